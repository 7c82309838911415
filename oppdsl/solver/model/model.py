"""`Model`: the columns of a problem, its rows so far, and the separators that find the rest."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping, Sequence, Set
from functools import reduce
from operator import and_
from typing import NamedTuple

from oppdsl.problem import Problem
from oppdsl.rules import Observe
from oppdsl.solver.context import Context
from oppdsl.solver.model.observer import Observer, Phase
from oppdsl.solver.model.program import Family, Program, Row, Rows, Solution
from oppdsl.solver.model.shortcuts import Shortcut
from oppdsl.solver.model.sites import Sites

_NEGLIGIBLE = 1e-3


class Restatement(NamedTuple):
    """A rule in terms of observed buses, which the local search can follow in place of its rows."""

    family: Family
    observer: Observer
    groups: list[frozenset[int]] | None
    """The rule holds exactly if some bus of each is observed. None if they cannot be followed."""


class Separator:
    """Rows that are too many to list. It adds those that turn out to matter."""

    permits = Shortcut.NONE

    def sufficient(self) -> list[Row]:
        """Plain covering rows that come close to keeping the rule, for a first greedy answer."""
        return []

    def restated(self) -> Restatement | None:
        """For a rule that asks only which buses are observed."""
        return None

    def seed(self, among: Set[int]) -> None:
        """Add the rows that most optima need. Buses outside `among` are observed anyway."""

    def learn(self, observer: Observer, buses: frozenset[int]) -> None:
        """Add the rows of some buses that a search takes for a blind set, if they are one."""

    def separate(self, solution: Solution) -> list[Row]:
        """Add and return rows, some of which the solution breaks; none if it keeps the rule."""
        return []

    def remedies(self, solution: Solution) -> list[Row]:
        """Like `separate`, but any quick guess will do. A guess must not join the program."""
        return self.separate(solution)

    def merit(self, column: int) -> float:
        """How much a column would do to cure the faults last found, beyond what it sees."""
        return 0.0

    def exposed(self) -> Set[int]:
        """The buses of the faults last found, where seeing one directly would help."""
        return frozenset()

    def corrected(self, solution: Solution) -> Solution:
        """The solution with this separator's own columns at their true values."""
        return solution

    def tightening(self, buses: Collection[int], earlier: Sequence[Row]) -> list[Row]:
        """Rows around some buses that only strengthen a relaxation. No solution is held to them.

        They may build on those of the `earlier` separators.
        """
        return []

    def tighten(self, amounts: Mapping[int, float]) -> int:
        """Add such rows, or its own, that a fractional solution breaks. Say how many.

        The `amounts` leave out the columns that are all but 0.
        """
        return 0

    def extended(self, solution: Solution) -> Solution:
        """The solution with values for the columns that only those rows have."""
        return solution


class Model:
    def __init__(self, problem: Problem, context: Context) -> None:
        self.problem = problem
        self.network = problem.whole
        self.context = context
        self.clock, self.settings, self.log = context.clock, context.settings, context.log
        self.program = Program(len(self.network.buses))
        self.advice = Rows()
        """Rows that most valid solutions keep. They guide the local search, and never a bound."""
        self.sites = Sites(problem, self.program, self.settings, self.clock)
        self.observers = [
            Observer(view, self.program, self.sites, self.clock)
            for view in self.clock.paced(problem.views, 20 * len(self.network.buses))
        ]
        self.observer = self.observers[0]
        """That of the study's own grid."""
        self.targets = problem.buses_of(Observe)
        self.plan = Phase(0, self.sites.standing, {})
        self.stages: list[Phase] = []
        self.separators: list[Separator] = []
        self.budgets: list[Row] = []
        """They join the whole grid into one part, so a search adds them only once they bind."""
        self.prices: dict[int, int] = {}
        """In millionths."""
        self.substations: dict[int, list[int]] = {}
        """Columns that are 1 when any of some PMUs of one substation stands, with those PMUs."""
        self.opens: dict[int, list[int]] = {}
        """The same the other way: for each of those PMUs, the columns that it makes 1."""

    def permits(self, shortcut: Shortcut) -> bool:
        declared = (separator.permits for separator in self.separators)
        return shortcut in reduce(and_, declared, self.program.permits)

    def share_seeds(self, other: Model) -> None:
        """With a model of the same grids and equations, so that neither seeks them again."""
        for observer, same in zip(self.observers, other.observers, strict=True):
            observer.seeds = same.seeds

    def drop_separators(self) -> None:
        self.separators.clear()
        self.targets = frozenset()

    def sufficient(self) -> list[Row]:
        return [row for separator in self.separators for row in separator.sufficient()]

    def seed(self, among: Set[int]) -> None:
        for separator in self.separators if self.settings.seeds else ():
            separator.seed(among)

    def learn(self, observer: Observer, buses: frozenset[int]) -> None:
        self.clock.check(20 + 3 * len(buses))
        for separator in self.separators:
            separator.learn(observer, buses)

    def separate(self, solution: Solution, roughly: bool = False) -> list[Row]:
        """What the first separator to find any fault finds: later ones build on earlier ones.

        Done `roughly`, it may return rows that some valid solutions break.
        """
        for separator in self.separators:
            self.clock.work += len(self.network.buses)
            if rows := separator.remedies(solution) if roughly else separator.separate(solution):
                return list(dict.fromkeys(rows))
        return []

    def merit(self, column: int) -> float:
        return sum(separator.merit(column) for separator in self.separators)

    def exposed(self) -> set[int]:
        return set[int]().union(*(separator.exposed() for separator in self.separators))

    def corrected(self, solution: Solution) -> Solution:
        for separator in self.separators:
            solution = separator.corrected(solution)
        return solution

    def tightening(self, buses: Collection[int]) -> list[Row]:
        rows: list[Row] = []
        for separator in self.separators:
            rows += separator.tightening(buses, rows)
        return rows

    def tighten(self, amounts: Mapping[int, float]) -> int:
        used = {column: amount for column, amount in amounts.items() if amount > _NEGLIGIBLE}
        return sum(separator.tighten(used) for separator in self.separators)

    def extended(self, solution: Solution) -> Solution:
        for separator in self.separators:
            solution = separator.extended(solution)
        return solution

    def with_implied(self, solution: Solution) -> Solution:
        """The solution with its `substation` and `sees` columns set as its PMUs imply."""
        if not self.substations and not self.sites.links:
            return solution
        opened = (each for pmu in self.opens.keys() & solution for each in self.opens[pmu])
        rest = solution.difference(self.substations, self.sites.links.values())
        return rest.union(opened, self.sites.true_links(solution))

    def causes(self, column: int) -> list[int]:
        """The columns of sites and wires, any one of which makes this column true."""
        if column in self.substations:
            return self.substations[column]
        bus = self.program.bus_of(column)
        return self.observer.watching([bus]) if self.plan.observed.get(bus) == column else [column]

    def size(self) -> list[tuple[str, int, int]]:
        """Each family, with its rows and their terms."""
        rows, terms = Counter[str](), Counter[str]()
        for row, family in self.program.rows.items():
            rows[family.name] += 1
            terms[family.name] += len(row.columns)
        return [(name, rows[name], terms[name]) for name in sorted(rows)]

    def tracked(self) -> list[tuple[Observer, Phase]]:
        """Each grid and phase whose observed buses matter."""
        uncounted = self.plan._replace(observed={})
        others = ((observer, uncounted) for observer in self.observers[1:])
        return [*((self.observer, phase) for phase in (self.plan, *self.stages)), *others]
