"""The worker that proves: SCIP on the rows so far, which then grow by what its answer breaks."""

from __future__ import annotations

import math
from collections.abc import Callable

from oppdsl.solver.exact.profiles import Answer, Effort
from oppdsl.solver.exact.relaxation import Cache, Relaxation
from oppdsl.solver.heuristics.greedy import repair
from oppdsl.solver.jobs import Steps
from oppdsl.solver.model.program import InfeasibleError, at_least
from oppdsl.solver.search.board import Board
from oppdsl.solver.search.worker import Worker

_SMALL_PART_NODES = 500
_MANY_ITERATIONS = 8000
_MORE_NODES = 24


class BranchAndCut(Worker):
    """Each task is one round. It is the only worker that is sure to end in a proof."""

    name = "branch and cut"
    setup = 300
    in_jobs = 2.5
    spurt = 3.0

    def __init__(self, board: Board, delay: int = 0, share: float = 1.0, fading: float = 2) -> None:
        super().__init__(board)
        self.delay, self.share, self.fading = delay, share, fading
        self._cache: Cache = {}
        self._nodes = 1
        self._iterations = 0
        self._is_hard = False
        """Whether a quick round would end without a proof."""

    def has_task(self) -> bool:
        return True

    def task(self) -> Steps[None]:
        board, model = self.board, self.model
        board.seed()
        yield 10 * len(model.program.rows)
        value_before, rows_before = board.value, len(model.program.rows)
        # If the others have narrowed the gap, they have found the rows that a quick round would.
        self._is_hard |= board.is_narrow and not self._iterations

        def has_few_new_rows() -> bool:
            return len(model.program.rows) < 1.01 * rows_before

        def go_on() -> bool:
            """Whether a new round would be much like this one."""
            return self._is_hard and board.value == value_before and has_few_new_rows()

        try:
            answer = yield from self._solve_rows(go_on)
        except InfeasibleError:
            board.raise_bound(math.inf)
            return
        board.raise_bound(answer.bound)
        if not board.done:
            yield from self._learn_from(answer)
        # SCIP branches more once the plan and the rows have all but stopped changing.
        steady = board.value == value_before or has_few_new_rows()
        if self._is_hard and steady and not answer.proven:
            self._nodes *= _MORE_NODES
        self._iterations += answer.iterations
        self._is_hard |= not answer.proven or self._iterations > _MANY_ITERATIONS

    def _solve_rows(self, go_on: Callable[[], bool]) -> Steps[Answer]:
        board, model = self.board, self.model
        rows, buses = [*model.program.rows, *board.binding], range(len(model.network.buses))
        relaxation = Relaxation(model, board.costs, rows, buses, board.scope(), board.current())
        effort = Effort(
            nodes=self._nodes,
            nodes_if_small=self._nodes * _SMALL_PART_NODES,
            thorough=True,
            alone=board.solution is None,
            deep_cuts=self._is_hard,
            go_on=go_on,
        )
        return (yield from relaxation.solve(effort, self._cache, board.raise_bound))

    def _learn_from(self, answer: Answer) -> Steps[None]:
        board = self.board
        board.offer(answer.solution)
        if board.done:
            return
        self._bind(answer)
        board.relaxed = answer.solution
        yield from repair(board, answer.solution)

    def _bind(self, answer: Answer) -> None:
        """Bring into the relaxation each condition that its solution breaks."""
        binding = self.board.binding
        for row in self.board.conditions:
            if row.slack(answer.solution) >= 0:
                continue
            if row not in binding:
                binding.append(row)
            elif answer.proven:
                # SCIP kept the row only to its tolerance: one of its columns has to change.
                helpful = {c: w for c, w in row.terms() if (w > 0) != (c in answer.solution)}
                signs = {column: 1 if weight > 0 else -1 for column, weight in helpful.items()}
                binding.append(at_least(signs, 1 - sum(sign < 0 for sign in signs.values())))
