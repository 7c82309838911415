"""Grows a placement that leaves a bus too inexact, for as long as it still does.

More measurements never raise an error. So one of the devices left over is needed, and the fewer
they are, the stronger that row. Any v that keeps the exact equations shows that a placement fails.
So while devices are added, v is free to adapt only in a small region around the bus; elsewhere it
keeps the shape that it had on the whole grid.
"""

from __future__ import annotations

import copy
import heapq
from collections import Counter
from collections.abc import Mapping, Sequence, Set

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from oppdsl.solver.context import Context
from oppdsl.solver.observability.estimate import Estimate, Fault, Indices, Real
from oppdsl.solver.observability.variances import Variances, Vector

_PASSES = 3
_PRIOR = 1e-5
"""A trace of information on each direction, which keeps the factor regular and can only weaken."""
_EASY_SHARE = 0.3
_SLIGHT = 0.1


class WeakSpots:
    def __init__(
        self, variances: Variances, devices: Mapping[int, Sequence[int]], context: Context
    ) -> None:
        """`devices` are all that could be placed, each with its signals."""
        self.variances = variances
        self.clock, self.settings = context.clock, context.settings
        self._devices = np.array(list(devices), dtype=np.intp)
        self._signals = list(devices.values())
        signals = [signal for each in self._signals for signal in each]
        starts = np.cumsum([0, *map(len, self._signals)])
        shape = len(devices), len(variances.weights)
        self._incidence = sparse.csr_array((np.ones(len(signals)), signals, starts), shape=shape)

    def during(self, fault: Fault) -> WeakSpots:
        """The same for the grid as the fault finds it."""
        if fault.opened is None:
            return self
        after = copy.copy(self)
        after.variances = self.variances.during_outage(fault.opened)
        return after

    def needed(self, signals: Set[int], fault: Fault) -> list[int]:
        """The devices of which a plan needs one, since the `signals` leave it with this fault."""
        placed = np.zeros(len(self.variances.weights), dtype=bool)
        placed[[*signals, *self.variances.dead]] = True
        bus, bound, change = fault[:3]
        for done in range(1, _PASSES + 1):
            self.clock.check(15_000 + len(self._devices))
            if change is None or not self._grow(placed, bus, bound, change):
                if done == 1:
                    self._grow_by_halves(placed, bus, bound)
                break
            if done == _PASSES or len(self._outside(placed)) <= self.settings.short_error_row:
                break
            if not (again := self._fault(placed, bus, bound)):
                break
            change = again.change
        return list(self._devices[self._outside(placed)].tolist())

    def remedies(self, fault: Fault, measured: NDArray[np.bool_]) -> dict[int, float]:
        """For the devices that help most, about how much of the excess variance each takes away.

        One more row h lowers the variance by |h·Σ·e|² / (1 + h·Σ·hᴴ). A signal that is `measured`
        already tells nothing new.
        """
        assert fault.change is not None and fault.spreads is not None
        self.clock.check(300 + len(fault.spreads) // 12)
        seen = np.abs(self.variances.weights * (self.variances.rows @ fault.change)) ** 2
        excess = fault.variance - fault.bound**2
        shares = fault.variance**2 * seen / (1 + fault.spreads) / excess
        shares[measured] = 0
        best = np.maximum.reduceat(shares[self._incidence.indices], self._incidence.indptr[:-1])
        helpful = np.flatnonzero(best > _SLIGHT * min(best.max(), 1))
        return dict(zip(self._devices[helpful].tolist(), best[helpful].tolist(), strict=True))

    def _outside(self, placed: NDArray[np.bool_]) -> Indices:
        return np.flatnonzero(self._incidence @ ~placed)

    def _fault(self, placed: NDArray[np.bool_], bus: int, bound: float) -> Fault | None:
        estimate = Estimate(self.variances, set(np.flatnonzero(placed).tolist()), self.clock)
        return next(estimate.faults({bus: bound}, with_spreads=False), None)

    def _grow(self, placed: NDArray[np.bool_], bus: int, bound: float, change: Vector) -> bool:
        """Add to `placed`, unless round-off hides the fault."""
        variances = self.variances
        region = _region(variances, bus, change, self.settings.error_region)
        block = variances.rows_over(region)
        exact = [block[r] for r in block if not variances.weights[r] and r in variances.given]
        local = _null_space(np.array(exact).reshape(-1, len(region)))
        near = np.array([row for row in block if variances.weights[row]])
        whole = bound * variances.weights * (variances.rows @ change)
        rows = bound * variances.weights[near, None] * (np.array([block[r] for r in near]) @ local)
        known = placed.copy()
        known[list(variances.given)] = True
        far = np.abs(whole) ** 2
        far[near] = 0

        # Outside the region, one row stands for all known signals, and one for each device's.
        outside = self._outside(placed)
        tails = self._incidence[outside] @ (far * ~known)
        touching = self._incidence[outside][:, near].sum(axis=1) > 0
        slack = 1 - (np.abs(whole[known]) ** 2).sum()
        order = np.argsort(np.where(touching, np.inf, tails), kind="stable")
        negligible = np.cumsum(np.where(touching, np.inf, tails)[order]) <= _EASY_SHARE * slack
        rest = order[~negligible]
        table = np.zeros((len(near) + len(rest) + 2, local.shape[1] + 1), dtype=complex)
        table[: len(near)] = np.column_stack([rows, whole[near]])
        table[len(near) : -2, -1] = np.sqrt(tails[rest])
        table[-2, -1] = np.sqrt(far[known].sum() + tails[order[negligible]].sum())
        place = {row: n for n, row in enumerate(near.tolist())}
        own = [
            [len(near) + n, *(place[s] for s in self._signals[device] if s in place)]
            for n, device in enumerate(outside[rest].tolist())
        ]
        growth = _Growth(table @ _affine_basis(np.append(local[0], 1)), own, _PRIOR * bound)
        growth.add(np.append(np.flatnonzero(known[near]), len(table) - 2))
        if growth.slack <= 0:
            return False
        added = growth.run()
        placed[self._incidence[outside[np.append(order[negligible], rest[added])]].indices] = True
        return True

    def _grow_by_halves(self, placed: NDArray[np.bool_], bus: int, bound: float) -> None:
        """Slow but sure: try to add half of the devices, then quarters and so on."""
        chunks = [self._outside(placed)]
        while chunks:
            self.clock.check()
            trial, chunk = placed.copy(), chunks.pop()
            trial[self._incidence[chunk].indices] = True
            if self._fault(trial, bus, bound):
                placed |= trial
            elif len(chunk) > 1:
                chunks += np.array_split(chunk, 2)


class _Growth:
    """Keeps the triangular factor of the rows [H·B, H·v₀] so far, where v = v₀ + B·u.

    Its last entry, squared, is the least ‖H·v‖²: the information on the bus, in units of the
    least that would do.
    """

    def __init__(self, rows: Vector, devices: list[list[int]], prior: float) -> None:
        """The last row is zero, and pads the devices' lists of rows."""
        widest = max(map(len, devices), default=0)
        padded = [each + [-1] * (widest - len(each)) for each in devices]
        self._devices = np.array(padded, dtype=np.intp).reshape(len(devices), widest)
        self._rows = rows
        self._factor: Vector = np.diag(np.full(rows.shape[1], prior, dtype=complex))
        self.slack = 1.0

    def add(self, rows: Indices) -> None:
        self._factor = _triangle(np.vstack([self._factor, self._rows[rows]]))
        self._rows[rows] = 0
        self.slack = 1 - abs(self._factor[-1, -1]) ** 2

    def run(self) -> list[int]:
        """Add the devices that help least first. Returns those added."""
        left, added = np.arange(len(self._devices)), list[int]()
        while len(left):
            gains, at_most = self._gains(left)
            failing = gains < self.slack * (1 - 1e-6) - 1e-9
            left, gains, at_most = left[failing], gains[failing], at_most[failing]
            # Those that would add little even if v stayed as it is go in together.
            order = np.argsort(at_most, kind="stable")
            easy = order[np.cumsum(at_most[order]) <= _EASY_SHARE * self.slack]
            chosen = easy if len(easy) else np.argsort(gains, kind="stable")[:1]
            self.add(np.unique(self._devices[left[chosen]]))
            added += left[chosen].tolist()
            left = np.delete(left, chosen)
        return added

    def _gains(self, among: Indices) -> tuple[Real, Real]:
        """The information that each device would add, and what it would if v could not adapt."""
        solved = self._rows[:, :-1] @ np.linalg.inv(self._factor[:-1, :-1])
        misfits = (self._rows[:, -1] - solved @ self._factor[:-1, -1])[self._devices[among]]
        # min ‖u‖² + ‖misfit + M·u‖² is ‖T⁻ᴴ·misfit‖², with T the triangular factor of [Mᴴ; I].
        spans = solved[self._devices[among]].conj().swapaxes(1, 2)
        eyes = np.broadcast_to(np.eye(misfits.shape[1]), (len(among), *[misfits.shape[1]] * 2))
        factors = _triangle(np.concatenate([spans, eyes], axis=1))
        reduced = np.linalg.solve(factors.conj().swapaxes(1, 2), misfits[..., None])[..., 0]
        return (np.abs(reduced) ** 2).sum(axis=1), (np.abs(misfits) ** 2).sum(axis=1)


def _region(variances: Variances, bus: int, change: Vector, most: int) -> list[int]:
    """The unknowns that may adapt: some buses, and the δ of the circuits that join them."""
    network, doubts = variances.network, variances.doubts
    buses = _by_influence(variances, bus, change, most * 2 // 3 + 1 if doubts else most)
    ends = Counter(c for each in buses for c in network.circuits_at[each] if c in doubts)
    return buses + [doubts[circuit] for circuit in ends if ends[circuit] == 2]


def _by_influence(variances: Variances, bus: int, change: Vector, most: int) -> list[int]:
    """Buses outwards from one, first those where holding the voltage would move most current."""
    network, found, queue = variances.network, dict[int, None](), [(0.0, bus)]
    while queue and len(found) < most:
        _, near = heapq.heappop(queue)
        if near not in found:
            found[near] = None
            for branch in map(network.branches.__getitem__, network.circuits_at[near]):
                far = branch.far_from(near)
                heapq.heappush(queue, (-abs(change[far]) / abs(branch.impedance or 1), far))
    return list(found)


def _null_space(equations: Vector) -> Vector:
    if not len(equations):
        return np.eye(equations.shape[1], dtype=complex)
    scaled = equations / np.linalg.norm(equations, axis=1, keepdims=True)
    return np.asarray(linalg.null_space(scaled, rcond=1e-14, check_finite=False))


def _affine_basis(value: Vector) -> Vector:
    """[B, u₀] for the u with value·u = 1."""
    turned = np.linalg.qr(value.conj()[:, None], mode="complete")[0]
    return np.column_stack([turned[:, 1:], turned[:, 0] / (value @ turned[:, 0])])


def _triangle(matrices: Vector) -> Vector:
    return np.asarray(np.linalg.qr(matrices, mode="r"))
