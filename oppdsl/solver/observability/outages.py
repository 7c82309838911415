"""Finds the buses whose estimation error an outage takes beyond a bound.

An outage takes away the currents of its circuit and the equations at its ends, and brings those
equations back without the circuit. Taking away alone gives errors that are too high, and soon shows
most outages to be harmless. For the others, the rows N that come back are a second low-rank change.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence, Set

import numpy as np

from oppdsl.rules import Observe
from oppdsl.solver.clock import Clock
from oppdsl.solver.observability.estimate import Bounds, Estimate, Fault, Indices, Real
from oppdsl.solver.observability.variances import Vector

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
        suspects[circuit] |= zip(near.tolist(), before.tolist(), strict=True)
    for circuit, intact in suspects.items():
        spared = network.cut_off(circuit) if rule.except_islanded else frozenset()
        if not (buses := sorted(intact.keys() - spared)):
            continue
        clock.check(300)
        update, again = _Update(estimate, circuit, taken[circuit]), {}
        most = update.added(estimate.places(np.array(buses))) + [intact[bus] for bus in buses]
        for bus, variance in zip(buses, most.tolist(), strict=True):
            if roughly and update.is_exact and variance > (1 + _CLOSE) * bounds[bus] ** 2:
                yield update.fault(bus, bounds[bus], variance)
            elif variance > (1 - _CLOSE) * bounds[bus] ** 2:
                again[bus] = bounds[bus]
        if again:
            after = Estimate(variances.during_outage(circuit), signals, clock)
            yield from (fault._replace(opened=circuit) for fault in after.faults(again))


class _Update:
    """An outage adds at most A·Aᴴ − B·Bᴴ to the covariance."""

    def __init__(self, estimate: Estimate, circuit: int, taken: Sequence[int]) -> None:
        self._estimate, self._circuit = estimate, circuit
        self._loss = loss = estimate.loss(taken)
        variances, shares = estimate.variances, loss.shares
        instead = variances.replacements[circuit]
        back = [instead[row] for row in taken if row in instead]
        rows = estimate.over_unknowns(back)
        self._covariances = estimate.covariances_with(rows)
        predicted = rows @ self._covariances + np.diag(variances.deviations[back[: len(rows)]] ** 2)
        sizes, turns = np.linalg.eigh((predicted + predicted.conj().T) / 2)
        # The equations at the two ends may say the same, so each is allowed a trace of error.
        self._whitening = turns / np.sqrt(np.maximum(sizes, 1e-10 * sizes.max(initial=1e-12)))
        self._through = self._whitening.conj().T @ (rows @ loss.gains)
        roots = np.diag(np.sqrt(np.maximum(shares, 0)))
        _, lengths, axes = np.linalg.svd(np.vstack([roots, self._through]))
        trusted = lengths**2 >= loss.trusted
        self._axes = axes.conj().T / np.where(trusted, lengths, 1e-9)
        self.is_exact = len(rows) == len(instead) and bool(trusted.all())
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
