"""The worker that walks among the rows, and supplies those that the provers would meet next."""

from __future__ import annotations

from functools import partial
from random import Random
from typing import TYPE_CHECKING

from oppdsl.solver.heuristics.greedy import repair
from oppdsl.solver.jobs import Job, Steps
from oppdsl.solver.model.program import Solution
from oppdsl.solver.search.board import Board
from oppdsl.solver.search.worker import Worker
from oppdsl.solver.workers.loading import load_compiled_loops

if TYPE_CHECKING:
    from oppdsl.solver.heuristics.collector import Collector

_STEPS_PER_SITE = 40
_FIRST_WALKS = 2
"""These find most of the rows, and get their full share whether or not they better the plan."""


class RowWeighting(Worker):
    name = "row weighting"
    fading = 1.0

    def __init__(self, board: Board, delay: int, first_share: float = 1.0) -> None:
        super().__init__(board)
        self.delay, self.share = delay, first_share
        self._random = Random(0)
        self._collector: Collector | None = None
        self._walks = 0
        self._proposal: Solution | None = None

    def has_task(self) -> bool:
        """It knows of covering rows alone, over sites that have no choice of wiring."""
        board, model = self.board, self.model
        counts = board.rewards or board.conditions or model.plan.observed or model.stages
        followed = any(observer.followed for observer in model.observers)
        return (
            board.solution is not None and followed and not (counts or model.problem.chooses_wiring)
        )

    def task(self) -> Steps[None]:
        board, model = self.board, self.model
        if not self._collector or self._collector.is_full:
            load_compiled_loops(model, weighting=True)
            from oppdsl.solver.heuristics.collector import Collector

            board.seed()
            self._collector = Collector(board, self._random)
        collector = self._collector
        self._walks += 1
        if self._walks > _FIRST_WALKS:
            self.share, self.fading = 1.0, 4.0
        steps = _STEPS_PER_SITE * collector.sites * (1 if self._walks <= _FIRST_WALKS else 2)
        proposal = yield from Job(partial(collector.walk, steps)).result()
        for state, buses in collector.new_blind_sets():
            model.learn(model.observers[state], buses)
        if proposal != self._proposal:
            self._proposal = proposal
            board.remember(proposal)
            if board.offer(proposal, roughly=True):
                # It broke rows that the walk does not know, so the next one starts afresh.
                self._collector = None
                yield from repair(board, proposal)
