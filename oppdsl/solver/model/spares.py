"""How many devices a bus may need beyond those that measure anything new.

`maximize redundancy` rewards each further device, and so does a `require` that asks for a least
number of PMUs or a least cost. Any number of them may stand at one bus, so something must limit
them. Where only their number matters, they come in *bundles* of 1, 2, 4 and so on, and each bundle
takes one site.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sized
from fractions import Fraction
from itertools import takewhile

from oppdsl import rules
from oppdsl.base.diagnostics import error
from oppdsl.base.vocabulary import Goal
from oppdsl.problem import Problem
from oppdsl.rules import Inequality, Term

MAX_SPARE_SITES = 60_000
MAX_BUNDLED = 5000
_ROUNDS = 8


def rewards_devices(problem: Problem) -> bool:
    return bool(problem.catalogue and (Goal.REDUNDANCY in problem.goals or _asking(problem)))


def only_counts_devices(problem: Problem) -> bool:
    """Whether nothing is gained by a spare device that is dearer, or that is wired otherwise."""
    spends = any(
        t.measure == "cost" and _rewards(t) for each in _asking(problem) for t in each.terms
    )
    exactly = any(rule.exactly for rule in problem.each(rules.Cover))
    return not (spends or exactly or Goal.REDUNDANCY in problem.goals)


def bundles(count: int) -> list[int]:
    """Sizes of which some add up to any number up to `count`."""
    sizes = [1 << power for power in range(count.bit_length() - 1)]
    return [*sizes, count - sum(sizes)] if count else []


def spare_devices(problem: Problem, stock: Mapping[int, Sized], bundled: bool) -> dict[int, int]:
    """For each bus that needs any, how many of each type. `stock` are its sites so far."""
    if not rewards_devices(problem):
        return {}
    buses, asking = _Buses(problem, stock), _asking(problem)
    first = set(takewhile(lambda goal: goal != Goal.REDUNDANCY, problem.goals))
    for bus in stock if Goal.REDUNDANCY in problem.goals else ():
        if Goal.PMUS not in first and not (Goal.COST in first and min(buses.prices(bus))):
            buses.spare[bus] = buses.most(bus)
    # A rule may ask for as many PMUs here as there are elsewhere, where another has just added
    # some.
    for _ in range(_ROUNDS):
        before = dict(buses.spare)
        for inequality in asking:
            buses.provide_for(inequality)
        if buses.spare == before:
            break
    else:
        buses.spare = {bus: buses.most(bus) for bus in buses.spare}
    too_many = sum(buses.spare.values()) * len(problem.catalogue) > MAX_SPARE_SITES
    if max(buses.spare.values(), default=0) > MAX_BUNDLED if bundled else too_many:
        message = "this study rewards devices as such, and 'devices' lets a bus take too many"
        remedy = "add a rule such as 'limit pmus to 20', or ask for redundancy with 'cover'"
        if bundled:
            remedy = f"'require' may ask for up to {MAX_BUNDLED:,} devices"
        spans = (rule.span for rule in problem.each(rules.Catalogue))
        raise error(message, next(spans, None), remedy)
    return {bus: int(spare) for bus, spare in buses.spare.items()}


def _asking(problem: Problem) -> list[Inequality]:
    inequalities = (each for rule in problem.each(rules.Require) for each in rule.inequalities())
    return [each for each in inequalities if any(map(_rewards, each.terms))]


def _rewards(term: Term) -> bool:
    return term.factor > 0 and term.measure != "observed"


class _Buses:
    def __init__(self, problem: Problem, stock: Mapping[int, Sized]) -> None:
        self._problem, self._stock = problem, stock
        self.spare: dict[int, float] = {}

    def prices(self, bus: int) -> list[Fraction]:
        types = self._problem.catalogue.values()
        return [Fraction(repr(t.prices[bus])) for t in types if bus in t.at] or [Fraction(0)]

    def most(self, bus: int) -> float:
        """The new devices that the budgets allow at a bus."""
        limits: list[float] = [
            rule.count for rule in self._problem.each(rules.LimitPmus) if bus in rule.buses
        ]
        for rule in self._problem.each(rules.LimitCost) if min(self.prices(bus)) else ():
            limits.append(Fraction(repr(rule.amount)) // min(self.prices(bus)))
        return min(limits, default=math.inf)

    def provide_for(self, inequality: Inequality) -> None:
        """Enough for any one bus to meet it alone, whatever stands against it."""
        against = (-t.factor * self._at_most(t) for t in inequality.terms if t.factor < 0)
        wanted = sum(against, -inequality.constant)
        for term in filter(_rewards, inequality.terms):
            for bus in term.buses & self._stock.keys():
                prices = [price for price in (*self.prices(bus), self._current(bus)) if price]
                step = min(prices, default=0) if term.measure == "cost" else 1
                if wanted >= 0 and step:
                    enough = wanted // (term.factor * step) + 1
                    needed = min(enough, self.most(bus), MAX_SPARE_SITES + 1)
                    self.spare[bus] = max(self.spare.get(bus, 0), int(needed))

    def _at_most(self, term: Term) -> Fraction:
        problem, network, total = self._problem, self._problem.whole, Fraction(0)
        if term.measure == "observed":
            return Fraction(len(term.buses))
        for bus in term.buses:
            new = len(self._stock.get(bus, ())) + self.spare.get(bus, 0) * len(problem.catalogue)
            devices = int(min(new, self.most(bus), MAX_SPARE_SITES)) + len(problem.fleet_at(bus))
            each = max(self.prices(bus)) + len(network.circuits_at[bus]) * self._current(bus)
            opening = Fraction(repr(problem.prices.substation.get(network.substations[bus], 0)))
            total += devices if term.measure == "pmus" else devices * each + opening
        return total

    def _current(self, bus: int) -> Fraction:
        return Fraction(repr((self._problem.prices.current or {bus: 0})[bus]))
