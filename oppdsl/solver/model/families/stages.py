"""The stages of a roll-out."""

from __future__ import annotations

from collections.abc import Iterable

from oppdsl.solver.model.families.costs import OPENS_SUBSTATION
from oppdsl.solver.model.families.observed import count_observed
from oppdsl.solver.model.model import Model
from oppdsl.solver.model.objectives import in_whole_units
from oppdsl.solver.model.observer import Phase
from oppdsl.solver.model.program import Costs, Family, Solution, at_most, implies, value

STAGE_ORDER = Family("stage_order", kept_by_moves=True)
STAGE_SIZE = Family("stage_size")


def add_stages(model: Model, among: Iterable[int], plan: Solution) -> list[Costs]:
    """staged[b, t] ≤ staged[b, t + 1] ≤ pmu[b], within each stage's total of PMUs or of money.

    Returns what each stage has cost so far. A PMU is priced as the `plan` wires it.
    """
    problem, sites, later, program = model.problem, sorted(among), model.plan, model.program
    existing = {bus: model.plan.standing[bus] for bus in sorted(problem.existing)}
    rewiring = value(model.prices, plan.intersection(model.sites.columns_of(existing)))
    costs: list[Costs] = []
    for number, total in reversed(list(enumerate(problem.stages, 1))):
        staged = {bus: program.variable("staged", bus, stage=number) for bus in sites}
        for bus in sites:
            program.add(STAGE_ORDER, implies(staged[bus], later.standing[bus]))
        cost = in_whole_units(_prices(model, staged, plan))
        if problem.stages_are_money:
            program.add(STAGE_SIZE, at_most(cost.terms, max(0, total - rewiring) // cost.unit))
        else:
            program.add(STAGE_SIZE, at_most(staged.values(), total))
        later = Phase(number, {bus: [column] for bus, column in staged.items()} | existing, {})
        count_observed(model, later)
        model.stages.insert(0, later)
        costs.insert(0, cost.terms)
    return costs


def site_price(model: Model, bus: int, plan: Solution) -> int:
    """In millionths, with its substation only where it is the one site there."""
    columns = model.sites.columns_at(bus)
    return value(model.prices, plan.intersection(columns) or frozenset(columns[:1]))


def _prices(model: Model, staged: dict[int, int], plan: Solution) -> Costs:
    program = model.program
    prices = {column: site_price(model, bus, plan) for bus, column in staged.items()}
    for opened, pmus in list(model.substations.items()):
        members = sorted({staged[bus] for bus in map(program.bus_of, pmus) if bus in staged})
        if not members or not model.prices.get(opened):
            continue
        if len(members) == 1:
            prices[members[0]] += model.prices[opened]
            continue
        stage = program.variables[members[0]].stage
        column = program.variable("substation", program.bus_of(opened), stage=stage)
        model.substations[column], prices[column] = members, model.prices[opened]
        for member in members:
            program.add(OPENS_SUBSTATION, implies(member, [column]))
    return prices
