"""`observe S to depth K`.

Of any K + 1 buses of S that are joined to each other, one must be observed. So each blind set B
that holds them all needs f(B) ≥ 1. Blind sets side by side make one together.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Set
from functools import cached_property
from itertools import islice
from operator import itemgetter

from oppdsl.rules import Depth
from oppdsl.solver.model.ladder import monotone
from oppdsl.solver.model.model import Model, Restatement, Separator
from oppdsl.solver.model.observer import Observer
from oppdsl.solver.model.program import Family, Row, Solution, at_least
from oppdsl.solver.model.shortcuts import Shortcut
from oppdsl.solver.observability.blind_sets import BlindSet, blind_sets_in

DEPTH = Family("depth", Shortcut.PRUNING)
_SEEDS_PER_BUS = 25
_SEEDED_DEPTH = 4

monotone(Depth)


def add_depths(model: Model) -> None:
    for observer in model.observers:
        model.separators += (Depths(model, observer, rule) for rule in observer.problem.each(Depth))


class Depths(Separator):
    permits = DEPTH.permits

    def __init__(self, model: Model, observer: Observer, rule: Depth) -> None:
        self.program, self.clock, self.observer = model.program, model.clock, observer
        self.size = rule.count + 1
        network = observer.problem.network
        self._around = {
            bus: rule.buses.intersection(
                far for c in network.circuits_at[bus] for far in network.terminals(c)
            )
            - {bus}
            for bus in sorted(rule.buses)
        }
        self._exposed: Set[int] = frozenset()
        self._seeded = self.size > _SEEDED_DEPTH + 1

    def sufficient(self) -> list[Row]:
        groups = self._one_from_each(self._around.keys())
        return [at_least(self.observer.watching(group), 1) for group in groups]

    def restated(self) -> Restatement:
        return Restatement(DEPTH, self.observer, self._groups)

    @cached_property
    def _groups(self) -> list[frozenset[int]] | None:
        """All joined groups that are one too large, if they are few enough to list."""
        if self.size > _SEEDED_DEPTH + 1 or self.observer.equations.simultaneous:
            return None
        buses, most = self._around.keys(), _SEEDS_PER_BUS * len(self._around)
        every = (group for first in buses for group in self._grown(frozenset([first]), buses))
        groups = list(self.clock.paced(islice(every, most + 1), 4))
        return groups if len(groups) <= most else None

    def seed(self, among: Set[int]) -> None:
        if self._seeded:
            return
        small = sorted(self.observer.small_blind_sets(among), key=len, reverse=True)
        smallest = {bus: blind for blind in small for bus in blind if bus in self._around}
        for first in self.clock.paced(sorted(smallest)):
            for group in islice(self._grown(frozenset([first]), smallest.keys()), _SEEDS_PER_BUS):
                self._require(frozenset().union(*map(smallest.__getitem__, group)))
        self._seeded = True

    def separate(self, solution: Solution) -> list[Row]:
        equations, unknown = self.observer.equations, self.observer.observed_set(solution).unknown
        groups = self._one_from_each(self._around.keys() & unknown)
        members = self._exposed = set[int]().union(*groups)
        found = blind_sets_in(equations, unknown, members, self.clock, each=True)
        holding = {bus: blind for blind in sorted(found, key=len, reverse=True) for bus in blind}
        return [self._require(frozenset().union(*map(holding.__getitem__, g))) for g in groups]

    def tighten(self, amounts: Mapping[int, float]) -> int:
        """Of the groups that start at each bus, the one that the fractions see least gets a row."""
        sight, before = self.observer.sight(amounts), len(self.program.rows)
        dim = {bus: None for bus in self.clock.paced(self._around, 5) if sight.dim_set([bus])}
        for first in dim:
            groups = islice(self._grown(frozenset([first]), dim.keys()), _SEEDS_PER_BUS)
            if found := [*filter(None, map(sight.dim_set, self.clock.paced(groups, 10)))]:
                self._require(min(found, key=itemgetter(0))[1])
        return len(self.program.rows) - before

    def exposed(self) -> Set[int]:
        return self._exposed

    def _require(self, blind: BlindSet) -> Row:
        row = at_least(self.observer.watching(blind), 1)
        self.program.add(DEPTH, row)
        self.clock.work += 3 * (len(blind) + len(row.columns))
        return row

    def _one_from_each(self, among: Set[int]) -> list[frozenset[int]]:
        """Joined groups that are one too large, the nearest around each bus."""
        groups, done = [], set[int]()
        for first in self.clock.paced(sorted(among)):
            if first not in done:
                group, seen = [first], {first}
                for bus in group:
                    if len(group) < self.size:
                        group += sorted(far for far in self._around[bus] - seen if far in among)
                        seen.update(group)
                if len(group) >= self.size:
                    groups.append(frozenset(group[: self.size]))
                done.update(group[: self.size // 2] if len(group) >= self.size else group)
        return groups

    def _grown(
        self, group: frozenset[int], among: Set[int], passed: Set[int] = frozenset()
    ) -> Iterator[frozenset[int]]:
        """Each joined group of full size whose lowest bus is this one's, once."""
        if len(group) == self.size:
            yield group
            return
        border = frozenset().union(*map(self._around.__getitem__, group)) - group - passed
        options = sorted(bus for bus in border if bus in among and bus > min(group))
        for number, bus in enumerate(options):
            yield from self._grown(group | {bus}, among, {*passed, *options[:number]})
