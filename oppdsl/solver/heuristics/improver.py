"""Improves the incumbent of a hard problem, while SCIP works on the bound."""

from __future__ import annotations

from collections.abc import Callable
from random import Random

from oppdsl.solver.heuristics.greedy import repair
from oppdsl.solver.heuristics.incumbent import Incumbent
from oppdsl.solver.heuristics.local_search import LocalSearch
from oppdsl.solver.heuristics.windows import Windows
from oppdsl.solver.model.program import Solution, value
from oppdsl.solver.model.shortcuts import Shortcut


class Improver:
    def __init__(self, incumbent: Incumbent) -> None:
        self.incumbent = incumbent
        network = incumbent.model.network
        self._random = Random(0)
        self._windows = Windows(network.neighbours, self._random)

    def improve(self, work: float, is_done: Callable[[], bool]) -> None:
        self._move_pmus(self.incumbent)
        while work > 0 and not is_done():
            work -= self._windows.improve(self.incumbent)

    def mend(self, relaxed: Solution) -> None:
        """A relaxed optimum is right nearly everywhere, so solve just where it is not."""
        incumbent = self.incumbent
        promising = value(incumbent.costs, relaxed) < incumbent.value
        if not promising or not incumbent.permits(Shortcut.PRUNING):
            return
        rival = incumbent.blank()
        repair(rival, relaxed, rival.offer(relaxed))
        if rival.solution is None:
            return
        changed = sorted(set(map(incumbent.program.bus_of, rival.solution ^ relaxed)))
        self._move_pmus(rival)
        self._windows.improve_around(rival, changed)
        incumbent.offer(rival.current())

    def _move_pmus(self, incumbent: Incumbent) -> None:
        if incumbent.permits(Shortcut.LOCAL_MOVES):
            LocalSearch(incumbent, incumbent.current()).improve(self._random)
