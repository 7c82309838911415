"""A matching of equations to buses: each equation yields one bus at most.

The blind-set rows imply as much for whole solutions, but not for fractional ones. Where PMUs see
little (a channel limit) or may leave buses unobserved (a budget), these rows tighten the bound a
lot. They only ever go into relaxations: no solution is judged by them.
"""

from __future__ import annotations

from collections.abc import Iterable, Set

from oppdsl.solver.model.model import Model, Separator
from oppdsl.solver.model.observer import Phase
from oppdsl.solver.model.program import Family, Row, Solution, at_least, at_most, implies
from oppdsl.solver.model.shortcuts import Shortcut

ONE_YIELD = Family("one_yield", Shortcut.ALL)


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
        self._of_bus: dict[int, Row] = {}

    def seed(self, among: Set[int]) -> None:
        wanted = self.targets | self.phase.observed.keys()
        for equation in self.clock.paced(range(len(self._of_equation), len(self.equations.groups))):
            self._of_equation.append(self._equation_rows(equation, wanted))
        for bus in self.clock.paced(sorted(wanted - self._of_bus.keys())):
            keys = ((equation, bus) for equation in self.equations.holding[bus])
            if yields := [self._columns[key] for key in keys if key in self._columns]:
                sources = self.observer.watching([bus], None, self.phase.standing) + yields
                if bus in self.targets:
                    self._of_bus[bus] = at_least(sources, 1)
                else:
                    self._of_bus[bus] = implies(self.phase.observed[bus], sources)

    def tightening(self, buses: Iterable[int]) -> list[Row]:
        held = [bus for bus in buses if bus in self._of_bus]
        equations = sorted({equation for bus in held for equation in self.equations.holding[bus]})
        rows = [self._of_bus[bus] for bus in held]
        return rows + [row for equation in equations for row in self._of_equation[equation]]

    def extended(self, solution: Solution) -> Solution:
        if not self._columns:
            return solution
        yields = self.observer.observed_set(solution, self.phase).yields
        steps = ((equation, buses[0]) for equation, buses in yields.items() if len(buses) == 1)
        used = (self._columns[step] for step in steps if step in self._columns)
        return solution.difference(self._columns.values()).union(used)

    def _equation_rows(self, equation: int, wanted: Set[int]) -> list[Row]:
        group, observed, once = self.equations.groups[equation], self.phase.observed, {}
        for bus in group:
            if bus in wanted and bus != self.equations.barred[equation]:
                # A matching has whole vertices, so there is no need to branch on its columns.
                column = self._columns[equation, bus] = self.program.variable(
                    "yields", bus, stage=self.phase.number, number=equation, binary=False
                )
                once[column] = 1
        # Taken one at a time, an equation yields a bus only if its whole group ends up known.
        members = () if self.equations.simultaneous else filter(observed.__contains__, group)
        return [at_most({**once, observed[bus]: -1}, 0) for bus in members] or [at_most(once, 1)]
