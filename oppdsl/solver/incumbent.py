"""The best valid solution so far, for one objective."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from oppdsl.solver.program import Costs, Row, Solution, value
from oppdsl.solver.separation import Separator


class Incumbent:
    def __init__(
        self,
        separator: Separator,
        costs: Costs,
        conditions: Sequence[Row],
        changed: Callable[[], None],
    ) -> None:
        self.separator = separator
        self.formulation = separator.formulation
        self.program = separator.program
        self.clock = separator.clock
        self.costs = costs
        self.conditions = conditions
        """Rows that a solution must keep beyond those of the program."""
        self.ones: Solution = frozenset()
        self.zeros: Solution = frozenset()
        """Columns that the search takes as settled."""
        self.solution: Solution | None = None
        self.value: float = math.inf
        self._changed = changed

    def blank(self) -> Incumbent:
        """Another incumbent under the same terms, with no solution yet."""
        other = Incumbent(self.separator, self.costs, self.conditions, lambda: None)
        other.ones, other.zeros = self.ones, self.zeros
        return other

    def current(self) -> Solution:
        """The solution, extended to the columns that were added after it was found."""
        return self.formulation.with_implied(self.solution or frozenset())

    def credited(self) -> Solution:
        """The current solution, with each equation credited for the bus that it yields."""
        solution = self.current()
        for credits in self.separator.credits.values():
            given = credits.given_by(self.separator.sight(solution, credits.phase))
            solution = (solution - credits.columns).union(given)
        return solution

    def offer(self, solution: Solution) -> list[Row]:
        """Keep a solution if it is valid and no worse. Returns the observe rows that it breaks."""
        broken = self.separator.broken_rules(solution)
        solution = self.separator.honest(solution)
        if broken:
            return broken
        solution = self.formulation.with_implied(solution)
        if (worth := value(self.costs, solution)) <= self.value:
            first = self.solution is None
            rows = self.program.rows if first else self.program.touching(solution ^ self.current())
            if all(row.slack(solution) >= 0 for row in (*self.conditions, *rows)):
                self.solution, self.value = solution, worth
                self._changed()
        return []
