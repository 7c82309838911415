"""The blind sets that a failure opens up in a placement that observes the intact grid."""

from __future__ import annotations

from collections.abc import Iterator, Set

from oppdsl.grid.network import Network, corridor
from oppdsl.solver.clock import Clock
from oppdsl.solver.observability.blind_sets import BlindSet, blind_sets_in
from oppdsl.solver.observability.observed_set import ObservedSet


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


def after_outages(
    observed: ObservedSet, targets: Set[int], except_islanded: bool, clock: Clock
) -> Iterator[tuple[BlindSet, int]]:
    """Each blind set with the branch whose outage makes it one."""
    equations = observed.equations
    network = equations.network
    for branch in range(len(network.branches)):
        ends = severed(network, branch)
        if not ends and not equations.simultaneous:
            continue
        pairs = zip(ends, ends[::-1], strict=True)
        unseen = [bus for bus, far in pairs if observed.watchers[bus] == [far]]
        doubtful = observed.downstream(unseen + observed.derived_by(equations.across(branch)))
        if doubtful.isdisjoint(targets):
            continue
        clock.check()
        with equations.during_outage(branch):
            unknown = observed.blind_among(doubtful)
            lost = unknown & targets
            if lost and except_islanded:
                lost -= network.cut_off(branch)
            found = list(blind_sets_in(equations, unknown, lost, clock))
        yield from ((blind, branch) for blind in found)


def severed(network: Network, branch: int) -> tuple[int, ...]:
    """The ends of a branch, unless a parallel circuit keeps them joined."""
    ends = network.branches[branch][:2]
    return ends if len(network.circuits[corridor(*ends)]) == 1 else ()
