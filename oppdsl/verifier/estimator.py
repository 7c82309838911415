"""The errors of the weighted least-squares estimator, from its augmented matrix.

With H the measurement rows, R their variances and C the exact equations, the inverse of

    ⎡ 0  Hᴴ  Cᴴ ⎤
    ⎢ H  −R  0  ⎥
    ⎣ C  0   0  ⎦

starts with the covariance of the voltages. Unlike the gain matrix, this form does not square the
condition number.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oppdsl.grid.admittance import Form, circuit_current, metered_current
from oppdsl.problem import Problem
from oppdsl.rules import Wiring
from oppdsl.verifier import rank
from oppdsl.verifier.relations import Relations

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]

_BATCH = 128
_SCALE = 1e3
"""Of R. At this size the pivots come from H and C, which keeps the elimination stable."""
_DOUBT = 1e-7
_CRITICAL = 1e-7
"""A residual with less than this share of its measurement's variance is not trusted."""


class Estimator:
    def __init__(
        self, problem: Problem, wiring: Wiring, relations: Relations, dense_up_to: int = 400
    ) -> None:
        """A matrix of up to `dense_up_to` rows is inverted sooner than SciPy is imported."""
        self._dense_up_to = dense_up_to
        self._problem, self._wiring, self._relations = problem, wiring, relations
        network, noise = problem.network, problem.noise
        forms = {
            each: form
            for each in relations.all
            if (
                form := metered_current(
                    network, each.bus, None if each.towards < 0 else each.towards
                )
            )
        }
        balanced = {e: forms[e] for e in forms if e.towards < 0 and e.bus in relations.balanced}
        seen = {
            *wiring,
            *(end for own in wiring.values() for c in own for end in network.branches[c][:2]),
        }
        spare = rank.redundant(relations, balanced)
        usable = rank.solvable(relations, {e: forms[e] for e in forms if e not in spare}, seen)
        self._determined = sorted(usable.determined)
        unknowns = [*self._determined, *sorted(usable.helpers)]
        self._place = {bus: place for place, bus in enumerate(unknowns)}
        rows: list[tuple[Form, float]] = []
        self._rows_of: dict[int, range] = {}
        for pmu, circuits in wiring.items():
            first = len(unknowns) + len(rows)
            rows.append(({pmu: 1}, noise.voltage(pmu)))
            rows += (
                (circuit_current(network, pmu, c), noise.current(pmu)) for c in sorted(circuits)
            )
            self._rows_of[pmu] = range(first, len(unknowns) + len(rows))
        rows += ((forms[e], 0 if e in balanced else noise.current(e.bus)) for e in usable.relations)
        self._size = len(unknowns) + len(rows)
        self._deviations = np.zeros(self._size)
        self._factorise(rows)

    @cached_property
    def errors(self) -> Real:
        """For each bus; infinite where the measurements do not determine it."""
        errors, count = np.full(len(self._problem.network.buses), math.inf), len(self._determined)
        diagonal = self._diagonal()[:count]
        # The true diagonal is real, so an imaginary part betrays round-off.
        doubtful = np.abs(diagonal.imag) >= _DOUBT * diagonal.real
        errors[self._determined] = np.sqrt(np.abs(diagonal.real) / _SCALE)
        again = np.array(self._determined, dtype=np.intp)[doubtful].tolist()
        errors[again] = self.errors_at(again)
        return errors

    def errors_at(self, buses: Sequence[int]) -> Real:
        """More closely, as the norm of each bus's gains: a sum of squares cannot cancel."""
        errors = np.full(len(buses), math.inf)
        known = [n for n, bus in enumerate(buses) if self._is_determined(bus)]
        for batch in _batches(known):
            gains = self._gains([buses[n] for n in batch])
            errors[batch] = np.linalg.norm(gains, axis=0)
        return errors

    def after_losses(
        self, groups: Sequence[Collection[int]], buses: Sequence[int], bound: float
    ) -> Iterator[tuple[Collection[int], Real]]:
        """The buses' errors without each group of PMUs whose loss could take one past `bound`.

        A loss adds g·Ω⁻¹·gᴴ to a variance, where g are the bus's gains on the lost measurements,
        and Ω the covariance of their residuals. Where Ω is next to singular, or the outcome is
        close to the bound, the estimator is built anew.
        """
        places = [self._place[bus] for bus in buses]
        variances = self.errors[buses] ** 2
        for group in groups:
            rows = [row for pmu in group for row in self._rows_of[pmu]]
            columns = self._columns(rows) * self._deviations[rows]
            residuals = -_SCALE * self._deviations[rows, None] * columns[rows]
            shares, directions = np.linalg.eigh((residuals + residuals.conj().T) / 2)
            gains = np.abs(columns[places] @ directions) ** 2
            added = gains / np.maximum(shares, 1e-14)
            after = np.sqrt(variances + added.sum(axis=1))
            unsure = added[:, shares < _CRITICAL].sum(axis=1) > 1e-8 * bound**2
            if (unsure := unsure | (np.abs(after / bound - 1) < 1e-3)).any():
                left = {pmu: each for pmu, each in self._wiring.items() if pmu not in group}
                again = [buses[n] for n in np.flatnonzero(unsure).tolist()]
                after[unsure] = Estimator(self._problem, left, self._relations).errors_at(again)
            if (after > bound).any():
                yield group, after

    def _is_determined(self, bus: int) -> bool:
        return self._place.get(bus, math.inf) < len(self._determined)

    def _gains(self, buses: Sequence[int]) -> Complex:
        """What each measurement's noise contributes to each bus's estimate."""
        return self._deviations[:, None] * self._columns([self._place[bus] for bus in buses])

    def _factorise(self, rows: list[tuple[Form, float]]) -> None:
        """Each row is scaled to a length of 1."""
        place, count = self._place, len(self._place)
        numbers = np.repeat(np.arange(count, self._size), [len(form) for form, _ in rows])
        places = np.array([place.get(bus, -1) for form, _ in rows for bus in form], dtype=np.intp)
        terms = np.array([term for form, _ in rows for term in form.values()], dtype=complex)
        numbers, places, terms = (each[places >= 0] for each in (numbers, places, terms))
        lengths = np.zeros(self._size)
        np.hypot.at(lengths, numbers, np.abs(terms))
        self._deviations[count:] = [deviation for _, deviation in rows] / lengths[count:]
        terms, own = terms / lengths[numbers], np.arange(count, self._size)
        across, down = (
            np.concatenate([own, numbers, places]),
            np.concatenate([own, places, numbers]),
        )
        values = np.concatenate([-_SCALE * self._deviations[count:] ** 2, terms, terms.conj()])
        self._inverse: Complex | None = None
        if self._size <= self._dense_up_to:
            dense = np.zeros((self._size, self._size), dtype=complex)
            dense[across, down] = values
            self._inverse = np.asarray(np.linalg.inv(dense), dtype=complex)
            return
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import splu

        shape = self._size, self._size
        self._factors: Any = splu(
            csc_array((values, (across, down)), shape=shape), relax=1, panel_size=1
        )

    def _columns(self, places: Sequence[int]) -> Complex:
        if self._inverse is not None:
            return self._inverse[:, places]
        units = np.zeros((self._size, len(places)), dtype=complex, order="F")
        units[places, np.arange(len(places))] = 1
        return np.asarray(self._factors.solve(units))

    def _diagonal(self) -> Complex:
        if self._inverse is not None:
            return self._inverse.diagonal()
        from oppdsl.base.inverse import inverse_diagonal

        return inverse_diagonal(self._factors)


def _batches(items: list[int]) -> Iterator[list[int]]:
    return (items[start : start + _BATCH] for start in range(0, len(items), _BATCH))
