"""A matching of equations to buses: each equation yields one bus at most.

The blind-set rows imply as much for whole solutions, but not for fractional ones. Where PMUs see
little (a channel limit) or may leave buses unobserved (a budget), these rows tighten the bound a
lot. They only ever go into relaxations: no solution is judged by them.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence, Set
from itertools import product

from oppdsl.solver.model.model import Model, Separator
from oppdsl.solver.model.observer import Phase
from oppdsl.solver.model.program import Family, Row, Solution, at_least, at_most, implies
from oppdsl.solver.model.shortcuts import Shortcut
from oppdsl.solver.observability.blind_sets import breaking_in
from oppdsl.solver.observability.ways_in import Fractions, hard_to_enter

ONE_YIELD = Family("one_yield", Shortcut.ALL)

_CLEARLY = 0.02
"""A row that a fractional solution breaks by less is not worth its place."""


class Matching(Separator):
    """Σ yields[·, e] ≤ 1 for each equation e, and f(b) + Σ yields[b, ·] ≥ 1 or observed[b]."""

    permits = ONE_YIELD.permits

    def __init__(self, model: Model, phase: Phase) -> None:
        self.program = model.program
        self.observer = model.observer
        self.equations = model.observer.equations
        self.clock = model.clock
        self.phase = phase
        self.targets = frozenset() if phase.number else model.targets
        self._columns: dict[tuple[int, int], int] = {}
        self._of_equation: list[list[Row]] = []
        self._of_bus: dict[int, list[Row]] = {}
        self._seeing: dict[int, list[int]] = {}
        """For each bus that is matched, the columns that see it."""

    def seed(self, among: Set[int]) -> None:
        if self._of_equation:
            return
        equations, observed = self.equations, self.phase.observed
        wanted = self.targets | observed.keys()
        # Taken one at a time, an equation yields a bus only if its whole group ends up known.
        helpers = (
            set() if equations.simultaneous else self.observer.problem.network.real_buses - wanted
        )
        yields: list[dict[int, int]] = [{} for _ in equations.groups]
        sources: dict[int, list[int]] = {}
        for equation, group in enumerate(self.clock.paced(equations.groups, 60)):
            for bus in (bus for bus in group if bus in wanted or bus in helpers):
                if bus not in sources:
                    self._seeing[bus] = self.observer.watching([bus], None, self.phase.standing)
                    sources[bus] = [*self._seeing[bus]]
                if bus != equations.barred[equation]:
                    sources[bus].append(column := self._column(equation, bus))
                    yields[equation][column] = 1
        for bus in sorted(wanted.intersection(sources)):
            self._of_bus[bus] = [self._needs(bus, sources[bus])]
        rows = []
        for group, once in zip(equations.groups, yields, strict=True):
            members = () if equations.simultaneous else filter(observed.__contains__, group)
            own = [at_most({**once, observed[bus]: -1}, 0) for bus in members] or [at_most(once, 1)]
            for bus in filter(helpers.__contains__, group):
                terms = Counter(sources[bus])
                terms.subtract(once)
                own.append(at_least(terms, 0))
            rows.append(own)
        if not equations.simultaneous:
            for equation, own in enumerate(self.clock.paced(rows)):
                own += self._in_turn(equation)
        self._of_equation = rows

    def _in_turn(self, equation: int) -> Iterator[Row]:
        """Equations that share some buses yield only one of those, since each needs the others."""
        groups, holding = self.equations.groups, self.equations.holding
        own = frozenset(groups[equation])
        # An equation that shares two buses is met without a look at the busiest.
        quiet = sorted(own, key=lambda bus: len(holding[bus]))[:-1]
        later = {other for bus in quiet for other in holding[bus] if other > equation}
        overlaps = {tuple(sorted(own.intersection(groups[other]))) for other in later}
        for shared in self.clock.paced(sorted(each for each in overlaps if len(each) > 1)):
            sharing = set(holding[shared[0]]).intersection(*(holding[bus] for bus in shared))
            steps = filter(self._columns.__contains__, product(sorted(sharing), shared))
            yield at_most({self._columns[step]: 1 for step in steps}, 1)

    def tighten(self, amounts: Mapping[int, float]) -> int:
        """A bus is observed only if there is a way into each set that holds it."""
        if self.equations.simultaneous:
            return 0
        plan, observed, added = self._fractions(amounts), self.phase.observed, 0
        for bus, own in self.clock.paced(self._of_bus.items(), 3):
            limit = (1 if bus in self.targets else amounts.get(observed[bus], 0)) - _CLEARLY
            if buses := hard_to_enter(self.equations, plan, bus, limit, self.clock):
                yields = [self._columns[step] for step in breaking_in(self.equations, buses)]
                watching = self.observer.watching(buses, None, self.phase.standing)
                row = self._needs(bus, [*watching, *yields])
                self.clock.work += 30 + len(row.columns)
                if row not in own:
                    own.append(row)
                    added += 1
        return added

    def _fractions(self, used: Mapping[int, float]) -> Fractions:
        seeing = {
            bus: {column: used[column] for column in columns if column in used}
            for bus, columns in self.clock.paced(self._seeing.items(), 3)
        }
        yielding: dict[int, dict[int, float]] = {bus: {} for bus in seeing}
        for (equation, bus), column in self._columns.items():
            if column in used:
                yielding[bus][equation] = used[column]
        return Fractions(seeing, yielding)

    def _needs(self, bus: int, one_of: list[int]) -> Row:
        is_target = bus in self.targets
        return at_least(one_of, 1) if is_target else implies(self.phase.observed[bus], one_of)

    def tightening(self, buses: Collection[int], earlier: Sequence[Row]) -> list[Row]:
        if not self._of_equation:
            return []
        equations = sorted({equation for bus in buses for equation in self.equations.holding[bus]})
        rows = [row for bus in buses for row in self._of_bus.get(bus, ())]
        return rows + [row for equation in equations for row in self._of_equation[equation]]

    def extended(self, solution: Solution) -> Solution:
        if not self._columns:
            return solution
        yields = self.observer.observed_set(solution, self.phase).yields
        steps = ((equation, buses[0]) for equation, buses in yields.items() if len(buses) == 1)
        used = (self._columns[step] for step in steps if step in self._columns)
        return solution.difference(self._columns.values()).union(used)

    def _column(self, equation: int, bus: int) -> int:
        """Any relaxation gives a true bound, so there is no need to branch on these columns."""
        if (equation, bus) not in self._columns:
            self._columns[equation, bus] = self.program.variable(
                "yields", bus, stage=self.phase.number, number=equation, binary=False
            )
        return self._columns[equation, bus]
