"""Finds the buses whose estimation error is beyond a bound, with all PMUs or without some.

With H the measurement rows, each divided by its noise, and C the exact equations,

    1 / variance[i] = min ‖H·v‖²  over the v with C·v = 0 and v[i] = 1.

The v that attains it is the change of state that the measurements notice least. It is the bus's
column of the covariance, scaled. Losing a PMU adds G·Ω⁻¹·Gᴴ to the covariance, where G are the
gains on its signals, and Ω is the covariance of their residuals.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence, Set
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from oppdsl.problem import Noise
from oppdsl.solver.clock import Clock
from oppdsl.solver.observability.factors import Factors
from oppdsl.solver.observability.variances import SAMPLES, Variances, Vector

Real = NDArray[np.float64]
Indices = NDArray[np.intp]
Bounds = Mapping[int, float]
K = TypeVar("K")

_SUSPECT = 0.2
"""A sampled variance falls below this share of the true one with a chance under 1e-12."""
_LOSS_MARGIN = 3
"""Likewise, what a loss adds to a variance is at most this multiple of what the samples say."""
_CRITICAL = 1e-8
"""A residual with less than this share of its measurement's variance is not trusted."""
_DOUBT = 1e-9
"""How far off a computed share may be."""
_ROUND_OFF = 1e-17
"""A gain whose square is under this share of a variance is round-off."""
_MARGIN = 2e-3
"""A variance after a loss that is this close to its bound is computed anew, without the PMU."""
_BATCH = 32
_SCALE = 1e3


class Fault(NamedTuple):
    bus: int
    bound: float
    change: Vector | None = None
    """Its v, unless the bus is not determined at all."""
    variance: float = np.inf
    spreads: Real | None = None
    """For each row of the grid, roughly the variance of its estimate over that of its noise."""
    lost: tuple[int, ...] = ()
    """The PMUs whose loss it takes."""
    opened: int | None = None
    """The circuit whose outage it takes."""


