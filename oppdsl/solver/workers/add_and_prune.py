"""The worker that finds the first plan."""

from __future__ import annotations

from oppdsl.solver.heuristics import greedy
from oppdsl.solver.jobs import Steps
from oppdsl.solver.search.board import Board
from oppdsl.solver.search.worker import Worker


class AddAndPrune(Worker):
    """Adds PMUs and wires until every rule holds, and then drops those that can go."""

    name = "add and prune"
    share = 4.0

    def __init__(self, board: Board, delay: int = 0) -> None:
        super().__init__(board)
        self.delay = delay
        self._tried_with = -1
        """How many rows there were. With twice as many, another try may go better."""

    def has_task(self) -> bool:
        return self.board.solution is None and len(self.board.program.rows) > 2 * self._tried_with

    def task(self) -> Steps[None]:
        board, model = self.board, self.model
        with model.clock.overtime():
            plan = greedy.first_plan(board)
        self._tried_with = len(board.program.rows)
        if plan is not None:
            yield 0
            yield from greedy.thin_out(board, plan)
        if board.solution is not None and any(map(board.costs.get, model.plan.observed.values())):
            board.offer(greedy.spend(board, board.current()))
