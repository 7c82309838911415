"""The worker that bounds by cores, which on covering rows prove what linear programs cannot."""

from __future__ import annotations

from typing import TYPE_CHECKING

from oppdsl.solver.exact.reductions import restrict
from oppdsl.solver.jobs import Steps
from oppdsl.solver.model.program import Row, value
from oppdsl.solver.search.board import Board
from oppdsl.solver.search.worker import Worker

if TYPE_CHECKING:
    from oppdsl.solver.exact.cores import CoreSearch

_GROWTH, _FEW_ROWS = 1.25, 1000
_GROWTH_ONCE_STALLED = 1.15
_EAGERNESS = 2.5


class Cores(Worker):
    """Each task gives one running SAT solver the rows that are new.

    Cores that were found among few rows are poor ones, so with many more rows it starts afresh.
    """

    name = "cores"
    setup = 30
    fading = 10.0

    def __init__(self, board: Board, delay: int, share: float = 1.0, eager: bool = False) -> None:
        """An `eager` one has a larger share until it first stalls, since its proof may be near."""
        super().__init__(board)
        self.delay, self.share = delay, share * (_EAGERNESS if eager else 1)
        self._usual_share = share
        self._search: CoreSearch | None = None
        self._taken: set[Row] = set()
        self._rows_seen, self._rows_at_start = -1, 0

    def standing(self) -> tuple[float, ...]:
        """Its own bound soon passes the others', so that counts too."""
        own = [self._search.bound] if self._search and self.share >= 1 else []
        return *super().standing(), *own

    def has_task(self) -> bool:
        """Budgets and counts of buses are no clauses, and without them the bound says nothing."""
        counts = self.board.rewards or self.model.plan.observed
        return len(self.board.program.rows) > self._rows_seen and not counts

    def task(self) -> Steps[None]:
        board = self.board
        board.seed()
        yield 15 * (len(board.program.rows) - self._rows_seen)
        ones, free = board.scope()
        settled = value(board.costs, ones)

        def on_bound(bound: float) -> None:
            board.raise_bound(settled + bound)
            if self._search and self._search.has_stalled:
                self.share = self._usual_share

        if not self._search or self._is_outgrown():
            from oppdsl.solver.exact.cores import CoreSearch

            costs = {column: cost for column, cost in board.costs.items() if column in free}
            self._search = CoreSearch(costs, on_bound)
            self._taken, self._rows_at_start = set(), len(board.program.rows)
        search = self._search
        search.add(restrict(self._new_rows(), ones, free))
        solution = yield from search.solve(self._is_outgrown)
        on_bound(search.bound)
        if solution is not None and not board.done:
            board.relaxed = solution | ones
            board.offer(board.relaxed)

    def _is_outgrown(self) -> bool:
        rows, stalled = len(self.board.program.rows), self._search and self._search.has_stalled
        if stalled:
            return rows > _GROWTH_ONCE_STALLED * self._rows_at_start
        return rows > _GROWTH * self._rows_at_start + _FEW_ROWS

    def _new_rows(self) -> list[Row]:
        model, variables = self.model, self.model.program.variables
        self._rows_seen = len(model.program.rows)
        tightening = model.tightening(range(len(model.network.buses)))
        rows = [row for row in (*tightening, *model.program.rows) if row not in self._taken]
        self._taken.update(rows)
        model.clock.check(self._rows_seen // 2 + 5 * len(rows))
        return [row for row in rows if all(variables[column].binary for column in row.columns)]
