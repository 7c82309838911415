"""The objectives, each as whole numbers to minimise."""

from __future__ import annotations

import math
from typing import NamedTuple

from oppdsl.base.vocabulary import Goal
from oppdsl.problem import Prices
from oppdsl.solver.model.model import Model
from oppdsl.solver.model.observer import Phase
from oppdsl.solver.model.program import Costs

MILLION = 10**Prices.DECIMALS


class Objective(NamedTuple):
    terms: Costs
    unit: int = MILLION
    """How many millionths of the user's unit one of its own is."""

    def amount(self, units: float) -> float:
        """A value in the user's terms."""
        return Prices.amount(abs(round(units)) * self.unit)

    def units_within(self, amount: float) -> int:
        return Prices.millionths(amount) // self.unit


def stated(model: Model) -> Objective:
    if model.problem.goal == Goal.OBSERVED:
        return weight(model, model.plan)
    return cost(model) if model.problem.goal == Goal.COST else count(model)


def count(model: Model) -> Objective:
    """Σ pmu[b] over the new sites."""
    return Objective(dict.fromkeys(model.sites.pmus_at(model.sites.open), 1))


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
    for bus in sorted(model.network.real_buses):
        for column in model.sites.watching([bus]):
            terms[column] = terms.get(column, 0) - 1
    return Objective(terms)


def extremes(model: Model, costs: Costs) -> tuple[int, int]:
    """The least and the most that an objective can be, with one PMU at a bus."""
    groups = [[costs.get(c, 0) for c in columns] for columns in model.plan.standing.values()]
    groups += [[amount] for column, amount in costs.items() if column not in model.sites.sees]
    return sum(min(0, *group) for group in groups), sum(max(0, *group) for group in groups)


def in_whole_units(millionths: Costs) -> Objective:
    unit = math.gcd(*millionths.values()) or MILLION
    return Objective({c: amount // unit for c, amount in millionths.items() if amount}, unit)
