"""The columns that count observed buses, for objectives, requirements and stages."""

from __future__ import annotations

from collections.abc import Set

from oppdsl.base.vocabulary import Goal
from oppdsl.rules import Require
from oppdsl.solver.model.families.matching import Matching
from oppdsl.solver.model.model import Model, Separator
from oppdsl.solver.model.observer import Phase
from oppdsl.solver.model.program import Family, Solution, implies
from oppdsl.solver.model.shortcuts import Shortcut
from oppdsl.solver.observability.blind_sets import BlindSet, blind_sets_in

OBSERVED_NEEDS_PMU = Family("observed_needs_pmu", Shortcut.PRUNING, kept_by_moves=True)

_SEEDED = 3
"""A larger blind set has many long rows, which are worth their time only to the objective."""


def add_observed_buses(model: Model) -> None:
    inequalities = (each for rule in model.problem.each(Require) for each in rule.inequalities())
    required = any(term.measure == "observed" for each in inequalities for term in each.terms)
    if required or Goal.OBSERVED in model.problem.goals:
        count_observed(model, model.plan)


def count_observed(model: Model, phase: Phase) -> None:
    for bus in sorted(model.problem.network.real_buses):
        phase.observed[bus] = model.program.variable("observed", bus, stage=phase.number)
    model.separators.append(Matching(model, phase))
    model.separators.append(ObservedBuses(model, phase))


class ObservedBuses(Separator):
    """observed[b] ≤ f(B) for each blind set B that holds b, where f counts the PMUs that see B."""

    permits = OBSERVED_NEEDS_PMU.permits

    def __init__(self, model: Model, phase: Phase) -> None:
        self.program = model.program
        self.observer = model.observer
        self.clock = model.clock
        self.phase = phase
        self._is_objective = not phase.number and model.problem.goal == Goal.OBSERVED

    def seed(self, among: Set[int]) -> None:
        for blind in self.clock.paced(self.observer.small_blind_sets(among)):
            if len(blind) <= _SEEDED or self._is_objective:
                self._require(blind)

    def corrected(self, solution: Solution) -> Solution:
        """Counting just the buses that it observes. Those counted falsely get their rows."""
        columns = self.phase.observed
        unknown = self.observer.observed_set(solution, self.phase).unknown
        false = {bus for bus in unknown if columns.get(bus) in solution}
        for blind in blind_sets_in(self.observer.equations, unknown, false, self.clock, each=True):
            self._require(blind)
        true = (column for bus, column in columns.items() if bus not in unknown)
        return solution.difference(columns.values()).union(true)

    def _require(self, blind: BlindSet) -> None:
        columns, watching = (
            self.phase.observed,
            self.observer.watching(blind, None, self.phase.standing),
        )
        self.clock.work += len(blind) * (20 + len(watching))
        for bus in sorted(filter(columns.__contains__, blind)):
            self.program.add(OBSERVED_NEEDS_PMU, implies(columns[bus], watching))
