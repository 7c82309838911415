"""Every measurement that could be taken in one grid, as a row over the bus voltages."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from oppdsl.base.vocabulary import ZibRule
from oppdsl.grid.admittance import Form, circuit_current, metered_current
from oppdsl.problem import Problem
from oppdsl.solver.observability.equations import Equations

Vector = NDArray[np.complex128]


class Variances:
    """Its rows are each bus's voltage, each circuit's two currents, and then the equations."""

    def __init__(self, problem: Problem) -> None:
        self.network = network = problem.network
        self.equations = equations = Equations(replace(problem, zib_rule=ZibRule.SIMULTANEOUS))
        noise, balanced = problem.noise, problem.zibs | network.stars
        rows: list[tuple[Form, float]] = [
            ({bus: 1}, noise.voltage(bus)) for bus in range(len(network.buses))
        ]
        self._gives = [(bus, deviation) for bus, (_, deviation) in enumerate(rows)]
        """For each signal, the bus that it gives with its PMU's voltage alone, and the error."""
        for circuit, branch in enumerate(network.branches):
            for end in branch[:2]:
                form, far = circuit_current(network, end, circuit), branch.far_from(end)
                rows.append((form, noise.current(end)))
                spread = abs(complex(noise.current(end), abs(form[end]) * noise.voltage(end)))
                self._gives.append((far, spread / abs(form[far])))
        self.first_equation = len(rows)
        exact, meters = list[int](), list[int]()
        for equation, group in enumerate(equations.groups):
            bus, towards = equations.meaning(equation)
            is_exact = towards is None and bus in balanced
            form = metered_current(network, bus, towards)
            rows.append((form, 0 if is_exact else noise.current(bus)))
            if group and form:
                (exact if is_exact else meters).append(equation)
        self.given = {self.first_equation + e for e in (*equations.independent(exact), *meters)}
        """The rows that hold whatever the PMUs measure."""
        matrix = _matrix([form for form, _ in rows], len(network.buses))
        lengths = np.maximum(np.sqrt(abs(matrix).power(2).sum(axis=1)), 1e-300)
        self.rows: Any = sparse.csr_array(sparse.diags_array(1 / lengths) @ matrix)
        """Each has a length of 1."""
        self.deviations = np.array([deviation for _, deviation in rows]) / lengths
        """0 for an exact equation."""
        self.weights = np.divide(
            1, self.deviations, out=np.zeros(len(rows)), where=self.deviations > 0
        )
        self._by_bus = self.rows.tocsc()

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

    def rows_over(self, buses: Sequence[int]) -> dict[int, Vector]:
        """The rows that hold any of some buses, with their coefficients on those."""
        block = self._by_bus[:, buses]
        numbers, places = np.unique(block.indices, return_inverse=True)
        dense = np.zeros((len(numbers), len(buses)), dtype=complex)
        dense[places, np.repeat(np.arange(len(buses)), np.diff(block.indptr))] = block.data
        return dict(zip(numbers.tolist(), dense, strict=True))


def _matrix(forms: Sequence[Form], width: int) -> Any:
    starts = np.cumsum([0, *map(len, forms)])
    buses = np.array([bus for form in forms for bus in form], dtype=np.intp)
    terms = np.array([term for form in forms for term in form.values()], dtype=complex)
    return sparse.csr_array((terms, buses, starts), shape=(len(forms), width))
