"""Minimises one objective: it chooses the workers, and runs the loop over them."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

from oppdsl.base.deadline import OutOfTimeError
from oppdsl.base.diagnostics import InternalError
from oppdsl.solver.heuristics import greedy
from oppdsl.solver.model.counting import counting_bound
from oppdsl.solver.model.model import Model
from oppdsl.solver.model.program import Solution, packing_bound
from oppdsl.solver.model.shortcuts import Shortcut
from oppdsl.solver.search import loop
from oppdsl.solver.search.board import Board, Request
from oppdsl.solver.search.worker import Worker
from oppdsl.solver.workers.add_and_prune import AddAndPrune
from oppdsl.solver.workers.annealing import Annealing
from oppdsl.solver.workers.branch_and_cut import BranchAndCut
from oppdsl.solver.workers.cores import Cores
from oppdsl.solver.workers.first_order_bound import FirstOrderBound
from oppdsl.solver.workers.neighbourhoods import Neighbourhoods


def workers(board: Board) -> list[Worker]:
    """Of two with the same claim to a turn, the earlier takes it."""
    wait = _head_start(board.model)
    one_round = board.permits(Shortcut.ONE_ROUND) and board.model.sites.plain
    cores_first = len(board.model.sites.standing) >= board.model.settings.cores_first_from
    return [
        AddAndPrune(board, wait if one_round else 0),
        Annealing(board, wait),
        FirstOrderBound(board, wait),
        BranchAndCut(board, wait if cores_first else 0),
        Cores(board, 0 if cores_first else wait),
        Neighbourhoods(board, wait + board.model.settings.head_start),
    ]


def minimize(
    model: Model,
    request: Request,
    *starts: Solution,
    watch: Callable[[Board, str], None] = lambda *_: None,
) -> Board:
    """`watch` is told of each better "plan" and "bound". Of equal `starts`, the last is kept."""
    board = Board(model, request)
    board.listeners.append(lambda kind: watch(board, kind))
    model.log.author = "start"
    with suppress(OutOfTimeError), model.clock.overtime():
        for start in starts:
            greedy.completed(board, start)
    loop.run(board, workers(board))
    if not board.done:
        _wind_up(board)
    if board.bound > board.value:
        raise InternalError(f"the bound {board.bound} exceeds a solution of {board.value}")
    return board


def _head_start(model: Model) -> int:
    """The ticks for which SCIP works alone. Most studies need no more."""
    settings, sites = model.settings, len(model.sites.standing)
    if len(model.program.variables) - len(model.substations) - sites > settings.many_columns:
        return 0
    return settings.head_start + settings.head_start_per_bus * sites


def _wind_up(board: Board) -> None:
    """The search was cut short, so make sure of a rough plan and a rough bound."""
    model = board.model
    model.log.author = "last resort"
    if board.solution is None:
        with suppress(OutOfTimeError), model.clock.overtime():
            greedy.first_plan(board)
    if board.bound == 0 and not board.rewards:
        packed = packing_bound(model.program.rows, board.costs)
        board.raise_bound(max(packed, counting_bound(model, board.costs)))
