"""Local search one PMU at a time: drop it, or move it to a site that serves as well."""

from __future__ import annotations

from collections.abc import Iterable
from random import Random

from oppdsl.solver.heuristics.incumbent import Incumbent
from oppdsl.solver.model.program import Solution

_TRIES = 3
_PATIENCE = 10


class LocalSearch:
    """Every step keeps the rows found so far, and keeps the intact grid observed."""

    def __init__(self, incumbent: Incumbent, solution: Solution) -> None:
        self.incumbent = incumbent
        self.model = model = incumbent.model
        self.sites = model.sites
        self.program = model.program
        self.clock = model.clock
        self.observed = model.observer.observed_set(solution)
        self.chosen = set(model.with_implied(solution))

    def prune(self, buses: Iterable[int]) -> Solution:
        """Without the PMUs at some buses that can go, the dearest first."""
        sees = self.sites.sees
        for pmu in sorted(self._movable(buses), key=lambda c: (-self._cost(c), len(sees[c]))):
            if not self.clock.remaining:
                break
            bus = sees[pmu][0]
            columns = self.chosen.intersection(self.program.at_bus[bus])
            columns.difference_update([c for c in columns if c in self.model.substations])
            self.chosen -= columns
            rows = self.program.touching(columns)
            if any(row.slack(self.chosen) < 0 for row in rows) or self._blinded_without(bus):
                self.chosen |= columns
            else:
                self.observed.change({bus: ()})
        return frozenset(self.chosen)

    def improve(self, random: Random) -> None:
        """Move PMUs about at no more cost, which frees some, until a few sweeps free none."""
        sites = [bus for bus in self.sites.open if bus not in self.sites.channels]
        left: dict[int, int] = {}
        idle = 0
        while idle < _PATIENCE:
            before, pmus = self.incumbent.value, self._movable(sites)
            random.shuffle(pmus)
            for pmu in pmus:
                self.clock.check()
                if any(self._step(pmu, left, random) for _ in range(_TRIES)):
                    left[pmu] = 1 + left.get(pmu, 0)
            self.incumbent.offer(frozenset(self.chosen))
            idle = 0 if self.incumbent.value < before else idle + 1

    def _step(self, pmu: int, left: dict[int, int], random: Random) -> bool:
        """Drop a PMU, or trade it for the column that was left least often. A miss adds a row."""
        sees = self.sites.sees
        stand_ins = self._stand_ins(pmu)
        if stand_ins == []:
            return False
        new = sorted(stand_ins or (), key=lambda c: (left.get(c, 0), random.random()))[:1]
        bus, views = sees[pmu][0], {sees[column][0]: sees[column] for column in new}
        self.observed.change(views)
        if bus in views:
            blind = (
                set()
                if self.observed.unknown.isdisjoint(self.model.targets)
                else set(self.observed.unknown)
            )
        else:
            blind = self._blinded_without(bus)
        if blind:
            self.model.explain_blindness(blind)
            self.observed.change({site: sees[pmu] if site == bus else () for site in views})
            return False
        self.observed.change({} if bus in views else {bus: ()})
        self.chosen.symmetric_difference_update([pmu, *new])
        return True

    def _stand_ins(self, pmu: int) -> list[int] | None:
        """The columns that keep all the rows that need this one; None if no row does."""
        columns: set[int] | None = None
        for row in self.program.rows_of[pmu]:
            if not row.weights and len(self.chosen.intersection(row.columns)) <= row.bound:
                if columns is None:
                    columns = set(row.columns) - self.incumbent.zeros - self.chosen
                columns.intersection_update(row.columns)
                if not columns:
                    break
        if columns is None:
            return None
        return [column for column in sorted(columns) if self._may_replace(pmu, column)]

    def _may_replace(self, pmu: int, column: int) -> bool:
        view = self.sites.sees.get(column)
        if not view or view[0] in self.sites.channels or self._cost(column) > self._cost(pmu):
            return False
        self.chosen ^= {pmu, column}
        kept = all(
            row.slack(self.chosen) >= 0 for row in self.program.rows_of[column] if row.weights
        )
        self.chosen ^= {pmu, column}
        return kept

    def _blinded_without(self, bus: int) -> set[int]:
        """The buses that would be unknown around a PMU, if they hold a target."""
        blind = self.observed.blind_among(self.observed.downstream(self.observed.seen_by_few(bus)))
        return set() if blind.isdisjoint(self.model.targets) else blind

    def _movable(self, buses: Iterable[int]) -> list[int]:
        placed = (c for c in self.sites.pmus_at(buses) if c in self.chosen)
        return [c for c in placed if self._cost(c) > 0 and c not in self.incumbent.ones]

    def _cost(self, column: int) -> int:
        return self.incumbent.costs.get(column, 0)