class Estimate:
    """The optimality conditions of the least-squares problem for some signals."""

    def __init__(self, variances: Variances, signals: Set[int], clock: Clock) -> None:
        signals = signals - variances.dead
        self.variances, self._signals, self._clock = variances, signals, clock
        self._size = variances.width
        clock.check(1500 + 6 * self._size)
        self._unknown, self._idle, self._free = variances.undetermined(signals)
        self._kept = np.setdiff1d(np.arange(self._size), self._free)
        self._in_use = variances.given.difference(self._idle) | signals
        self._used = np.array(sorted(self._in_use), np.intp)
        self._deviations = variances.deviations[self._used][:, None]
        usual = Noise.USUAL / variances.lengths[self._used][:, None]
        self._scales = np.where(self._deviations > 0, self._deviations, usual)
        """An exact equation has no deviation, so its residual goes by that of a current."""

    def faults(self, bounds: Bounds, with_spreads: bool = True) -> Iterator[Fault]:
        """The errors of a few simulated estimates pick out the suspects, the worst first."""
        yield from (Fault(bus, bounds[bus]) for bus in sorted(self._unknown.intersection(bounds)))
        targets = np.array(sorted(bounds.keys() - self._unknown), dtype=np.intp)
        if len(targets) > SAMPLES:
            sampled = np.mean(np.abs(self._samples[self.places(targets)]) ** 2, axis=1)
            excess = sampled / _limits(bounds, targets)
            targets = targets[np.argsort(-excess, kind="stable")[: np.sum(excess > _SUSPECT)]]
        for batch, covariances, _, variances in self._columns(targets):
            for n in np.flatnonzero(variances > _limits(bounds, batch)):
                bus, change = int(batch[n]), self.change(batch[n], covariances[:, n])
                spreads = self._spreads if with_spreads else None
                yield Fault(bus, bounds[bus], change, variances[n], spreads)

    def faults_after_losses(
        self, bounds: Bounds, losses: Mapping[tuple[int, ...], Collection[int]]
    ) -> Iterator[Fault]:
        """Where no bound is broken as it is. `losses` are PMUs, each with the signals lost."""
        for pmus, buses, variances, covariances, gains in self.suspects(bounds, losses):
            (loss,), limits = self.losses([losses[pmus]]), _limits(bounds, buses)
            along = loss.directions.conj().T @ gains
            # After the loss, each variance lies between `least` and `most`.
            shares = np.maximum(loss.shares, _CRITICAL)[:, None]
            least = variances + (np.abs(along) ** 2 / shares).sum(axis=0)
            hidden = np.abs(along[loss.shares < _CRITICAL]) ** 2
            most = least + hidden.sum(axis=0) / _ROUND_OFF
            margin = 1 + _MARGIN + _DOUBT * (np.abs(along / shares) ** 2).sum(axis=0) / least
            failing = least > margin * limits
            if (unsure := ~failing & (margin * most > limits)).any():
                rest = Estimate(self.variances, self._signals - set(losses[pmus]), self._clock)
                again = {bus: bounds[bus] for bus in buses[unsure].tolist()}
                yield from (fault._replace(lost=pmus) for fault in rest.faults(again))
            if failing.any():
                spreads = self.spreads_with(loss.gains / np.sqrt(shares.T))
            for n in np.flatnonzero(failing):
                bus, more = int(buses[n]), loss.gains @ (along / shares)[:, n]
                change = self.change(bus, covariances[:, n] + more)
                yield Fault(bus, bounds[bus], change, least[n], spreads, pmus)

    def suspects(
        self, bounds: Bounds, groups: Mapping[K, Collection[int]]
    ) -> Iterator[tuple[K, Indices, Real, Vector, Vector]]:
        """Each group of rows without which some buses might break their bounds, by the samples.

        With it come those buses, their variances, their covariances, and their gains on its rows.
        """
        places = {key: self._rows_at(own) for key, own in groups.items() if own}
        if not places:
            return
        (whitening, sums), keys = self._whitening([*places.values()]), [*places]
        for batch, covariances, gains, variances in self._columns(
            np.array(sorted(bounds), np.intp)
        ):
            added = sums @ np.abs(whitening @ gains) ** 2
            self._clock.check(whitening.nnz // 8)
            suspected = variances + _LOSS_MARGIN * added > _limits(bounds, batch)
            for number in np.flatnonzero(suspected.any(axis=1)):
                key, among = keys[number], np.flatnonzero(suspected[number])
                own = gains[places[key]][:, among]
                yield key, batch[among], variances[among], covariances[:, among], own

    def losses(self, groups: Sequence[Collection[int]]) -> Iterator[Loss]:
        """Of each group of rows by itself."""
        count, places = len(self._kept), list(map(self._rows_at, groups))
        distinct = np.unique(np.concatenate(places))
        every = self._solve_units(count + distinct)
        for own in places:
            solved, scales = every[:, np.searchsorted(distinct, own)], self._scales[own]
            residuals = -_SCALE * scales * solved[count + own] * scales.T
            shares, directions = np.linalg.eigh((residuals + residuals.conj().T) / 2)
            yield Loss(shares, directions, solved[:count] @ (scales * directions))

    def among_used(self, rows: Iterable[int]) -> list[int]:
        return sorted(self._in_use.intersection(rows))

    def additions(self, groups: Sequence[list[int]]) -> Iterator[Addition]:
        """Of each group of further rows by itself. One that holds a free bus counts as empty."""
        usable = [own if self._with_free_buses.isdisjoint(own) else [] for own in groups]
        block = self.variances.rows[[row for own in usable for row in own]]
        places = self.places(columns := np.unique(block.indices))
        dense = block[:, columns].toarray()
        solved = self._factors.solve(places, dense.conj().T / _SCALE)[: len(self._kept)]
        for own, end in zip(usable, accumulate(map(len, usable)), strict=True):
            part = slice(end - len(own), end)
            yield Addition(places, dense[part], self.variances.deviations[own], solved[:, part])

    def column(self, bus: int) -> Vector:
        """The covariances of a bus with each unknown that is kept."""
        return self._solve_units(self.places(np.array([bus])))[: len(self._kept), 0] / _SCALE

    def spreads_with(self, errors: Vector) -> Real:
        """Once each column of `errors` is one more independent error of the estimate."""
        return self._spreads + self._spreads_of(errors)

    def places(self, buses: Indices) -> Indices:
        return np.searchsorted(self._kept, buses)

    def _rows_at(self, rows: Collection[int]) -> Indices:
        return np.searchsorted(self._used, sorted(rows))

    def _whitening(self, groups: Sequence[Indices]) -> tuple[Any, Any]:
        """Ω^-½ of each group, from the residuals of the samples; and which rows are each one's."""
        residuals = _SCALE * self._scales * self._samples[len(self._kept) :]
        by_size: dict[int, list[int]] = defaultdict(list)
        for number, own in enumerate(groups):
            by_size[len(own)].append(number)
        self._clock.check(40 * len(groups))
        starts, entries, rows, columns = np.cumsum([0, *map(len, groups)]), [], [], []
        for size, numbers in by_size.items():
            places = np.array([groups[number] for number in numbers])
            turns, lengths, _ = np.linalg.svd(
                residuals[places] / np.sqrt(SAMPLES), full_matrices=size > SAMPLES
            )
            # With more signals than samples, the directions that no sample took count as critical.
            lengths = np.pad(lengths, ((0, 0), (0, size - lengths.shape[1])))
            entries.append(turns.conj().swapaxes(1, 2) / np.maximum(lengths, 1e-10)[..., None])
            rows.append(np.repeat(starts[numbers, None] + np.arange(size), size))
            columns.append(np.tile(places, size))
        flat = [
            np.concatenate([each.ravel() for each in part]) for part in (entries, rows, columns)
        ]
        count = starts[-1]
        whitening = sparse.csr_array((flat[0], (flat[1], flat[2])), shape=(count, len(self._used)))
        return whitening, sparse.csr_array((np.ones(count), np.arange(count), starts))

    def _columns(self, buses: Indices) -> Iterator[tuple[Indices, Vector, Vector, Real]]:
        """For some buses at a time, their columns of the covariance, gains and variances."""
        for start in range(0, len(buses), _BATCH):
            batch = buses[start : start + _BATCH]
            solved, count = self._solve_units(self.places(batch)), len(self._kept)
            variances = (np.abs(self._deviations * solved[count:]) ** 2).sum(axis=0)
            yield batch, solved[:count] / _SCALE, self._scales * solved[count:], variances

    def change(self, bus: int, covariances: Vector) -> Vector:
        """A bus's v. The free buses get the least values that keep the equations left out."""
        change = np.zeros(self._size, dtype=complex)
        change[self._kept] = covariances
        change /= change[bus]
        if self._idle:
            rows, factors = self._completion
            right = np.concatenate([change[self._free], -rows @ change])
            change[self._free] = factors.solve(right)[: len(self._free)]
        return change

    @cached_property
    def _with_free_buses(self) -> set[int]:
        return set(self.variances.rows[:, self._free].nonzero()[0].tolist())

    @cached_property
    def _completion(self) -> tuple[Any, Any]:
        rows = self.variances.rows[self._idle]
        own, identity = rows[:, self._free], sparse.eye_array(len(self._free))
        return rows, splu(sparse.block_array([[identity, own.conj().T], [own, None]], format="csc"))

    @cached_property
    def _spreads(self) -> Real:
        """A row that holds an undetermined bus cannot be estimated, and so tells nothing."""
        spreads = self._spreads_of(self._samples[: len(self._kept)] / np.sqrt(SAMPLES))
        spreads[self.variances.rows[:, sorted(self._unknown)].nonzero()[0]] = np.inf
        return spreads

    def _spreads_of(self, errors: Vector) -> Real:
        whole = np.zeros((self._size, errors.shape[1]), dtype=complex)
        whole[self._kept] = errors
        self._clock.check(len(self.variances.weights) * errors.shape[1] // 40)
        squares = (np.abs(self.variances.rows @ whole) ** 2).sum(axis=1)
        return np.asarray(squares * self.variances.weights**2)

    @cached_property
    def _samples(self) -> Vector:
        """The solution for each of some draws of the noise."""
        noise = self._deviations * self.variances.draws.first(len(self._used))
        return self._factors.solve(len(self._kept) + np.arange(len(self._used)), noise)

    def _solve_units(self, places: Indices) -> Vector:
        return self._factors.solve(places, np.eye(len(places)))

    @cached_property
    def _factors(self) -> Factors:
        rows = self.variances.rows[self._used][:, self._kept]
        variances = sparse.diags_array(-_SCALE * self._deviations[:, 0] ** 2)
        matrix = sparse.block_array([[None, rows.conj().T], [rows, variances]], format="csc")
        return Factors(matrix, self.variances.solves, self._clock)


class Loss(NamedTuple):
    shares: Real
    directions: Vector
    """The eigenvalues and eigenvectors of Ω."""
    gains: Vector
    """G, along those."""

    @property
    def trusted(self) -> float:
        """A share below this is lost in the round-off of the largest."""
        return float(10 * _CRITICAL * max(1, self.shares.max() / 100))


class Addition(NamedTuple):
    places: Indices
    rows: Vector
    """N, over the unknowns at those places."""
    deviations: Real
    covariances: Vector
    """Σ·Nᴴ, over all the unknowns that are kept."""


def _limits(bounds: Bounds, buses: Indices) -> Real:
    return np.array([bounds[bus] ** 2 for bus in buses.tolist()])
