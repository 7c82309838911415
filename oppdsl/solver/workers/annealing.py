"""The worker that anneals the incumbent, for longer each time."""

from __future__ import annotations

from itertools import chain, cycle
from random import Random
from typing import TYPE_CHECKING

from oppdsl.solver.heuristics.greedy import repair
from oppdsl.solver.jobs import Job, Steps
from oppdsl.solver.search.board import Board
from oppdsl.solver.search.worker import Worker
from oppdsl.solver.workers.loading import load_compiled_loops

if TYPE_CHECKING:
    from oppdsl.solver.heuristics.annealer import Annealer

_HEATS = (1.0, 1.0, 1.0, 0.7, 1.0, 0.7, 1.2, 1.0)


class Annealing(Worker):
    name = "annealing"

    def __init__(self, board: Board, delay: int) -> None:
        super().__init__(board)
        self.delay = delay
        sweeps = self.model.settings.sweeps
        self._schedules = zip(chain(sweeps, cycle(sweeps[len(sweeps) // 2 :])), cycle(_HEATS))
        self._annealer: Annealer | None = None
        self._has_free_sites = True

    def has_task(self) -> bool:
        return self._has_free_sites

    def task(self) -> Steps[None]:
        board = self.board
        if not self._annealer:
            load_compiled_loops(self.model)
            from oppdsl.solver.heuristics.annealer import Annealer

            self._annealer = Annealer(board, Random(0))
        if not (anneal := self._annealer.prepare(board.current(), *next(self._schedules))):
            self._has_free_sites = False
            return
        proposal = yield from Job(anneal.cool).result()
        board.remember(proposal)
        yield from repair(board, proposal)
