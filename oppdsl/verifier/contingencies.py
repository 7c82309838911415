"""Replays failures against a derivation, to find one that blinds each bus."""

from __future__ import annotations

from collections.abc import Iterator

from oppdsl.grid.network import Network, corridor
from oppdsl.problem import Problem
from oppdsl.results.verdict import Failure
from oppdsl.rules import Observe
from oppdsl.verifier.derivation import Derivation
from oppdsl.verifier.islands import Islands
from oppdsl.verifier.wiring import DeviceNames


def blinding_failures(intact: Derivation, rule: Observe, problem: Problem) -> dict[int, Failure]:
    """For each of the rule's buses that is observed but does not survive, a smallest failure."""
    network, names = intact.relations.network, DeviceNames(problem, intact.wiring)
    targets = set(rule.buses - intact.blind())
    failures: dict[int, Failure] = {}
    for bus, lost in _pmu_losses(intact, targets, rule.losses):
        failures[bus] = names.loss(bus, lost)
    targets -= failures.keys()
    groups: dict[int, list[int]] = {}
    for pmu in intact.wiring if rule.substations else ():
        groups.setdefault(problem.whole.substations[network.bus_of(pmu)], []).append(pmu)
    for group in groups.values():
        if any(not intact.resting_on(pmu).isdisjoint(targets) for pmu in group):
            for bus in intact.without_pmus(*group).blind() & targets:
                failures[bus] = names.loss(bus, group)
                targets.remove(bus)
    islands = Islands(network) if rule.except_islanded else None
    for branch in range(len(network.branches) if rule.outages or rule.circuits else 0):
        if rule.circuits is not None and branch not in rule.circuits:
            continue
        doubtful = intact.crossing(branch)
        if doubtful.isdisjoint(targets):
            continue
        blind = intact.without_branch(branch, doubtful).blind() & targets
        blind.difference_update(islands.cut_off(branch) if islands and blind else ())
        failures |= {bus: after_outage(network, bus, branch) for bus in blind}
        targets -= blind
    return failures


def after_outage(network: Network, bus: int, branch: int) -> Failure:
    ends = network.branches[branch][:2]
    circuit = network.circuit_id(branch) if len(network.circuits[corridor(*ends)]) > 1 else None
    return Failure(network.buses[bus].id, branch=tuple(network.ids(ends)), circuit=circuit)


def _pmu_losses(
    intact: Derivation, targets: set[int], most: int
) -> Iterator[tuple[int, frozenset[int]]]:
    """Losses that blind a bus must take a PMU that its present derivation uses.

    So it is enough to branch on those, one loss at a time, and never on all combinations.
    """
    standing = set(targets)
    level = {intact.lost: (intact, set(targets))}
    for _ in range(most):
        following: dict[frozenset[int], tuple[Derivation, set[int]]] = {}
        for state, at_risk in level.values():
            reasons = (state.reasons[bus] for bus in state.upstream(at_risk & standing))
            for pmu in sorted({each.pmu for each in reasons if each and each.pmu is not None}):
                lost = state.lost | {pmu}
                if lost not in following:
                    following[lost] = state.without_pmus(pmu), set()
                after, exposed = following[lost]
                exposed |= state.resting_on(pmu) & at_risk
                for bus in sorted(exposed & standing):
                    if after.reasons[bus] is None:
                        standing.remove(bus)
                        yield bus, lost
        level = following
        if not level:
            return
