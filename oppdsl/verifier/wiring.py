"""What a placement measures, and what of that is new."""

from __future__ import annotations

from oppdsl.problem import Placement, Problem
from oppdsl.rules import Circuits


def measured(problem: Problem, placement: Placement) -> dict[int, Circuits]:
    """What each PMU, new or existing, measures."""
    wiring = {}
    for pmu in sorted(placement.pmus | problem.existing):
        if pmu in problem.wired:
            wiring[pmu] = problem.wired[pmu].union(placement.wiring.get(pmu, ()))
        else:
            wiring[pmu] = frozenset(placement.wiring.get(pmu, problem.whole.circuits_at[pmu]))
    return wiring


def newly_wired(problem: Problem, pmu: int, circuits: Circuits) -> Circuits:
    """An existing PMU of no stated wiring is taken to have any that it needs."""
    return circuits - problem.wired.get(pmu, circuits) if pmu in problem.existing else circuits
