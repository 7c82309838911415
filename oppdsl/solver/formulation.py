"""The rules of a problem as the variables and rows of one 0-1 program."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from oppdsl import problem as rules
from oppdsl.base.vocabulary import Goal, ZibRule
from oppdsl.problem import Placement, Prices, Problem
from oppdsl.solver.devices import Devices, Standing
from oppdsl.solver.program import Costs, Program, Row, Solution, at_least, at_most, implies

UNIT = 10**Prices.DECIMALS


class Phase(NamedTuple):
    """The full plan, or one stage on the way to it."""

    number: int
    standing: Standing
    observed: dict[int, int]
    """By bus, the column that claims it is observed; empty where no objective asks."""


class Formulation:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.neighbours = problem.network.neighbours
        self.program = Program()
        closed = problem.buses_of(rules.Forbid) | problem.existing
        self.sites = sorted(problem.network.real_buses - closed)
        """Where a new PMU may go."""
        self.devices = Devices(problem, self.program, sorted([*self.sites, *problem.existing]))
        claims = self._claims(0) if problem.goal == Goal.OBSERVED else {}
        self.plan = Phase(0, self.devices.standing, claims)
        self.stages: list[Phase] = []
        self.substations: dict[int, list[int]] = {}
        """For the column of each substation that has several sites, the columns of their PMUs."""
        self.limits: list[Row] = []
        """Budgets join the whole grid into one part, so a search adds them only once they bind."""
        self._prices: dict[int, float] = {}

        self._add_required_sites()
        self._add_coverage()
        self._add_prices()
        self._add_limits()
        if problem.zib_rule == ZibRule.MERGED and problem.each(rules.Observe):
            self._add_merged_matrix()

    @property
    def has_claims(self) -> bool:
        """Whether any columns stand for buses that are observed."""
        return bool(self.plan.observed or self.stages)

    def pmus_at(self, buses: Iterable[int]) -> list[int]:
        return [column for bus in buses for column in self.plan.standing.get(bus, ())]

    # Rows

    def _add_required_sites(self) -> None:
        for family, kind in (("existing", rules.Existing), ("install", rules.Install)):
            for bus in sorted(self.problem.buses_of(kind)):
                self.program.add(family, at_least(self.pmus_at([bus]), 1))

    def _add_coverage(self) -> None:
        for rule in self.problem.each(rules.Cover):
            for bus in sorted(rule.buses):
                self.program.add("cover", at_least(self.devices.watching([bus]), rule.count))
                if rule.exactly:
                    self.program.add("cover", at_most(self.devices.watching([bus]), rule.count))

    def _add_prices(self) -> None:
        """pmu[b] ≤ substation[s] for each site b of s; a lone site bears the cost itself."""
        problem, prices = self.problem, self.problem.prices
        if problem.goal != Goal.COST and not problem.each(rules.LimitCost):
            return
        yards: dict[int, list[int]] = {}
        for bus in self.sites:
            self._prices |= dict.fromkeys(self.pmus_at([bus]), prices.pmu[bus])
            if (
                prices.substation
                and (yard := problem.network.substations[bus]) in prices.substation
            ):
                yards.setdefault(yard, []).append(bus)
        for yard, sites in yards.items():
            if len(sites) == 1:
                for column in self.pmus_at(sites):
                    self._prices[column] += prices.substation[yard]
                continue
            opened = self.program.variable("substation", yard)
            self.substations[opened], self._prices[opened] = (
                self.pmus_at(sites),
                prices.substation[yard],
            )
            for bus in sites:
                terms = {**dict.fromkeys(self.pmus_at([bus]), 1), opened: -1}
                self.program.add("opens_substation", at_most(terms, 0))

    def _add_limits(self) -> None:
        for rule in self.problem.each(rules.LimitPmus):
            self.limits.append(
                at_most(self.pmus_at(rule.buses - self.problem.existing), rule.count)
            )
        for budget in self.problem.each(rules.LimitCost):
            prices, unit = self.cost()
            most = round(min(budget.amount, 1e20) * UNIT)
            self.limits.append(at_most(prices, (most - (most / UNIT > budget.amount)) // unit))

    def _add_merged_matrix(self) -> None:
        network = self.problem.network
        stars = frozenset(range(len(network.buses))) - network.real_buses
        for weights, bound in merged_rows(self.neighbours, self.problem.zibs | stars):
            terms = {c: weight for bus, weight in weights.items() for c in self.pmus_at([bus])}
            self.program.add("merged", at_least(terms, bound))

    def add_stages(self, among: Iterable[int]) -> None:
        """staged[b, t] ≤ staged[b, t + 1] ≤ pmu[b], and Σ staged[·, t] ≤ the stage's total."""
        sites, later, program = sorted(among), self.plan, self.program
        existing = {bus: self.plan.standing[bus] for bus in sorted(self.problem.existing)}
        for number, total in reversed(list(enumerate(self.problem.stages, 1))):
            staged = {bus: program.variable("staged", bus, stage=number) for bus in sites}
            for bus in sites:
                program.add("stage_order", implies(staged[bus], later.standing[bus]))
            program.add("stage_size", at_most(staged.values(), total))
            standing = {bus: [column] for bus, column in staged.items()} | existing
            later = Phase(number, standing, self._claims(number))
            self.stages.insert(0, later)

    def _claims(self, stage: int) -> dict[int, int]:
        buses = sorted(self.problem.network.real_buses)
        return {bus: self.program.variable("observed", bus, stage=stage) for bus in buses}

    # Objectives

    def count(self) -> Costs:
        return dict.fromkeys(self.pmus_at(self.sites), 1)

    def cost(self) -> tuple[Costs, int]:
        return _whole(self._prices)

    def weight(self, phase: Phase) -> tuple[Costs, int]:
        weights = self.problem.prices.weight
        return _whole({column: -weights[bus] for bus, column in phase.observed.items()})

    def redundancy(self) -> Costs:
        costs: dict[int, int] = {}
        for bus in sorted(self.problem.network.real_buses):
            for column in self.devices.watching([bus]):
                costs[column] = costs.get(column, 0) - 1
        return costs

    def extremes(self, costs: Costs) -> tuple[int, int]:
        """The least and the most that an objective can be, with one PMU at a bus."""
        groups = [[costs.get(c, 0) for c in columns] for columns in self.plan.standing.values()]
        groups += [[cost] for column, cost in costs.items() if column not in self.devices.sees]
        return sum(min(0, *group) for group in groups), sum(max(0, *group) for group in groups)

    # Solutions

    def placement(self, solution: Solution, phase: Phase | None = None) -> Placement:
        return self.devices.placement(
            solution, (phase or self.plan).standing, self.problem.existing
        )

    def solution(self, placement: Placement) -> Solution:
        """The columns of as much of a placement as the rules allow."""
        pmus = (placement.pmus | self.problem.existing) & self.plan.standing.keys()
        wired = (
            self.devices.wired_to(bus, sorted(placement.channels.get(bus, ()))) for bus in pmus
        )
        return frozenset().union(*wired)

    def with_implied(self, solution: Solution) -> Solution:
        """The solution with its `substation` and `sees` columns set as its PMUs imply."""
        if not self.substations and not self.devices.links:
            return solution
        opened = [yard for yard, pmus in self.substations.items() if not solution.isdisjoint(pmus)]
        rest = solution.difference(self.substations, self.devices.links.values())
        return rest.union(opened, self.devices.true_links(solution))


def merged_rows(
    neighbours: tuple[tuple[int, ...], ...], zibs: frozenset[int]
) -> list[tuple[dict[int, int], int]]:
    """The matrix of Adewole and Tzoneva's section 3, as (weight by bus, bound).

    With f(v) the PMUs on or next to v: a bus beside a ZIB has no row; any other ZIB needs
    Σ f over its group ≥ its number of neighbours; any other bus needs f(v) ≥ 1.
    """
    rows = []
    for bus, around in enumerate(neighbours):
        if zibs.isdisjoint(around):
            merges = bus in zibs and bool(around)
            weights: dict[int, int] = {}
            for member in (bus, *around) if merges else (bus,):
                for site in (member, *neighbours[member]):
                    weights[site] = weights.get(site, 0) + 1
            rows.append((weights, len(around) if merges else 1))
    return rows


def _whole(amounts: Mapping[int, float]) -> tuple[Costs, int]:
    """The amounts as the smallest whole numbers, and how many millionths one of those is."""
    millionths = {column: round(amount * UNIT) for column, amount in amounts.items()}
    unit = math.gcd(*millionths.values()) or UNIT
    return {column: amount // unit for column, amount in millionths.items() if amount}, unit
