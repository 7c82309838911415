"""Every measurement that could be taken in one grid, as a row over the unknowns."""

from __future__ import annotations

import copy
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence, Set
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from oppdsl.base.vocabulary import ZibRule
from oppdsl.grid.admittance import Form
from oppdsl.problem import Problem
from oppdsl.solver.observability.equations import Equations
from oppdsl.solver.observability.error_sources import ErrorSources
from oppdsl.solver.observability.factors import Solves

Vector = NDArray[np.complex128]

SAMPLES = 32
_KEPT = 200
"""So many of the outages that were last looked into are kept at hand."""


class Draws:
    """The samples of each row's noise, with a variance of 1. They are the same in every run."""

    def __init__(self) -> None:
        self._random, self._drawn = np.random.default_rng(0), np.zeros((0, SAMPLES), complex)

    def first(self, rows: int) -> Vector:
        if rows > len(self._drawn):
            more = self._random.standard_normal((rows - len(self._drawn), 2 * SAMPLES))
            self._drawn = np.vstack([self._drawn, more.view(complex) / np.sqrt(2)])
        return self._drawn[:rows]


class Variances:
    """Its rows are each bus's voltage, each circuit's two currents, and then the equations.

    The unknowns are the voltages, and after them the error δ in the series current of each circuit
    whose impedance is in doubt, over its RMS size. The prior of each δ is one more row.
    """

    def __init__(self, problem: Problem) -> None:
        self.network = network = problem.network
        self.equations = Equations(replace(problem, zib_rule=ZibRule.SIMULTANEOUS))
        sources = ErrorSources(problem)
        self.doubts, self.width = sources.columns, len(network.buses) + len(sources.columns)
        rows = [sources.voltage(bus) for bus in range(len(network.buses))]
        self._gives = [(bus, deviation) for bus, (_, deviation) in enumerate(rows)]
        """For each signal, the bus that it gives with its PMU's voltage alone, and the error."""
        for circuit, branch in enumerate(network.branches):
            for end in branch[:2]:
                (form, deviation), far = sources.current(end, circuit), branch.far_from(end)
                doubt = abs(form.get(self.doubts.get(circuit, -1), 0))
                spread = math.hypot(deviation, doubt, abs(form[end]) * rows[end][1])
                self._gives.append((far, spread / abs(form[far])))
                rows.append((form, deviation))
        self.signal_count, count = len(rows), len(self.equations.groups)
        self._equation_rows = dict(enumerate(range(len(rows), len(rows) + count)))
        rows += (sources.equation(*self.equations.meaning(e)) for e in range(count))
        self._priors = range(len(rows), len(rows) + len(self.doubts))
        rows += (({column: 1}, 1.0) for column in self.doubts.values())
        self.replacements: dict[int, dict[int, int]] = defaultdict(dict)
        """For each outage, the rows that take the place of the equations at its ends."""
        for circuit in sorted({c for rule in problem.error_bounds for c in rule.opened(network)}):
            for equation in self.equations.across(circuit):
                if (row := sources.equation(*self.equations.meaning(equation), circuit))[0]:
                    self.replacements[circuit][self._equation_rows[equation]] = len(rows)
                    rows.append(row)
        matrix = _matrix([form for form, _ in rows], self.width)
        self.lengths = np.maximum(np.sqrt(abs(matrix).power(2).sum(axis=1)), 1e-300)
        self.rows: Any = sparse.csr_array(sparse.diags_array(1 / self.lengths) @ matrix)
        """Each has a length of 1."""
        self.deviations = np.array([deviation for _, deviation in rows]) / self.lengths
        """0 for an exact equation."""
        self.weights = np.divide(
            1, self.deviations, out=np.zeros(len(rows)), where=self.deviations > 0
        )
        self.by_column = self.rows.tocsc()
        self.opened: int | None = None
        self._given: set[int] | None = None
        self.dead = frozenset[int]()
        """The signals of a circuit that is out."""
        self._during: dict[int, Variances] = {}
        self.solves, self.draws = Solves(), Draws()

    def during_outage(self, circuit: int) -> Variances:
        if circuit not in self._during:
            after, new = copy.copy(self), self.replacements[circuit]
            after.opened, after.dead = circuit, frozenset(self.rows_across(circuit)[:2])
            after._equation_rows = {e: new.get(r, r) for e, r in self._equation_rows.items()}
            after._given, after.weights = None, self.weights.copy()
            after.weights[sorted(after.dead)] = 0
            self._during = {**dict(list(self._during.items())[-_KEPT:]), circuit: after}
        return self._during[circuit]

    def rows_across(self, circuit: int) -> list[int]:
        """Those that hold a circuit's current: its two signals, and then the equations."""
        first = len(self.network.buses) + 2 * circuit
        return [
            first,
            first + 1,
            *map(self._equation_rows.__getitem__, self.equations.across(circuit)),
        ]

    def undetermined(self, signals: Set[int]) -> tuple[set[int], list[int], list[int]]:
        """The buses that stay unknown, the rows that are idle, and the buses that go with those."""
        unseen = set(range(len(self.network.buses))) - set(
            self.rows[sorted(signals)].indices.tolist()
        )
        with self._as_it_stands():
            unknown = self.equations.blind_within(unseen)
            idle, free = self.equations.idle_part(unknown)
        return unknown, [self._equation_rows[equation] for equation in sorted(idle)], sorted(free)

    @property
    def given(self) -> set[int]:
        """The rows that hold whatever the PMUs measure."""
        if self._given is None:
            self._given = self._independent_equations()
        return self._given

    def _independent_equations(self) -> set[int]:
        rows, lengths = self._equation_rows, np.diff(self.rows.indptr)
        with self._as_it_stands():
            live = [
                e for e, group in enumerate(self.equations.groups) if group and lengths[rows[e]]
            ]
            exact = self.equations.independent(e for e in live if not self.deviations[rows[e]])
        noisy = (equation for equation in live if self.deviations[rows[equation]])
        return {*self._priors, *(rows[equation] for equation in (*exact, *noisy))}

    def _as_it_stands(self) -> AbstractContextManager[None]:
        return nullcontext() if self.opened is None else self.equations.during_outage(self.opened)

    def signals(self, site: int, circuits: Iterable[int]) -> list[int]:
        """The rows of some currents at a site, and that of its voltage.

        A current never comes without the voltage: alone, it would determine neither of its ends.
        """
        branches, first = self.network.branches, len(self.network.buses)
        return [site] + [first + 2 * c + (site != branches[c].start) for c in circuits]

    def doubtful(
        self, pmus: Iterable[Iterable[int]], bounds: Mapping[int, float], losses: int
    ) -> dict[int, float]:
        """The bounds left after those that more than `losses` PMUs each keep by themselves."""
        missing = dict.fromkeys(bounds, 1 + losses)
        for signals in pmus:
            given = map(self._gives.__getitem__, signals)
            for bus in {bus for bus, error in given if error <= bounds.get(bus, 0)}:
                missing[bus] -= 1
        return {bus: bound for bus, bound in bounds.items() if missing[bus] > 0}

    def rows_over(self, columns: Sequence[int]) -> dict[int, Vector]:
        """The rows that hold any of some unknowns, with their coefficients on those."""
        block = self.by_column[:, columns]
        numbers, places = np.unique(block.indices, return_inverse=True)
        dense = np.zeros((len(numbers), len(columns)), dtype=complex)
        dense[places, np.repeat(np.arange(len(columns)), np.diff(block.indptr))] = block.data
        return dict(zip(numbers.tolist(), dense, strict=True))


def _matrix(forms: Sequence[Form], width: int) -> Any:
    starts = np.cumsum([0, *map(len, forms)])
    buses = np.array([bus for form in forms for bus in form], dtype=np.intp)
    terms = np.array([term for form in forms for term in form.values()], dtype=complex)
    return sparse.csr_array((terms, buses, starts), shape=(len(forms), width))
