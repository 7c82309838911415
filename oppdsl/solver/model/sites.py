"""The columns that say where PMUs stand and which branches they measure."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Set
from itertools import combinations
from random import Random

from oppdsl import problem as rules
from oppdsl.grid.network import corridor
from oppdsl.problem import Placement, Problem
from oppdsl.solver.model.program import Family, Program, Solution, at_least, at_most, implies
from oppdsl.solver.model.shortcuts import LISTED_IN_FULL
from oppdsl.solver.observability.observed_set import View

MOST_WIRINGS = 130

ONE_PMU = Family("one_pmu", LISTED_IN_FULL, kept_by_moves=True)
CHANNEL_NEEDS_PMU = Family("channel_needs_pmu", LISTED_IN_FULL, kept_by_moves=True)
CHANNEL_LIMIT = Family("channel_limit", LISTED_IN_FULL, kept_by_moves=True)
SEES_NEEDS_CHANNEL = Family("sees_needs_channel", LISTED_IN_FULL, kept_by_moves=True)

Standing = dict[int, list[int]]
"""For each bus, columns of which at most one is 1, and one is exactly if a PMU stands there."""


class Sites:
    """A site has one column, `pmu`, unless a channel limit makes it choose among its branches.

    Then it has a column for each way to wire it, with Σ pmu_measuring[p, ·] ≤ 1, which keeps the
    rows pure covering rows. Where the ways are too many, it has `pmu` and a `channel` column for
    each branch instead.
    """

    def __init__(self, problem: Problem, program: Program) -> None:
        closed = problem.buses_of(rules.Forbid) | problem.existing
        self.open = sorted(problem.network.real_buses - closed)
        """Where a new PMU may go."""
        self.existing = problem.existing
        self.program = program
        self.network = problem.network
        self.neighbours = problem.network.neighbours
        self.limit = problem.channel_limit
        self.standing: Standing = {}
        self.sees: dict[int, View] = {}
        """For each of the standing columns, the buses that it alone puts in view."""
        self.channels: dict[int, dict[int, int]] = {}
        self.links: dict[tuple[tuple[int, ...], tuple[int, ...]], int] = {}
        self._links_at: dict[int, list[tuple[tuple[int, ...], tuple[int, ...]]]] = {}
        # An idle channel helps only to keep `cover … exactly`; otherwise all are used.
        self._may_idle = any(rule.exactly for rule in problem.each(rules.Cover))
        for bus in sorted([*self.open, *self.existing]):
            self._add(bus)

    def pmus_at(self, buses: Iterable[int]) -> list[int]:
        return [column for bus in buses for column in self.standing.get(bus, ())]

    def _add(self, bus: int) -> None:
        around, program = self.neighbours[bus], self.program
        if self.limit is None or (len(around) <= self.limit and not self._may_idle):
            self.standing[bus] = [program.variable("pmu", bus)]
            self.sees[self.standing[bus][0]] = (bus, *around)
            return
        most = min(self.limit, len(around))
        sizes = range(0 if self._may_idle else most, most + 1)
        if sum(math.comb(len(around), size) for size in sizes) > MOST_WIRINGS:
            self._add_channels(bus, most)
            return
        ways = [way for size in sizes for way in combinations(around, size)]
        self.standing[bus] = [program.variable("pmu_measuring", bus, *way) for way in ways]
        program.add(ONE_PMU, at_most(self.standing[bus], 1))
        self.sees.update(zip(self.standing[bus], ((bus, *way) for way in ways), strict=True))

    def _add_channels(self, bus: int, count: int) -> None:
        """channel[p, n] ≤ pmu[p], and Σ channel[p, ·] = K·pmu[p]."""
        program = self.program
        pmu = program.variable("pmu", bus)
        self.standing[bus], self.sees[pmu] = [pmu], (bus,)
        self.channels[bus] = {n: program.variable("channel", bus, n) for n in self.neighbours[bus]}
        for channel in self.channels[bus].values():
            program.add(CHANNEL_NEEDS_PMU, implies(channel, [pmu]))
        used = {**dict.fromkeys(self.channels[bus].values(), 1), pmu: -count}
        program.add(CHANNEL_LIMIT, at_most(used, 0))
        if not self._may_idle:
            program.add(CHANNEL_LIMIT, at_least(used, 0))

    def watching(
        self, buses: Iterable[int], standing: Standing | None = None, cut: tuple[int, ...] = ()
    ) -> list[int]:
        """Columns that sum to the number of PMUs that see some of the buses.

        `standing` are those of a stage; the corridor between the buses `cut` is out.
        """
        standing, inside = self.standing if standing is None else standing, set(buses)
        if self.limit is None and not cut:
            sites = inside.union(*map(self.neighbours.__getitem__, inside))
            return [standing[site][0] for site in sites if site in standing]
        outside: dict[int, list[int]] = {}
        for bus in sorted(inside):
            for site in self.neighbours[bus]:
                if site in standing and site not in inside and not (site in cut and bus in cut):
                    outside.setdefault(site, []).append(bus)
        columns = [column for bus in inside for column in standing.get(bus, ())]
        for site, far in outside.items():
            columns += standing[site] if self.limit is None else self._reaching(site, far, standing)
        return columns

    def _reaching(self, site: int, buses: list[int], standing: Standing) -> list[int]:
        own = self.standing[site]
        if site in self.channels:
            wired = [self.channels[site][bus] for bus in buses]
        else:
            wired = [column for column in own if not set(buses).isdisjoint(self.sees[column])]
        if wired == own:
            return standing[site]
        if standing[site] == own and (len(wired) == 1 or site not in self.channels):
            return wired
        key = tuple(standing[site]), tuple(wired)
        if key not in self.links:
            stage = self.program.variables[standing[site][0]].stage
            self.links[key] = self.program.variable("sees", site, *buses, stage=stage)
            self._links_at.setdefault(site, []).append(key)
            for needed in key:
                self.program.add(SEES_NEEDS_CHANNEL, implies(self.links[key], needed))
        return [self.links[key]]

    def true_links(self, solution: Solution) -> list[int]:
        return [
            link
            for (standing, wired), link in self.links.items()
            if not solution.isdisjoint(standing) and not solution.isdisjoint(wired)
        ]

    def with_links(self, columns: Solution) -> Solution:
        """One site's columns, with its `sees` columns."""
        if not self.links:
            return columns
        links = self._links_at.get(self.program.bus_of(next(iter(columns))), ())
        return columns.union(
            self.links[key] for key in links if not any(map(columns.isdisjoint, key))
        )

    def columns_at(self, bus: int) -> list[int]:
        return [*self.standing[bus], *self.channels.get(bus, {}).values()]

    def columns_of(self, buses: Iterable[int]) -> list[int]:
        return [column for bus in buses for column in self.columns_at(bus)]

    @property
    def sampled(self) -> Iterable[int]:
        return self.channels.keys()

    def wirings(self, bus: int, random: Random) -> list[Solution]:
        """The columns of each way to wire a PMU; where the ways are too many, of some."""
        if bus not in self.channels:
            return [frozenset([column]) for column in self.standing[bus]]
        around = self.neighbours[bus]
        drawn = (
            random.sample(around, random.randint(0, len(around)) if self._may_idle else len(around))
            for _ in range(MOST_WIRINGS)
        )
        return [frozenset(self.wired_to(bus, order)) for order in drawn]

    def view(self, bus: int, solution: Set[int]) -> View:
        """What the PMU at a bus sees, or nothing if there is none."""
        for column in self.standing.get(bus, ()):
            if column in solution:
                channels = self.channels.get(bus, {})
                return *self.sees[column], *(far for far in channels if channels[far] in solution)
        return ()

    def signals(self, bus: int) -> Iterator[tuple[int, bool, list[int]]]:
        """Each column at a site, with whether it measures the voltage, and which circuits."""
        for column in self.standing.get(bus, ()):
            yield column, True, self._circuits(bus, self.sees[column][1:])
        for far, column in self.channels.get(bus, {}).items():
            yield column, False, self._circuits(bus, [far])

    def _circuits(self, bus: int, far_ends: Iterable[int]) -> list[int]:
        return [each for far in far_ends for each in self.network.circuits[corridor(bus, far)]]

    def wired_to(self, bus: int, wanted: Iterable[int]) -> list[int]:
        """The columns of a PMU at a bus that measures as many as it can of some neighbours."""
        ranks = dict.fromkeys(wanted)
        if bus not in self.channels:
            return [max(self.standing[bus], key=lambda c: len(ranks.keys() & self.sees[c]))]
        channels = self.channels[bus]
        order = [
            far for far in {**ranks, **({} if self._may_idle else channels)} if far in channels
        ]
        return [*self.standing[bus], *(channels[far] for far in order[: self.limit])]

    def placement(self, solution: Solution, standing: Standing | None = None) -> Placement:
        standing = self.standing if standing is None else standing
        pmus = [bus for bus, columns in standing.items() if not solution.isdisjoint(columns)]
        wiring = {
            bus: frozenset(self.view(bus, solution)[1:]) for bus in pmus if self.limit is not None
        }
        return Placement(frozenset(pmus).difference(self.existing), wiring)

    def solution(self, placement: Placement) -> Solution:
        """The columns of as much of a placement as the rules allow."""
        pmus = (placement.pmus | self.existing) & self.standing.keys()
        wired = (self.wired_to(bus, sorted(placement.channels.get(bus, ()))) for bus in pmus)
        return frozenset().union(*wired)
