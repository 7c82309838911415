"""Finds the buses whose estimation error an outage takes beyond a bound.

An outage takes away the currents of its circuit and the equations at its ends, and brings those
equations back without the circuit. Taking away alone gives errors that are too high, and soon shows
most outages to be harmless. For the others, the rows N that come back are a second low-rank change.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence, Set

import numpy as np

from oppdsl.rules import Observe
from oppdsl.solver.clock import Clock
from oppdsl.solver.observability.estimate import (
    Addition,
    Bounds,
    Estimate,
    Fault,
    Indices,
    Loss,
    Real,
)
from oppdsl.solver.observability.variances import Vector

_TOGETHER = 8
_CLOSE = 0.01
"""A variance that is this close to its bound is computed anew, without the circuit."""


def faults_after_outages(
    estimate: Estimate,
    bounds: Bounds,
    rule: Observe,
    signals: Set[int],
    clock: Clock,
    roughly: bool = False,
) -> Iterator[Fault]:
    """Where no bound is broken as it is.

    Asked `roughly`, it misses no fault, but one may be too inexact to make a row of.
    """
    variances, network = estimate.variances, estimate.variances.network
    taken = {c: estimate.among_used(variances.rows_across(c)) for c in rule.opened(network)}
    suspects: dict[int, dict[int, float]] = defaultdict(dict)
    for circuit, near, before, _, _ in estimate.suspects(
        bounds, {c: r for c, r in taken.items() if r}
    ):
        spared = network.cut_off(circuit) if rule.except_islanded else frozenset()
        for bus, variance in zip(near.tolist(), before.tolist(), strict=True):
            if bus not in spared:
                suspects[circuit][bus] = variance
    for circuit, update in _updates(estimate, {circuit: taken[circuit] for circuit in suspects}):
        clock.check(300)
        intact, buses, again = suspects[circuit], sorted(suspects[circuit]), {}
        most = update.added(estimate.places(np.array(buses))) + [intact[bus] for bus in buses]
        for bus, variance in zip(buses, most.tolist(), strict=True):
            if roughly and update.is_exact and variance > (1 + _CLOSE) * bounds[bus] ** 2:
                yield update.fault(bus, bounds[bus], variance)
            elif variance > (1 - _CLOSE) * bounds[bus] ** 2:
                again[bus] = bounds[bus]
        if again:
            after = Estimate(variances.during_outage(circuit), signals, clock)
            yield from (fault._replace(opened=circuit) for fault in after.faults(again))


def _updates(
    estimate: Estimate, taken: Mapping[int, Sequence[int]]
) -> Iterator[tuple[int, _Update]]:
    """For some outages, given the rows that each takes. A few of them share each solve."""
    circuits, instead = list(taken), estimate.variances.replacements
    for start in range(0, len(circuits), _TOGETHER):
        batch = circuits[start : start + _TOGETHER]
        backs = [[instead[c][row] for row in taken[c] if row in instead[c]] for c in batch]
        losses = estimate.losses([taken[circuit] for circuit in batch])
        for circuit, loss, back in zip(batch, losses, estimate.additions(backs), strict=True):
            yield circuit, _Update(estimate, circuit, loss, back)


class _Update:
    """An outage adds at most A·Aᴴ − B·Bᴴ to the covariance."""

    def __init__(self, estimate: Estimate, circuit: int, loss: Loss, back: Addition) -> None:
        self._estimate, self._circuit = estimate, circuit
        self._loss, self._covariances = loss, back.covariances
        predicted = back.rows @ back.covariances[back.places] + np.diag(back.deviations**2)
        sizes, turns = np.linalg.eigh((predicted + predicted.conj().T) / 2)
        # The equations at the two ends may say the same, so each is allowed a trace of error.
        self._whitening = turns / np.sqrt(np.maximum(sizes, 1e-10 * sizes.max(initial=1e-12)))
        self._through = self._whitening.conj().T @ (back.rows @ loss.gains[back.places])
        roots = np.diag(np.sqrt(np.maximum(loss.shares, 0)))
        _, lengths, axes = np.linalg.svd(np.vstack([roots, self._through]))
        trusted = lengths**2 >= loss.trusted
        self._axes = axes.conj().T / np.where(trusted, lengths, 1e-9)
        whole = len(back.rows) == len(estimate.variances.replacements[circuit])
        self.is_exact = whole and bool(trusted.all())
        self._spreads: Real | None = None

    def added(self, places: Indices) -> Real:
        """To the variances of some unknowns."""
        more, less = (np.abs(each) ** 2 for each in self._factors(places))
        return np.asarray(more.sum(axis=1) - less.sum(axis=1))

    def fault(self, bus: int, bound: float, variance: float) -> Fault:
        estimate, (more, less) = self._estimate, self._factors(slice(None))
        if self._spreads is None:
            self._spreads = estimate.spreads_with(more)
        (place,) = estimate.places(np.array([bus]))
        column = estimate.column(bus) + more @ more[place].conj() - less @ less[place].conj()
        change = estimate.change(bus, column)
        return Fault(bus, bound, change, variance, self._spreads, opened=self._circuit)

    def _factors(self, places: Indices | slice) -> tuple[Vector, Vector]:
        """Some rows of A and of B."""
        less = self._covariances[places] @ self._whitening
        return (self._loss.gains[places] - less @ self._through) @ self._axes, less
