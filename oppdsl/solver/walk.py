"""Local search one PMU at a time: drop it, or move it to a site that serves as well."""

from __future__ import annotations

from collections.abc import Iterable
from random import Random

from oppdsl.solver.incumbent import Incumbent
from oppdsl.solver.program import Solution

_TRIES = 3
_PATIENCE = 10


class Walk:
    """Every step keeps the rows found so far, and keeps the intact grid observed."""

    def __init__(self, incumbent: Incumbent, solution: Solution) -> None:
        self.incumbent = incumbent
        self.devices = incumbent.formulation.devices
        self.program = incumbent.program
        self.sight = incumbent.separator.sight(solution)
        self.chosen = set(incumbent.formulation.with_implied(solution))

    def prune(self, buses: Iterable[int]) -> Solution:
        """Without the PMUs at some buses that can go, the dearest first."""
        sees = self.devices.sees
        for pmu in sorted(self._movable(buses), key=lambda c: (-self._cost(c), len(sees[c]))):
            if not self.incumbent.clock.remaining:
                break
            bus = sees[pmu][0]
            columns = self.chosen.intersection(self.program.at_bus[bus])
            columns.difference_update(
                [c for c in columns if c in self.incumbent.formulation.substations]
            )
            self.chosen -= columns
            rows = self.program.touching(columns)
            if any(row.slack(self.chosen) < 0 for row in rows) or self._blinded_without(bus):
                self.chosen |= columns
            else:
                self.sight.change({bus: ()})
        return frozenset(self.chosen)

    def wander(self, random: Random) -> None:
        """Move PMUs about at no more cost, which frees some, until a few sweeps free none."""
        sites = [
            bus for bus in self.incumbent.formulation.sites if bus not in self.devices.channels
        ]
        left: dict[int, int] = {}
        idle = 0
        while idle < _PATIENCE:
            before, pmus = self.incumbent.value, self._movable(sites)
            random.shuffle(pmus)
            for pmu in pmus:
                self.incumbent.clock.check()
                if any(self._step(pmu, left, random) for _ in range(_TRIES)):
                    left[pmu] = 1 + left.get(pmu, 0)
            self.incumbent.offer(frozenset(self.chosen))
            idle = 0 if self.incumbent.value < before else idle + 1

    def _step(self, pmu: int, left: dict[int, int], random: Random) -> bool:
        """Drop a PMU, or trade it for the column that was left least often. A miss adds a row."""
        sees, separator = self.devices.sees, self.incumbent.separator
        stand_ins = self._stand_ins(pmu)
        if stand_ins == []:
            return False
        new = sorted(stand_ins or (), key=lambda c: (left.get(c, 0), random.random()))[:1]
        bus, views = sees[pmu][0], {sees[column][0]: sees[column] for column in new}
        self.sight.change(views)
        if bus in views:
            blind = (
                set()
                if self.sight.unknown.isdisjoint(separator.targets)
                else set(self.sight.unknown)
            )
        else:
            blind = self._blinded_without(bus)
        if blind:
            separator.rows_in(blind, {min(blind & separator.targets)})
            self.sight.change({site: sees[pmu] if site == bus else () for site in views})
            return False
        self.sight.change({} if bus in views else {bus: ()})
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
        view = self.devices.sees.get(column)
        if not view or view[0] in self.devices.channels or self._cost(column) > self._cost(pmu):
            return False
        self.chosen ^= {pmu, column}
        kept = all(
            row.slack(self.chosen) >= 0 for row in self.program.rows_of[column] if row.weights
        )
        self.chosen ^= {pmu, column}
        return kept

    def _blinded_without(self, bus: int) -> set[int]:
        """The buses that would be unknown around a PMU, if they hold a target."""
        blind = self.sight.blind_among(self.sight.downstream(self.sight.seen_by_few(bus)))
        return set() if blind.isdisjoint(self.incumbent.separator.targets) else blind

    def _movable(self, buses: Iterable[int]) -> list[int]:
        placed = (c for c in self.incumbent.formulation.pmus_at(buses) if c in self.chosen)
        return [c for c in placed if self._cost(c) > 0 and c not in self.incumbent.ones]

    def _cost(self, column: int) -> int:
        return self.incumbent.costs.get(column, 0)
