"""Prices the columns, where a study's objective, limits or stages ask."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

from oppdsl.base.vocabulary import Goal
from oppdsl.rules import LimitCost
from oppdsl.solver.model.families.requirements import REQUIRE
from oppdsl.solver.model.inputs import CHANNEL_NEEDS_PMU
from oppdsl.solver.model.model import Model, Separator
from oppdsl.solver.model.prices import OPENS_SUBSTATION, prices_within
from oppdsl.solver.model.program import Row, at_least, implies
from oppdsl.solver.model.shortcuts import Shortcut
from oppdsl.solver.model.sites import SEES_NEEDS_CHANNEL

_SHORT = 45
_UNHELPED = (REQUIRE, OPENS_SUBSTATION, CHANNEL_NEEDS_PMU, SEES_NEEDS_CHANNEL)
"""Their rows span the whole grid, or just one site."""


def add_costs(model: Model) -> None:
    problem = model.problem
    if (
        Goal.COST in problem.goals
        or problem.each(LimitCost)
        or problem.stages
        or problem.prices.current
        or problem.catalogue
    ):
        model.prices = prices_within(model, model.network.real_buses)
    if model.prices.keys() & model.substations:
        model.separators.append(Openings(model))


class Openings(Separator):
    """Tightens each row that asks for PMUs: the sites of one substation count as that substation.

    Otherwise half a PMU at each of two of its buses would open only half of it.
    """

    permits = Shortcut.ALL

    def __init__(self, model: Model) -> None:
        self.program, self.sites, self.clock = model.program, model.sites, model.clock
        self._opens: dict[int, int] = {
            model.program.bus_of(pmu): opened
            for opened in model.prices.keys() & model.substations
            for pmu in model.substations[opened]
        }
        self._rows: dict[Row, list[Row]] = {}
        self._keys: list[int] = []
        """For each column, that of the substation that it opens, or else itself."""

    def tightening(self, buses: Collection[int], earlier: Sequence[Row]) -> list[Row]:
        self._keys += map(self._key, range(len(self._keys), len(self.program.variables)))
        near = self.program.touching(self.sites.pmus_at(buses))
        rows = [*(row for row in near if self.program.rows[row] not in _UNHELPED), *earlier]
        self._rows.update((row, self._tightened(row)) for row in rows if row not in self._rows)
        return list(dict.fromkeys(each for row in rows for each in self._rows[row]))

    def _key(self, column: int) -> int:
        own = self.sites.needs_pmu(column)
        return self._opens.get(self.program.bus_of(column), column) if own else column

    def _tightened(self, row: Row) -> list[Row]:
        """A row that holds only if some column is 1 is tightened as though it were."""
        if not row.weights:
            return self._covering(row)
        unless = {column: weight for column, weight in row.terms() if weight != 1}
        if (list(unless.values()), row.bound) != ([-1], 0):
            return []
        covering = at_least(set(row.columns) - unless.keys(), 1)
        return [implies(min(unless), each.columns) for each in self._covering(covering)]

    def _covering(self, row: Row) -> list[Row]:
        """A short row that asks for several PMUs also asks for one fewer without any one site."""
        keys, site_of = self._keys, self.program.site_of
        members: dict[int, list[int]] = defaultdict(list)
        for column in row.columns:
            members[keys[column]].append(column)
        self.clock.check(len(row.columns))
        if len(members) == len(row.columns):
            return []
        shared = {key: own for key, own in members.items() if len(own) > 1}
        crowds = {key: len(set(map(site_of, own))) for key, own in shared.items()}
        rows = [merged] if (merged := _merged(members, crowds, row.bound)) else []
        several = row.bound > 1 and len(row.columns) <= _SHORT
        if several and (fewer := _merged(members, crowds, row.bound - 1)):
            rows += (_without(fewer, own[0]) for own in members.values() if len(own) == 1)
        self.clock.work += len(row.columns) * (2 + len(rows) // 4)
        return rows


def _merged(members: Mapping[int, list[int]], crowds: Mapping[int, int], bound: int) -> Row | None:
    """A substation stands in for its sites where they are more than the row asks for."""
    if not (crowded := [key for key, sites in crowds.items() if sites > bound]):
        return None
    apart = [column for key, own in members.items() if key not in crowded for column in own]
    if bound == 1:
        return at_least([*apart, *crowded], 1)
    return at_least(dict.fromkeys(apart, 1) | dict.fromkeys(crowded, bound), bound)


def _without(row: Row, column: int) -> Row:
    at, columns, weights = row.columns.index(column), row.columns, row.weights
    return Row(columns[:at] + columns[at + 1 :], row.bound, weights[:at] + weights[at + 1 :])
