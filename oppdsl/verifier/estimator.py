"""The errors of the weighted least-squares estimator, from its augmented matrix.

With H the measurement rows, R their variances and C the exact equations, the inverse of

    ⎡ P  Hᴴ  Cᴴ ⎤
    ⎢ H  −R  0  ⎥
    ⎣ C  0   0  ⎦

starts with the covariance of the unknowns. P is 0 for the voltages, and the prior of each circuit's
δ. Unlike the gain matrix, this form does not square the condition number.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence, Set
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from oppdsl.base.scipy_import import import_scipy
from oppdsl.problem import Noise, Problem
from oppdsl.verifier import rank
from oppdsl.verifier.readings import Reading, Readings, Signal
from oppdsl.verifier.relations import Relation, Relations

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]
Indices = NDArray[np.int64]

_BATCH = 32
"""More columns at once would not fit in the processor's cache."""
_SCALE = 1e3
"""Of R. At this size the pivots come from H and C, which keeps the elimination stable."""
_DENSE_UP_TO = 400
_DOUBT = 1e-7
CLOSE = 1e-3


class Change(NamedTuple):
    """What the low-rank update for a failure takes. See `events.py`."""

    gains: Complex
    residuals: Complex
    added: Complex
    covariances: Complex
    deviations: Real
    round_off: float
    """By how much two ways to work out the `residuals` differ."""
    is_whole: bool
    """If not, the failure may bring a further equation into use, and the update errs high."""


