"""`limit pmus` and `limit cost`."""

from __future__ import annotations

from oppdsl import rules
from oppdsl.solver.model import objectives
from oppdsl.solver.model.ladder import monotone
from oppdsl.solver.model.model import Model
from oppdsl.solver.model.program import Family, at_most
from oppdsl.solver.model.shortcuts import Shortcut

LIMIT = Family("limit", Shortcut.PRUNING | Shortcut.ONE_ROUND)

monotone(rules.LimitPmus, rules.LimitCost)


def add_budgets(model: Model) -> None:
    """Σ pmu[b] ≤ K over the new sites of S, and Σ cost ≤ X."""
    problem = model.problem
    for rule in problem.each(rules.LimitPmus):
        new = model.sites.counts(set(model.sites.of(rule.buses)) - model.sites.existing)
        model.budgets.append(at_most(new, rule.count))
    for budget in problem.each(rules.LimitCost):
        cost = objectives.cost(model)
        model.budgets.append(at_most(cost.terms, cost.units_within(budget.amount)))
