"""What each column costs, and the substations that new PMUs open."""

from __future__ import annotations

from collections.abc import Iterable

from oppdsl import problem as rules
from oppdsl.base.vocabulary import Goal
from oppdsl.solver.model.model import Model, Separator
from oppdsl.solver.model.program import Family, Row, at_least, at_most
from oppdsl.solver.model.shortcuts import LISTED_IN_FULL, Shortcut

OPENS_SUBSTATION = Family("opens_substation", LISTED_IN_FULL, kept_by_moves=True)


def add_costs(model: Model) -> None:
    """pmu[b] ≤ substation[s] for each site b of s; a lone site bears the cost itself."""
    problem, prices, sites = model.problem, model.problem.prices, model.sites
    if not (problem.goal == Goal.COST or problem.each(rules.LimitCost) or problem.stages):
        return
    members: dict[int, list[int]] = {}
    for bus in sites.open:
        model.prices.update(dict.fromkeys(sites.pmus_at([bus]), prices.millionths(prices.pmu[bus])))
        if prices.substation and model.network.substations[bus] in prices.substation:
            members.setdefault(model.network.substations[bus], []).append(bus)
    for substation, buses in members.items():
        if len(buses) == 1:
            for column in sites.pmus_at(buses):
                model.prices[column] += prices.millionths(prices.substation[substation])
            continue
        opened = model.program.variable("substation", substation)
        model.substations[opened] = sites.pmus_at(buses)
        model.prices[opened] = prices.millionths(prices.substation[substation])
        for bus in buses:
            terms = {**dict.fromkeys(sites.pmus_at([bus]), 1), opened: -1}
            model.program.add(OPENS_SUBSTATION, at_most(terms, 0))
    if model.substations:
        model.separators.append(Openings(model))


class Openings(Separator):
    """Tightens each covering row: the sites of one substation count as that substation.

    Otherwise half a PMU at each of two of its buses would open only half of it.
    """

    permits = Shortcut.ALL

    def __init__(self, model: Model) -> None:
        self.program, self.sites = model.program, model.sites
        self._opens = {pmu: each for each, pmus in model.substations.items() for pmu in pmus}
        self._rows: dict[Row, list[Row]] = {}

    def tightening(self, buses: Iterable[int]) -> list[Row]:
        rows = [row for row in self.program.touching(self.sites.pmus_at(buses)) if not row.weights]
        self._rows.update((row, self._tightened(row)) for row in rows if row not in self._rows)
        return list(dict.fromkeys(each for row in rows for each in self._rows[row]))

    def _tightened(self, row: Row) -> list[Row]:
        """A row that asks for several PMUs also asks for one fewer without any one site."""
        members: dict[int, list[int]] = {}
        for column in row.columns:
            members.setdefault(self._opens.get(column, column), []).append(column)
        rows = [self._merged(members, row.bound)]
        for lone in (key for key in members if len(members[key]) == 1 and row.bound > 1):
            rest = {key: columns for key, columns in members.items() if key != lone}
            rows.append(self._merged(rest, row.bound - 1))
        return [each for each in rows if each]

    def _merged(self, members: dict[int, list[int]], bound: int) -> Row | None:
        terms: dict[int, int] = {}
        for opened, columns in members.items():
            crowded = len(set(map(self.program.bus_of, columns))) > bound
            terms |= {opened: bound} if crowded else dict.fromkeys(columns, 1)
        return at_least(terms, bound) if len(terms) < sum(map(len, members.values())) else None