class Estimator:
    def __init__(
        self,
        problem: Problem,
        signals: Sequence[Signal],
        relations: Relations,
        opened: int | None = None,
        dense_up_to: int = _DENSE_UP_TO,
        readings: Readings | None = None,
        among: Sequence[Relation] | None = None,
    ) -> None:
        """A matrix of up to `dense_up_to` rows is inverted sooner than SciPy is imported.

        Where the relations that can be of use are known to be `among` some, only those are tried.
        """
        self._dense_up_to, self._readings = dense_up_to, readings or Readings(problem)
        self._problem, self._signals, self._relations = problem, signals, relations
        rows: dict[Signal | Relation, Reading] = {s: self._readings.of_signal(s) for s in signals}
        seen = {bus for reading in rows.values() for bus in reading.form if bus >= 0}
        tried = relations.all if among is None else among
        found = {each: self._readings.of_relation(each, opened) for each in tried}
        patterns = {each: reading.buses for each, reading in found.items() if reading.form}
        exact = {each: patterns[each] for each in patterns if not found[each].deviation}
        self._spare = rank.redundant(relations, exact, opened)
        needed = {each: patterns[each] for each in patterns if each not in self._spare}
        usable = rank.solvable(relations, needed, seen, opened)
        rows |= ((each, found[each]) for each in usable.relations)
        self._used, self._determined = usable.relations, sorted(usable.determined)
        doubts = sorted({key for reading in rows.values() for key in reading.form if key < 0})
        unknowns = [*self._determined, *sorted(usable.helpers), *doubts]
        self._place = {key: place for place, key in enumerate(unknowns)}
        self._doubts = np.arange(len(unknowns) - len(doubts), len(unknowns))
        self._row_of = {key: row for row, key in enumerate(rows, len(unknowns))}
        self._rows, self.size = list(rows.values()), len(unknowns) + len(rows)
        self._factorise()

    @cached_property
    def errors(self) -> Real:
        """For each bus; infinite where the measurements do not determine it."""
        errors, count = np.full(len(self._problem.network.buses), math.inf), len(self._determined)
        diagonal = self._entries(np.arange(count), np.arange(count))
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
        for batch in batches(known):
            gains = self._gains([buses[n] for n in batch])
            errors[batch] = np.linalg.norm(gains, axis=0)
        return errors

    def errors_near(self, buses: Sequence[int], bound: float) -> Real:
        """For any number of buses. Only those that come close to a bound get a solve each."""
        errors = self.errors[buses]
        close = np.flatnonzero(np.abs(errors / bound - 1) < CLOSE)
        errors[close] = self.errors_at([buses[n] for n in close.tolist()])
        return errors

    def shares(self, bus: int) -> dict[str, float]:
        """How much of a determined bus's variance comes from each source of error."""
        column, count = np.abs(self._columns([self._place[bus]])[:, 0]), len(self._place)
        errors = np.array([reading[1:] for reading in self._rows])
        parts = ((column[count:] / self._lengths[count:])[:, None] * errors) ** 2
        variances = dict(zip(Reading._fields[1:], parts.sum(axis=0).tolist(), strict=True))
        variances["impedance"] = float(((column[self._doubts] / _SCALE) ** 2).sum())
        return {
            key: variances[key] / sum(variances.values()) for key in self._problem.noise.sources
        }

    def places(self, buses: Sequence[int]) -> list[int]:
        return [self._place[bus] for bus in buses]

    def without(self, lost: Set[Signal], opened: int | None) -> Estimator:
        """An outage may bring a further relation into use, but the loss of signals cannot."""
        left = [signal for signal in self._signals if signal not in lost]
        among = self._used if opened is None else None
        return Estimator(
            self._problem, left, self._relations, opened, readings=self._readings, among=among
        )

    def rows_taken(self, lost: Set[Signal], opened: int | None) -> list[int]:
        taken: list[Signal | Relation] = [*lost, *self._relations.across(opened)]
        return sorted(self._row_of[each] for each in taken if each in self._row_of)

    def gains_on_rows(self, buses: Sequence[int]) -> tuple[Complex, Real]:
        """Gᴴ of some determined buses, over all rows; and their variances."""
        columns = self._columns(self.places(buses))
        variances = self._deviations**2 @ np.abs(columns) ** 2
        return self._scales[:, None] * columns, variances

    def residuals(self, groups: Sequence[Indices]) -> list[Complex]:
        """For each line of some tables of rows, the covariance Λ of those rows' residuals."""
        down = np.concatenate([np.repeat(group, group.shape[1]) for group in groups])
        across = np.concatenate([np.tile(group, group.shape[1]).ravel() for group in groups])
        flat = -_SCALE * self._scales[down] * self._entries(down, across) * self._scales[across]
        shapes = [(*group.shape, group.shape[1]) for group in groups]
        pieces = np.split(flat, np.cumsum(list(map(math.prod, shapes)))[:-1])
        return [piece.reshape(shape) for piece, shape in zip(pieces, shapes, strict=True)]

    def change(self, lost: Set[Signal], opened: int | None) -> Change:
        count, across = len(self._place), self._relations.across(opened)
        used = [each for each in across if each in self._row_of]
        rows = self.rows_taken(lost, opened)
        scales = self._scales[rows]
        columns = self._columns(rows) * scales
        residuals = -_SCALE * scales[:, None] * columns[rows]
        sources = _SCALE * self._deviations[:, None] * columns
        back = [r for each in used if (r := self._readings.of_relation(each, opened)).form]
        known = [each for each in back if all(key in self._place for key in each.form)]
        added = np.zeros((len(known), self.size), dtype=complex)
        for row, reading in zip(added, known, strict=True):
            row[self.places(list(reading.form))] = list(reading.form.values())
        lengths = np.linalg.norm(added, axis=1)
        added /= lengths[:, None]
        return Change(
            gains=columns[:count],
            residuals=residuals,
            added=added[:, :count],
            covariances=self._solve(added.conj().T)[:count] / _SCALE,
            deviations=np.array([reading.deviation for reading in known]) / lengths,
            round_off=float(np.abs(residuals - sources.conj().T @ sources).max(initial=0)),
            is_whole=(len(used), len(known)) == (len(across), len(back))
            and not (across and self._spare),
        )

    def _is_determined(self, bus: int) -> bool:
        return self._place.get(bus, math.inf) < len(self._determined)

    def _gains(self, buses: Sequence[int]) -> Complex:
        """What each source of error contributes to each bus's estimate."""
        return self._deviations[:, None] * self._columns([self._place[bus] for bus in buses])

    def _factorise(self) -> None:
        """Each row is scaled to a length of 1."""
        place, count, forms = self._place, len(self._place), [each.form for each in self._rows]
        numbers = np.repeat(np.arange(count, self.size), list(map(len, forms)))
        places = np.array([place.get(key, -1) for form in forms for key in form], dtype=np.intp)
        terms = np.array([term for form in forms for term in form.values()], dtype=complex)
        numbers, places, terms = (each[places >= 0] for each in (numbers, places, terms))
        self._lengths, self._deviations = np.zeros(self.size), np.zeros(self.size)
        np.hypot.at(self._lengths, numbers, np.abs(terms))
        self._deviations[count:] = [each.deviation for each in self._rows] / self._lengths[count:]
        # An exact equation has no deviation, so its residual goes by that of a measured current.
        self._scales = self._deviations.copy()
        exact = count + np.flatnonzero(self._deviations[count:] == 0)
        self._scales[exact] = Noise.USUAL / self._lengths[exact]
        self._deviations[self._doubts] = 1 / _SCALE
        terms, own = (
            terms / self._lengths[numbers],
            np.append(self._doubts, range(count, self.size)),
        )
        diagonal = (
            _SCALE * self._deviations[own.astype(np.intp)] ** 2 * np.where(own < count, 1, -1)
        )
        across = np.concatenate([own, numbers, places]).astype(np.intp)
        down = np.concatenate([own, places, numbers]).astype(np.intp)
        values = np.concatenate([diagonal, terms, terms.conj()])
        self._inverse: Complex | None = None
        if self.size <= self._dense_up_to:
            dense = np.zeros((self.size, self.size), dtype=complex)
            dense[across, down] = values
            self._inverse = np.asarray(np.linalg.inv(dense), dtype=complex)
            return
        import_scipy()
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import splu

        shape = self.size, self.size
        self._factors: Any = splu(
            csc_array((values, (across, down)), shape=shape), relax=1, panel_size=1
        )

    def _columns(self, places: Sequence[int]) -> Complex:
        if self._inverse is not None:
            return self._inverse[:, places]
        units = np.zeros((self.size, len(places)), dtype=complex, order="F")
        units[places, np.arange(len(places))] = 1
        return self._solve(units)

    def _solve(self, right: Complex) -> Complex:
        if self._inverse is not None:
            return self._inverse @ right
        return np.asarray(self._factors.solve(right)) if right.size else right

    def _entries(self, down: Indices, across: Indices) -> Complex:
        if self._inverse is not None:
            return self._inverse[down, across]
        from oppdsl.base.inverse import inverse_entries

        return inverse_entries(self._factors, down, across)


def import_for(buses: int) -> None:
    """Each observed bus brings two rows at least, so all but a small grid need SciPy."""
    if 2 * buses > _DENSE_UP_TO:
        import_scipy()


def batches(items: list[int]) -> Iterator[list[int]]:
    return (items[start : start + _BATCH] for start in range(0, len(items), _BATCH))
