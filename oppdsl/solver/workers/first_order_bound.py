"""A bound within the first seconds, and the rows that SCIP would otherwise take rounds to find.

The linear program of the rows so far is solved by a first-order method. Its fractional answer is
rounded at random, and the separators add what each rounding breaks. Some separators also find rows
that the fractions themselves break. The passes go on for as long as such rows raise the bound.
"""

from __future__ import annotations

import math
from random import Random
from typing import TYPE_CHECKING

from oppdsl.solver.exact.reductions import Part, restrict
from oppdsl.solver.jobs import Job, Report, Steps
from oppdsl.solver.model.program import Solution, value
from oppdsl.solver.search.board import Board
from oppdsl.solver.search.worker import Worker
from oppdsl.solver.workers.loading import load_compiled_loops

if TYPE_CHECKING:
    from oppdsl.solver.exact.first_order import FirstOrderMethod

_RESTARTS = 5
_ROUNDINGS = 2
_WORTHWHILE = 1e-3


class FirstOrderBound(Worker):
    name = "first-order bound"
    setup = 30
    share = 2.0

    def __init__(self, board: Board, delay: int, passes: int = 5) -> None:
        super().__init__(board)
        self.delay = delay
        self._bound = -math.inf
        self._passes_left = passes
        self._is_tightening = False
        self._is_gaining = True
        self._method: FirstOrderMethod | None = None
        self._random = Random(0)

    def has_task(self) -> bool:
        return self._is_gaining and (self._passes_left > 0 or self._is_tightening)

    def task(self) -> Steps[None]:
        board, model = self.board, self.model
        if not self._method:
            load_compiled_loops(model)
            board.seed()
        else:
            self._is_tightening = model.tighten(self._method.amounts()) > 0
            yield 0
        for _ in range(_ROUNDINGS if self._method and self._passes_left > 0 else 0):
            rounded = self._rounded()
            model.separate(rounded, roughly=True)
            model.corrected(rounded)
            yield 0
        self._passes_left -= 1
        if not (part := self._linear_program()):
            self._is_gaining = False
            return
        from oppdsl.solver.exact.first_order import FirstOrderMethod

        method = self._method = FirstOrderMethod(part, self._method)
        settled = value(board.costs, board.ones)

        def improve(report: Report) -> int:
            for _ in range(_RESTARTS):
                report(method.improve(), settled + method.bound)
            return settled + method.bound

        bound = yield from Job(improve, board.raise_bound).result()
        self._is_gaining = bound - self._bound > _WORTHWHILE * abs(bound)
        self._bound = max(self._bound, bound)

    def _linear_program(self) -> Part | None:
        board, model = self.board, self.model
        tightening = model.tightening(range(len(model.network.buses)))
        rows, (ones, free) = [*model.program.rows, *board.binding, *tightening], board.scope()
        model.clock.check(8 * len(rows))
        rows = list(dict.fromkeys(restrict(rows, ones, free) if ones or board.zeros else rows))
        costs = tuple((column, board.costs.get(column, 0)) for column in sorted(free))
        rows = [row for row in rows if row.columns]
        return Part(costs, tuple(rows)) if costs and rows else None

    def _rounded(self) -> Solution:
        assert self._method
        model, amounts, rounded = self.model, self._method.amounts(), set(self.board.ones)
        for site, columns in model.clock.paced(model.sites.standing.items(), 3):
            shares, draw = [amounts.get(column, 0.0) for column in columns], self._random.random()
            if draw < 1.3 * sum(shares):
                rounded.update(self._random.choices(columns, [s + 1e-9 for s in shares]))
                wires = model.sites.inputs[site].wires if site in model.sites.inputs else ()
                rounded.update(c for c in wires if draw < 1.3 * amounts.get(c, 0.0))
        counted = (c for _, phase in model.tracked() for c in phase.observed.values())
        return frozenset(rounded).union(c for c in counted if amounts.get(c, 0.0) > 0.5)
