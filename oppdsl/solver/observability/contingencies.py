"""The blind sets that a failure opens up in a placement that observes the intact grid."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence, Set

from oppdsl.rules import Observe
from oppdsl.solver.clock import Clock
from oppdsl.solver.observability.blind_sets import BlindSet, blind_sets_in
from oppdsl.solver.observability.observed_set import ObservedSet, View


def after_losses(
    observed: ObservedSet, targets: Set[int], losses: int, clock: Clock
) -> Iterator[BlindSet]:
    """Branch on each PMU that the targets rest on, down to `losses` of them."""
    equations, at_risk = observed.equations, {}
    for pmu in sorted(observed.views):
        doubtful = observed.downstream(observed.seen_by_few(pmu, losses), losses - 1)
        if not doubtful.isdisjoint(targets):
            at_risk[pmu] = doubtful
    for pmu, doubtful in at_risk.items():
        clock.check()
        if losses == 1:
            yield from blind_sets_in(equations, observed.blind_among(doubtful), targets, clock)
            continue
        view = observed.views[pmu]
        observed.change({pmu: ()})
        try:
            yield from blind_sets_in(equations, observed.unknown, targets, clock)
            still_seen = (doubtful & targets) - observed.unknown
            yield from after_losses(observed, still_seen, losses - 1, clock)
        finally:
            observed.change({pmu: view})


def after_substations(
    observed: ObservedSet, targets: Set[int], substations: Sequence[int], clock: Clock
) -> Iterator[BlindSet]:
    """Take away all the PMUs of each substation in turn."""
    alone: dict[int, list[int]] = {}
    for bus, watchers in enumerate(observed.watchers):
        if len(yards := {substations[pmu] for pmu in watchers}) == 1:
            alone.setdefault(yards.pop(), []).append(bus)
    for buses in clock.paced(alone.values()):
        if not (doubtful := observed.downstream(buses)).isdisjoint(targets):
            yield from blind_sets_in(
                observed.equations, observed.blind_among(doubtful), targets, clock
            )


def after_outages(
    observed: ObservedSet, targets: Set[int], rule: Observe, view: Callable[..., View], clock: Clock
) -> Iterator[tuple[BlindSet, int]]:
    """Each blind set with the branch whose outage makes it one.

    `view(pmu, opened=branch)` is what a PMU still sees.
    """
    equations = observed.equations
    network = equations.network
    for branch in rule.opened(network):
        ends = network.branches[branch][:2]
        pairs = zip(ends, ends[::-1], strict=True)
        alone = [(bus, far) for bus, far in pairs if observed.watchers[bus] == [far]]
        unseen = [bus for bus, far in alone if bus not in view(far, opened=branch)]
        doubtful = observed.downstream(unseen + observed.derived_by(equations.across(branch)))
        if doubtful.isdisjoint(targets):
            continue
        clock.check()
        with equations.during_outage(branch):
            unknown = observed.blind_among(doubtful)
            lost = unknown & targets
            if lost and rule.except_islanded:
                lost -= network.cut_off(branch)
            found = list(blind_sets_in(equations, unknown, lost, clock))
        yield from ((blind, branch) for blind in found)
