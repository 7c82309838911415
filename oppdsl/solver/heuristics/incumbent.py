"""The best valid solution so far, for one objective."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from oppdsl.solver.exact.relaxation import Scope
from oppdsl.solver.model.families.budgets import LIMIT
from oppdsl.solver.model.model import Model
from oppdsl.solver.model.program import Costs, Row, Solution, value
from oppdsl.solver.model.shortcuts import Shortcut


class Incumbent:
    def __init__(
        self,
        model: Model,
        costs: Costs,
        conditions: Sequence[Row],
        changed: Callable[[], None] = lambda: None,
    ) -> None:
        self.model = model
        self.program = model.program
        self.costs = costs
        self.conditions = conditions
        """Rows that a solution must keep beyond those of the program."""
        self.ones: Solution = frozenset()
        self.zeros: Solution = frozenset()
        self.solution: Solution | None = None
        self.value: float = math.inf
        self._changed = changed

    def permits(self, shortcut: Shortcut) -> bool:
        """Conditions span the grid as budgets do, and permit no more than those."""
        return self.model.permits(shortcut) and (not self.conditions or shortcut in LIMIT.permits)

    def settle(self, ones: Solution, zeros: Solution) -> None:
        """Take some columns as decided from now on."""
        self.ones, self.zeros = ones, zeros

    def scope(self) -> Scope:
        columns = frozenset(range(len(self.program.variables)))
        return Scope(self.ones, columns - self.ones - self.zeros)

    def blank(self) -> Incumbent:
        """Another incumbent under the same terms, with no solution yet."""
        other = Incumbent(self.model, self.costs, self.conditions)
        other.settle(self.ones, self.zeros)
        return other

    def current(self) -> Solution:
        """The solution, extended to the columns that were added after it was found."""
        return self.model.with_implied(self.solution or frozenset())

    def offer(self, solution: Solution) -> list[Row]:
        """Keep a solution if it is valid and no worse. Returns what the separators find broken."""
        broken = self.model.separate(solution)
        solution = self.model.corrected(solution)
        if broken:
            return broken
        solution = self.model.with_implied(solution)
        if (worth := value(self.costs, solution)) <= self.value:
            first = self.solution is None
            rows = self.program.rows if first else self.program.touching(solution ^ self.current())
            if all(row.slack(solution) >= 0 for row in (*self.conditions, *rows)):
                self.solution, self.value = solution, worth
                self._changed()
        return []
