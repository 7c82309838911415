"""`require`: any linear comparison of counts and costs."""

from __future__ import annotations

import math
from collections import defaultdict
from fractions import Fraction

from oppdsl.rules import Inequality, Require, Term
from oppdsl.solver.model.ladder import fully_wired
from oppdsl.solver.model.model import Model
from oppdsl.solver.model.prices import MILLION, prices_within
from oppdsl.solver.model.program import Costs, Family, Row, at_least
from oppdsl.solver.model.shortcuts import LISTED_IN_FULL

REQUIRE = Family("require", LISTED_IN_FULL)


@fully_wired.register
def _unless_it_spends(rule: Require, priced: bool) -> Require | None:
    """Free currents would break a rule that asks for a least cost."""
    terms = (term for each in rule.inequalities() for term in each.terms)
    spends = any(term.measure == "cost" and term.factor > 0 for term in terms)
    return None if priced and spends else rule


def add_requirements(model: Model) -> None:
    for rule in model.problem.each(Require):
        for inequality in model.clock.paced(rule.inequalities()):
            model.program.add(REQUIRE, _row(model, inequality))


def _row(model: Model, inequality: Inequality) -> Row:
    """In the smallest whole numbers."""
    weights: dict[int, Fraction] = defaultdict(Fraction)
    for term in model.clock.paced(inequality.terms):
        factor = term.factor / (MILLION if term.measure == "cost" else 1)
        for column, amount in _columns(model, term).items():
            weights[column] += factor * amount
    common = math.gcd(*(weight.numerator for weight in weights.values())) or 1
    unit = Fraction(common, math.lcm(*(weight.denominator for weight in weights.values())))
    least = -inequality.constant / unit
    bound = math.floor(least) + 1 if inequality.strict else math.ceil(least)
    return at_least({column: int(weight / unit) for column, weight in weights.items()}, bound)


def _columns(model: Model, term: Term) -> Costs:
    if term.measure == "cost":
        return prices_within(model, term.buses, exact=True)
    if term.measure == "observed":
        return {model.plan.observed[bus]: 1 for bus in term.buses}
    return model.sites.counts(model.sites.of(term.buses))
