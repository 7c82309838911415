"""The whole model, family by family. docs/model.md states it in mathematics."""

from __future__ import annotations

from oppdsl.base.vocabulary import ZibRule
from oppdsl.problem import Problem
from oppdsl.solver.context import Context
from oppdsl.solver.model.families.budgets import add_budgets
from oppdsl.solver.model.families.costs import add_costs
from oppdsl.solver.model.families.coverage import add_coverage
from oppdsl.solver.model.families.depth import add_depths
from oppdsl.solver.model.families.merged import add_merged_matrix
from oppdsl.solver.model.families.monitoring import add_monitoring
from oppdsl.solver.model.families.observability import add_observability
from oppdsl.solver.model.families.observed import add_observed_buses
from oppdsl.solver.model.families.required_sites import add_required_sites
from oppdsl.solver.model.families.requirements import add_requirements
from oppdsl.solver.model.model import Model


def formulate(problem: Problem, context: Context) -> Model:
    model = Model(problem, context)
    add_required_sites(model)
    add_observed_buses(model)
    add_observability(model)
    add_error_bounds(model)
    add_depths(model)
    add_coverage(model)
    add_monitoring(model)
    add_costs(model)
    add_requirements(model)
    add_budgets(model)
    add_merged_matrix(model)
    return model


def add_error_bounds(model: Model) -> None:
    for observer in (each for each in model.observers if each.problem.error_bounds):
        # SciPy is slow to import.
        from oppdsl.solver.model.families.accuracy import ErrorBounds

        model.separators.append(ErrorBounds(model, observer))


def formulate_as_stated(problem: Problem, context: Context) -> Model:
    """Under `merged`, the paper's matrix stands in for the true observability rows."""
    model = formulate(problem, context)
    if problem.zib_rule == ZibRule.MERGED:
        model.drop_separators()
    return model
