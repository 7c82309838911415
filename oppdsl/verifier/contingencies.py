"""Replays failures against a derivation, to find one that blinds each bus."""

from __future__ import annotations

from collections.abc import Iterator

from oppdsl.problem import Observe
from oppdsl.results.result import Failure
from oppdsl.verifier.derivation import Derivation


def blinding_failures(intact: Derivation, rule: Observe) -> dict[int, Failure]:
    """For each of the rule's buses that is observed but does not survive, a smallest failure."""
    network = intact.relations.network
    targets = set(rule.buses - intact.blind())
    failures: dict[int, Failure] = {}
    for bus, lost in _pmu_losses(intact, targets, rule.losses):
        failures[bus] = Failure(network.buses[bus].id, pmus=tuple(network.ids(lost)))
    for branch in range(len(network.branches) if rule.outages else 0):
        doubtful = intact.crossing(branch)
        if doubtful.isdisjoint(targets):
            continue
        blind = intact.without_branch(branch, doubtful).blind() & targets
        if blind and rule.except_islanded:
            blind -= network.cut_off(branch)
        for bus in blind - failures.keys():
            ends = tuple(network.ids(network.branches[branch][:2]))
            failures[bus] = Failure(network.buses[bus].id, branch=ends)
    return failures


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
                    following[lost] = state.without_pmu(pmu), set()
                after, exposed = following[lost]
                exposed |= state.resting_on(pmu) & at_risk
                for bus in sorted(exposed & standing):
                    if after.reasons[bus] is None:
                        standing.remove(bus)
                        yield bus, lost
        level = following
        if not level:
            return
