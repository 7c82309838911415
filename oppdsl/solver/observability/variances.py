"""Finds the buses whose estimation error is beyond a bound.

With H the measurement rows, each divided by its noise, and C the exact equations,

    1 / variance[i] = min ‖H·v‖²  over the v with C·v = 0 and v[i] = 1.

The v that attains it is the change of state that the measurements notice least.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from oppdsl.base.vocabulary import ZibRule
from oppdsl.grid.admittance import Form, circuit_current, metered_current
from oppdsl.problem import Problem
from oppdsl.solver.observability.equations import Equations

Vector = NDArray[np.complex128]

_SAMPLES = 24
_SUSPECT = 0.15
"""A sampled variance falls below this share of the true one with a chance under 1e-12."""
_BATCH = 64
_SCALE = 1e3


class Variances:
    """Its rows are each bus's voltage, each circuit's two currents, and then the equations."""

    def __init__(self, problem: Problem) -> None:
        self.network = network = problem.network
        self.equations = equations = Equations(replace(problem, zib_rule=ZibRule.SIMULTANEOUS))
        noise, balanced = problem.noise, problem.zibs | network.stars
        rows: list[tuple[Form, float]] = [
            ({bus: 1}, noise.voltage(bus)) for bus in range(len(network.buses))
        ]
        for circuit, branch in enumerate(network.branches):
            rows += (
                (circuit_current(network, end, circuit), noise.current(end)) for end in branch[:2]
            )
        self._first_equation = len(rows)
        exact, meters = list[int](), list[int]()
        for equation, group in enumerate(equations.groups):
            bus, towards = equations.meaning(equation)
            is_exact = towards is None and bus in balanced
            form = metered_current(network, bus, towards)
            rows.append((form, 0 if is_exact else noise.current(bus)))
            if group and form:
                (exact if is_exact else meters).append(equation)
        self.given = {self._first_equation + e for e in (*equations.independent(exact), *meters)}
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

    def rows_over(self, buses: Sequence[int]) -> dict[int, Vector]:
        """The rows that hold any of some buses, with their coefficients on those."""
        block = self._by_bus[:, buses]
        numbers, places = np.unique(block.indices, return_inverse=True)
        dense = np.zeros((len(numbers), len(buses)), dtype=complex)
        dense[places, np.repeat(np.arange(len(buses)), np.diff(block.indptr))] = block.data
        return dict(zip(numbers.tolist(), dense, strict=True))

    def beyond(
        self, signals: Set[int], bounds: Mapping[int, float]
    ) -> Iterator[tuple[int, Vector | None]]:
        """Each bus with an error beyond its bound, and its v unless it is not determined at all.

        The errors of a few simulated estimates pick out the suspects, the worst first.
        """
        size = len(self.network.buses)
        seen = set(self.rows[sorted(signals)].indices.tolist())
        unknown = self.equations.blind_within(set(range(size)) - seen)
        yield from ((bus, None) for bus in sorted(unknown.intersection(bounds)))
        targets = np.array(sorted(bounds.keys() - unknown), dtype=np.intp)
        if not len(targets):
            return
        idle, free = (sorted(each) for each in self.equations.idle_part(unknown))
        idle = [self._first_equation + equation for equation in idle]
        used = sorted(self.given.difference(idle) | signals)
        kept = np.setdiff1d(np.arange(size), free)
        system = _System(self.rows[used][:, kept], self.deviations[used])
        places, limits = np.searchsorted(kept, targets), np.array([bounds[b] for b in targets]) ** 2
        suspects = np.arange(len(targets))
        if len(targets) > _SAMPLES:
            excess = system.sampled_variances()[places] / limits
            suspects = np.argsort(-excess, kind="stable")[: np.count_nonzero(excess > _SUSPECT)]
        completed = _completion(self.rows[idle], free)
        for start in range(0, len(suspects), _BATCH):
            batch = suspects[start : start + _BATCH]
            variances, columns = system.covariances(places[batch])
            for n in np.flatnonzero(variances > limits[batch]):
                change = np.zeros(size, dtype=complex)
                change[kept] = columns[:, n] / columns[places[batch[n]], n]
                yield int(targets[batch[n]]), completed(change)


def _completion(rows: Any, free: list[int]) -> Callable[[Vector], Vector]:
    """Gives the free buses the least values that keep the equations that were left out."""

    @cache
    def factors() -> Any:
        own = rows[:, free]
        return splu(
            sparse.block_array(
                [[sparse.eye_array(len(free)), own.conj().T], [own, None]], format="csc"
            )
        )

    def completed(change: Vector) -> Vector:
        if rows.shape[0]:
            change[free] = factors().solve(np.concatenate([change[free], -rows @ change]))[
                : len(free)
            ]
        return change

    return completed


class _System:
    """The optimality conditions of the least-squares problem, factorised."""

    def __init__(self, rows: Any, deviations: NDArray[np.float64]) -> None:
        self._unknowns, self._deviations = rows.shape[1], deviations[:, None]
        variances = sparse.diags_array(-_SCALE * deviations**2)
        matrix = sparse.block_array([[None, rows.conj().T], [rows, variances]], format="csc")
        self._factors = splu(matrix, relax=1, panel_size=1)  # too sparse to gain from supernodes

    def sampled_variances(self) -> NDArray[np.float64]:
        draws = np.random.default_rng(0).standard_normal((len(self._deviations), 2 * _SAMPLES))
        right = np.zeros((self._factors.shape[0], _SAMPLES), dtype=complex, order="F")
        right[self._unknowns :] = self._deviations * draws.view(complex) / np.sqrt(2)
        return np.asarray(
            np.mean(np.abs(self._factors.solve(right)[: self._unknowns]) ** 2, axis=1)
        )

    def covariances(self, places: NDArray[np.intp]) -> tuple[NDArray[np.float64], Vector]:
        """Of some unknowns: their variances, and their columns of the covariance."""
        right = np.zeros((self._factors.shape[0], len(places)), dtype=complex, order="F")
        right[places, np.arange(len(places))] = 1
        solved = self._factors.solve(right)
        gains = np.abs(self._deviations * solved[self._unknowns :])
        return (gains**2).sum(axis=0), np.asarray(solved[: self._unknowns] / _SCALE, dtype=complex)


def _matrix(forms: Sequence[Form], width: int) -> Any:
    starts = np.cumsum([0, *map(len, forms)])
    buses = np.array([bus for form in forms for bus in form], dtype=np.intp)
    terms = np.array([term for form in forms for term in form.values()], dtype=complex)
    return sparse.csr_array((terms, buses, starts), shape=(len(forms), width))
