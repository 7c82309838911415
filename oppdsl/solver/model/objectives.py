"""The objectives, each as whole numbers to minimise."""

from __future__ import annotations

import math
from typing import NamedTuple

from oppdsl.base.vocabulary import Goal
from oppdsl.problem import Prices
from oppdsl.solver.model.model import Model
from oppdsl.solver.model.observer import Phase
from oppdsl.solver.model.prices import MILLION, opening_prices
from oppdsl.solver.model.program import Costs


class Objective(NamedTuple):
    terms: Costs
    unit: int = MILLION
    """How many millionths of the user's unit one of its own is."""

    def amount(self, units: float) -> float:
        """A value in the user's terms."""
        return Prices.amount(abs(round(units)) * self.unit)

    def units_within(self, amount: float) -> int:
        return Prices.millionths(amount) // self.unit


def stated(model: Model, goal: Goal | None = None) -> Objective:
    """That of a goal, by default the study's first."""
    goal = goal or model.problem.goal
    if goal == Goal.OBSERVED:
        return weight(model, model.plan)
    others = {Goal.COST: cost, Goal.SUBSTATIONS: substations, Goal.REDUNDANCY: redundancy}
    return others.get(goal, count)(model)


def substations(model: Model) -> Objective:
    """Σ substation[s] over those that have no PMU yet."""
    sites, yards = model.sites, model.network.substations
    bare = dict.fromkeys({*yards} - {yards[bus] for bus in model.problem.existing}, 1)
    return Objective(opening_prices(model, {s: sites.standing[s] for s in sites.open}, bare))


def count(model: Model) -> Objective:
    """Σ pmu[b] over the new sites."""
    return Objective(model.sites.counts(model.sites.open))


def cost(model: Model) -> Objective:
    return in_whole_units(model.prices)


def weight(model: Model, phase: Phase) -> Objective:
    """-Σ w[b]·observed[b]."""
    weights = model.problem.prices.weight
    return in_whole_units(
        {column: -Prices.millionths(weights[bus]) for bus, column in phase.observed.items()}
    )


def redundancy(model: Model) -> Objective:
    """-Σ f(b): the SORI."""
    terms: dict[int, int] = {}
    for bus in sorted(model.problem.network.real_buses):
        for column in model.observer.watching([bus]):
            terms[column] = terms.get(column, 0) - 1
    return Objective(terms)


def extremes(model: Model, costs: Costs) -> tuple[int, int]:
    """The least and the most that an objective can be, with one PMU at a site."""
    ways = [columns for columns in model.plan.standing.values() if len(columns) > 1]
    grouped = set[int]().union(*ways)
    groups = [[costs.get(column, 0) for column in columns] for columns in ways]
    lone = [amount for column, amount in costs.items() if column not in grouped]
    lows, highs = [*lone, *map(min, groups)], [*lone, *map(max, groups)]
    return sum(low for low in lows if low < 0), sum(high for high in highs if high > 0)


def in_whole_units(millionths: Costs) -> Objective:
    unit = math.gcd(*millionths.values()) or MILLION
    return Objective({c: amount // unit for c, amount in millionths.items() if amount}, unit)
