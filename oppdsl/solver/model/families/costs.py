"""Prices the columns, where a study's objective, limits or stages ask."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence, Set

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
_CLEARLY = 0.05
"""A row that a fractional solution breaks by less is not worth its place."""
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

    def tighten(self, amounts: Mapping[int, float]) -> int:
        """Any choice of substations may stand in for their sites, so it takes the least open."""
        added = 0
        for row, own in self._rows.items():
            if own and (asked := _asked(row)):
                covering, unless = asked
                share = 1.0 if unless is None else amounts.get(unless, 0.0)
                mixed = self._broken_mix(covering, amounts, share)
                if mixed and (mixed := _only_if(mixed, unless)) not in own:
                    own.append(mixed)
                    added += 1
        return added

    def _key(self, column: int) -> int:
        own = self.sites.needs_pmu(column)
        return self._opens.get(self.program.bus_of(column), column) if own else column

    def _tightened(self, row: Row) -> list[Row]:
        if not (asked := _asked(row)):
            return []
        covering, unless = asked
        return [_only_if(each, unless) for each in self._covering(covering)]

    def _covering(self, row: Row) -> list[Row]:
        """A short row that asks for several PMUs also asks for one fewer without any one site."""
        members = self._members(row)
        if len(members) == len(row.columns):
            return []
        site_of = self.program.site_of
        shared = {key: own for key, own in members.items() if len(own) > 1}
        crowds = {key: len(set(map(site_of, own))) for key, own in shared.items()}

        def merged(bound: int) -> Row | None:
            crowded = {key for key, sites in crowds.items() if sites > bound}
            return _merged(members, crowded, bound) if crowded else None

        rows = [whole] if (whole := merged(row.bound)) else []
        several = row.bound > 1 and len(row.columns) <= _SHORT
        if several and (fewer := merged(row.bound - 1)):
            rows += (_without(fewer, own[0]) for own in members.values() if len(own) == 1)
        self.clock.work += len(row.columns) * (2 + len(rows) // 4)
        return rows

    def _broken_mix(self, row: Row, used: Mapping[int, float], share: float) -> Row | None:
        """Of the rows with some substations merged, the one that a fractional plan breaks most.

        The plan has to meet only a `share` of the row.
        """
        keys, given = self._keys, defaultdict[int, float](float)
        for column in used.keys() & row.columns:
            given[keys[column]] += used[column]
        self.clock.check(3 + len(row.columns) // 20 + len(given))
        most = {key: row.bound * used.get(key, 0.0) for key in given}
        if sum(map(min, given.values(), most.values())) > (share - _CLEARLY) * row.bound:
            return None
        members = self._members(row)
        # A substation that is shut goes as a whole too, or the next plan would use its sites.
        scarce = {
            key
            for key, own in members.items()
            if len(own) > 1 and given[key] >= row.bound * used.get(key, 0.0)
        }
        return _merged(members, scarce, row.bound) if scarce else None

    def _members(self, row: Row) -> dict[int, list[int]]:
        """The columns of a row, by their key."""
        keys, members = self._keys, defaultdict[int, list[int]](list)
        for column in row.columns:
            members[keys[column]].append(column)
        self.clock.check(len(row.columns))
        return members


def _asked(row: Row) -> tuple[Row, int | None] | None:
    """As a covering row, with the column that must be 1 for it to apply, if there is one."""
    if not row.weights:
        return row, None
    unless = {column: weight for column, weight in row.terms() if weight != 1}
    if (list(unless.values()), row.bound) != ([-1], 0):
        return None
    return at_least(set(row.columns) - unless.keys(), 1), min(unless)


def _only_if(row: Row, column: int | None) -> Row:
    return row if column is None else implies(column, row.columns)


def _merged(members: Mapping[int, list[int]], substations: Set[int], bound: int) -> Row:
    """Each of some substations stands in for its sites, and meets the row by itself."""
    apart = [column for key, own in members.items() if key not in substations for column in own]
    if bound == 1:
        return at_least([*apart, *substations], 1)
    return at_least(dict.fromkeys(apart, 1) | dict.fromkeys(substations, bound), bound)


def _without(row: Row, column: int) -> Row:
    at, columns, weights = row.columns.index(column), row.columns, row.weights
    return Row(columns[:at] + columns[at + 1 :], row.bound, weights[:at] + weights[at + 1 :])
