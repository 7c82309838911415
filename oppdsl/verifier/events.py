"""The failures that an error bound must outlast, and the errors that each leaves.

Taking rows away adds G·Λ⁻¹·Gᴴ to the covariance, where G are the gains on those rows and Λ is the
covariance of their residuals. An outage also brings rows N: the equations at its ends, without the
circuit. With C = Σ·Nᴴ·W and P = Wᴴ·N·G, where W whitens what the estimate predicts of them, it adds

    (G − C·P)·(Λ + Pᴴ·P)⁻¹·(G − C·P)ᴴ − C·Cᴴ.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from oppdsl.problem import Problem
from oppdsl.rules import Observe, Wiring
from oppdsl.verifier.estimator import CLOSE, Complex, Estimator, Real
from oppdsl.verifier.islands import Islands
from oppdsl.verifier.readings import Signal

_CRITICAL = 1e-7
"""A residual with less than this share of its measurement's variance gives only a bound."""
_ROUND_OFF = 1e-12
LEAST_SHARE = 1e-18
_FEW_BUSES = 200
"""A solve for each of so many takes as long as one pass for the errors of all."""


class Event(NamedTuple):
    lost: frozenset[Signal]
    pmus: Sequence[int] = ()
    opened: int | None = None
    spared: frozenset[int] = frozenset()
    """The buses that it cuts off, where the rule excepts those."""


def signals_of(problem: Problem, wiring: Wiring, pmu: int) -> list[Signal]:
    return [(problem.whole.bus_of(pmu), circuit) for circuit in (None, *sorted(wiring[pmu]))]


def events_of(rule: Observe, problem: Problem, wiring: Wiring) -> Iterator[Event]:
    network = problem.network
    own = {pmu: signals_of(problem, wiring, pmu) for pmu in wiring}
    measured = Counter(signal for signals in own.values() for signal in signals)
    groups = [[pmu] for pmu in wiring] if rule.losses else []
    yards: dict[int, list[int]] = {}
    for pmu in wiring if rule.substations else ():
        yards.setdefault(problem.whole.substations[network.bus_of(pmu)], []).append(pmu)
    for group in (*groups, *yards.values()):
        gone = Counter(signal for pmu in group for signal in own[pmu])
        yield Event(frozenset(each for each in gone if gone[each] == measured[each]), group)
    islands = Islands(network) if rule.except_islanded else None
    for circuit in rule.opened(network):
        ends = ((end, circuit) for end in network.branches[circuit][:2])
        spared = frozenset(islands.cut_off(circuit) if islands else ())
        yield Event(frozenset(filter(measured.__contains__, ends)), (), circuit, spared)


def errors_after(intact: Estimator, event: Event, buses: Sequence[int], bound: float) -> Real:
    """Exact where they are near `bound` or beyond it, and never too low.

    Where Λ is next to singular, each small share is taken at the least that round-off allows. If
    that may break the bound, or the outcome is close, the estimator is built anew.
    """
    change = intact.change(event.lost, event.opened)
    variances = intact.errors[buses] ** 2
    if not change.residuals.size and change.is_whole:
        return np.asarray(np.sqrt(variances))
    places = intact.places(buses)
    shares, directions = np.linalg.eigh((change.residuals + change.residuals.conj().T) / 2)
    trusted = _CRITICAL * max(1.0, shares.max(initial=0) / 100)
    doubt = 100 * change.round_off + _ROUND_OFF * max(1.0, shares.max(initial=0))
    gains = change.gains[places]
    if len(change.added):
        whitening = _whitening(change.added @ change.covariances, change.deviations)
        told, through = (
            change.covariances[places] @ whitening,
            whitening.conj().T @ change.added @ change.gains,
        )
        variances, gains = variances - (np.abs(told) ** 2).sum(axis=1), gains - told @ through
        roots = np.sqrt(np.maximum(shares, 0))[:, None] * directions.conj().T
        _, lengths, turns = np.linalg.svd(np.vstack([roots, through]))
        shares, directions = lengths**2, turns.conj().T
    along = np.abs(gains @ directions) ** 2
    sure = variances + (along[:, shares >= trusted] / shares[shares >= trusted]).sum(axis=1)
    hidden = (along / np.maximum(shares - doubt, LEAST_SHARE))[:, shares < trusted].sum(axis=1)
    after = np.sqrt(np.abs(sure) + hidden)
    is_exact = change.is_whole & (hidden < 1e-6 * sure) & (after > (1 + CLOSE) * bound)
    if (unsure := (after > (1 - CLOSE) * bound) & ~is_exact).any():
        again = [buses[n] for n in np.flatnonzero(unsure).tolist()]
        anew = intact.without(event.lost, event.opened)
        few = len(again) <= _FEW_BUSES
        after[unsure] = anew.errors_at(again) if few else anew.errors_near(again, bound)
    return np.asarray(after)


def _whitening(predicted: Complex, deviations: Real) -> Complex:
    """Two equations may say the same, so each is allowed a trace of error."""
    covariance = (predicted + predicted.conj().T) / 2 + np.diag(deviations**2)
    sizes, turns = np.linalg.eigh(covariance)
    return np.asarray(turns / np.sqrt(np.maximum(sizes, 1e-10 * max(sizes.max(), 1e-12))))
