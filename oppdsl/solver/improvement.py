"""Improves the incumbent of a hard problem, while SCIP works on the bound."""

from __future__ import annotations

from collections.abc import Callable
from random import Random

from oppdsl.solver.greedy import repair
from oppdsl.solver.incumbent import Incumbent
from oppdsl.solver.program import Solution, value
from oppdsl.solver.walk import Walk
from oppdsl.solver.windows import Windows


class Improver:
    def __init__(self, incumbent: Incumbent) -> None:
        self.incumbent = incumbent
        self.formulation = incumbent.formulation
        self._random = Random(0)
        self._windows = Windows(self.formulation.neighbours, self._random)

    def improve(self, work: float, is_done: Callable[[], bool]) -> None:
        self._wander(self.incumbent)
        while work > 0 and not is_done():
            work -= self._windows.improve(self.incumbent)

    def mend(self, relaxed: Solution) -> None:
        """A relaxed optimum is right nearly everywhere, so solve just where it is not."""
        incumbent = self.incumbent
        if value(incumbent.costs, relaxed) >= incumbent.value or self.formulation.has_claims:
            return
        rival = incumbent.blank()
        repair(rival, relaxed, rival.offer(relaxed))
        if rival.solution is None:
            return
        variables = incumbent.program.variables
        changed = sorted({variables[column].key[0] for column in rival.solution ^ relaxed})
        self._wander(rival)
        self._windows.improve_around(rival, changed)
        incumbent.offer(rival.current())

    def _wander(self, incumbent: Incumbent) -> None:
        """Single moves are checked against the intact grid and the program's own rows alone."""
        if not (
            incumbent.separator.has_failures or self.formulation.has_claims or incumbent.conditions
        ):
            Walk(incumbent, incumbent.current()).wander(self._random)
