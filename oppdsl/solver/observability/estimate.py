"""Finds the buses whose estimation error is beyond a bound, with all PMUs or without any one.

With H the measurement rows, each divided by its noise, and C the exact equations,

    1 / variance[i] = min ‖H·v‖²  over the v with C·v = 0 and v[i] = 1.

The v that attains it is the change of state that the measurements notice least. It is the bus's
column of the covariance, scaled. Losing a PMU adds G·Ω⁻¹·Gᴴ to the covariance, where G are the
gains on its signals, and Ω is the covariance of their residuals.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence, Set
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from oppdsl.solver.clock import Clock
from oppdsl.solver.observability.variances import Variances, Vector

Real = NDArray[np.float64]
Bounds = Mapping[int, float]

_SAMPLES = 32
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
_BATCH = 64
_SCALE = 1e3


class Fault(NamedTuple):
    bus: int
    change: Vector | None = None
    """Its v, unless the bus is not determined at all."""
    variance: float = np.inf
    spreads: Real | None = None
    """For each row of the grid, roughly the variance of its estimate over that of its noise."""
    lost: int | None = None
    """The PMU whose loss it takes."""


class Estimate:
    """The optimality conditions of the least-squares problem for some signals."""

    def __init__(self, variances: Variances, signals: Set[int], clock: Clock) -> None:
        self._variances, self._signals, self._clock = variances, signals, clock
        self._size = size = len(variances.network.buses)
        clock.check(1500 + 6 * size)
        seen = set(variances.rows[sorted(signals)].indices.tolist())
        self._unknown = variances.equations.blind_within(set(range(size)) - seen)
        idle, free = variances.equations.idle_part(self._unknown)
        self._idle = [variances.first_equation + equation for equation in sorted(idle)]
        self._free = sorted(free)
        self._kept = np.setdiff1d(np.arange(size), self._free)
        self._used = np.array(sorted(variances.given.difference(self._idle) | signals), np.intp)
        self._deviations = variances.deviations[self._used][:, None]

    def faults(self, bounds: Bounds) -> Iterator[Fault]:
        """The errors of a few simulated estimates pick out the suspects, the worst first."""
        yield from map(Fault, sorted(self._unknown.intersection(bounds)))
        targets = np.array(sorted(bounds.keys() - self._unknown), dtype=np.intp)
        if len(targets) > _SAMPLES:
            sampled = np.mean(np.abs(self._samples[self._places(targets)]) ** 2, axis=1)
            excess = sampled / _limits(bounds, targets)
            targets = targets[np.argsort(-excess, kind="stable")[: np.sum(excess > _SUSPECT)]]
        for batch, covariances, gains in self._columns(targets):
            variances = (np.abs(gains) ** 2).sum(axis=0)
            for n in np.flatnonzero(variances > _limits(bounds, batch)):
                change = self._change(batch[n], covariances[:, n])
                yield Fault(int(batch[n]), change, variances[n], self._spreads)

    def faults_after_losses(
        self, bounds: Bounds, pmus: Mapping[int, Collection[int]]
    ) -> Iterator[Fault]:
        """Where no bound is broken as it is. `pmus` are each with its signals."""
        if not pmus:
            return
        places = {pmu: np.searchsorted(self._used, sorted(own)) for pmu, own in pmus.items()}
        whitening, sums = self._whitening([*places.values()])
        order = [*places]
        for batch, covariances, gains in self._columns(np.array(sorted(bounds), dtype=np.intp)):
            variances, limits = (np.abs(gains) ** 2).sum(axis=0), _limits(bounds, batch)
            added = sums @ np.abs(whitening @ gains) ** 2
            suspected = variances + _LOSS_MARGIN * added > limits
            for number in np.flatnonzero(suspected.any(axis=1)):
                pmu, among = order[number], np.flatnonzero(suspected[number])
                loss = self._loss(places[pmu])
                along = loss.directions.conj().T @ gains[places[pmu]][:, among]
                # After the loss, each variance lies between `least` and `most`.
                shares = np.maximum(loss.shares, _CRITICAL)[:, None]
                least = variances[among] + (np.abs(along) ** 2 / shares).sum(axis=0)
                hidden = np.abs(along[loss.shares < _CRITICAL]) ** 2
                most = least + hidden.sum(axis=0) / _ROUND_OFF
                margin = 1 + _MARGIN + _DOUBT * (np.abs(along / shares) ** 2).sum(axis=0) / least
                failing = least > margin * limits[among]
                if (unsure := ~failing & (margin * most > limits[among])).any():
                    rest = Estimate(self._variances, self._signals - set(pmus[pmu]), self._clock)
                    again = {bus: bounds[bus] for bus in batch[among[unsure]].tolist()}
                    yield from (fault._replace(lost=pmu) for fault in rest.faults(again))
                if failing.any():
                    spreads = self._spreads + self._spreads_of(loss.gains / np.sqrt(shares.T))
                for n in np.flatnonzero(failing):
                    bus, more = int(batch[among[n]]), loss.gains @ (along / shares)[:, n]
                    change = self._change(bus, covariances[:, among[n]] + more)
                    yield Fault(bus, change, least[n], spreads, pmu)

    def _whitening(self, pmus: Sequence[NDArray[np.intp]]) -> tuple[Any, Any]:
        """Ω^-½ of each PMU, from the residuals of the samples; and which rows are each PMU's."""
        residuals = _SCALE * self._deviations * self._samples[len(self._kept) :]
        by_size: dict[int, list[int]] = defaultdict(list)
        for number, own in enumerate(pmus):
            by_size[len(own)].append(number)
        self._clock.check(40 * len(pmus))
        count, entries, rows, columns = len(self._used), [], [], []
        for size, numbers in by_size.items():
            places = np.array([pmus[number] for number in numbers])
            turns, lengths, _ = np.linalg.svd(residuals[places] / np.sqrt(_SAMPLES))
            # With more signals than samples, the directions that no sample took count as critical.
            lengths = np.pad(lengths, ((0, 0), (0, size - lengths.shape[1])))
            entries.append(turns.conj().swapaxes(1, 2) / np.maximum(lengths, 1e-10)[..., None])
            rows.append(np.repeat(places, size))
            columns.append(np.tile(places, size))
        flat = [
            np.concatenate([each.ravel() for each in part]) for part in (entries, rows, columns)
        ]
        whitening = sparse.csr_array((flat[0], (flat[1], flat[2])), shape=(count, count))
        starts, members = np.cumsum([0, *map(len, pmus)]), np.concatenate(pmus)
        shape = len(pmus), count
        return whitening, sparse.csr_array((np.ones(len(members)), members, starts), shape=shape)

    def _loss(self, places: NDArray[np.intp]) -> _Loss:
        count = len(self._kept)
        solved = self._solve_units(count + places) * self._deviations[places].T
        residuals = -_SCALE * self._deviations[places] * solved[count + places]
        shares, directions = np.linalg.eigh((residuals + residuals.conj().T) / 2)
        return _Loss(shares, directions, solved[:count] @ directions)

    def _columns(
        self, buses: NDArray[np.intp]
    ) -> Iterator[tuple[NDArray[np.intp], Vector, Vector]]:
        """For some buses at a time, their columns of the covariance and their gains."""
        for start in range(0, len(buses), _BATCH):
            batch = buses[start : start + _BATCH]
            solved, count = self._solve_units(self._places(batch)), len(self._kept)
            yield batch, solved[:count] / _SCALE, self._deviations * solved[count:]

    def _places(self, buses: NDArray[np.intp]) -> NDArray[np.intp]:
        return np.searchsorted(self._kept, buses)

    def _change(self, bus: int, covariances: Vector) -> Vector:
        """The free buses get the least values that keep the equations that were left out."""
        change = np.zeros(self._size, dtype=complex)
        change[self._kept] = covariances
        change /= change[bus]
        if self._idle:
            rows, factors = self._completion
            right = np.concatenate([change[self._free], -rows @ change])
            change[self._free] = factors.solve(right)[: len(self._free)]
        return change

    @cached_property
    def _completion(self) -> tuple[Any, Any]:
        rows = self._variances.rows[self._idle]
        own, identity = rows[:, self._free], sparse.eye_array(len(self._free))
        return rows, splu(sparse.block_array([[identity, own.conj().T], [own, None]], format="csc"))

    @cached_property
    def _spreads(self) -> Real:
        """A row that holds an undetermined bus cannot be estimated, and so tells nothing."""
        spreads = self._spreads_of(self._samples[: len(self._kept)] / np.sqrt(_SAMPLES))
        spreads[self._variances.rows[:, sorted(self._unknown)].nonzero()[0]] = np.inf
        return spreads

    def _spreads_of(self, errors: Vector) -> Real:
        whole = np.zeros((self._size, errors.shape[1]), dtype=complex)
        whole[self._kept] = errors
        self._clock.check(len(self._variances.weights) * errors.shape[1] // 40)
        squares = (np.abs(self._variances.rows @ whole) ** 2).sum(axis=1)
        return np.asarray(squares * self._variances.weights**2)

    @cached_property
    def _samples(self) -> Vector:
        """The solution for each of some draws of the noise."""
        draws = np.random.default_rng(0).standard_normal((len(self._used), 2 * _SAMPLES))
        right = np.zeros((self._factors.shape[0], _SAMPLES), dtype=complex, order="F")
        right[len(self._kept) :] = self._deviations * draws.view(complex) / np.sqrt(2)
        return self._solve(right)

    def _solve_units(self, places: NDArray[np.intp]) -> Vector:
        right = np.zeros((self._factors.shape[0], len(places)), dtype=complex, order="F")
        right[places, np.arange(len(places))] = 1
        return self._solve(right)

    def _solve(self, right: Vector) -> Vector:
        self._clock.check(100 + right.shape[1] * (len(right) // 12 + self._factors.nnz // 300))
        return np.asarray(self._factors.solve(right))

    @cached_property
    def _factors(self) -> Any:
        rows = self._variances.rows[self._used][:, self._kept]
        variances = sparse.diags_array(-_SCALE * self._deviations[:, 0] ** 2)
        matrix = sparse.block_array([[None, rows.conj().T], [rows, variances]], format="csc")
        self._clock.check(3 * matrix.shape[0])
        return splu(matrix, relax=1, panel_size=1)  # too sparse to gain from supernodes


class _Loss(NamedTuple):
    shares: Real
    directions: Vector
    """The eigenvalues and eigenvectors of Ω."""
    gains: Vector
    """G, along those."""


def _limits(bounds: Bounds, buses: NDArray[np.intp]) -> Real:
    return np.array([bounds[bus] ** 2 for bus in buses.tolist()])
