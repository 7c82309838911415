"""Minimises one objective: it sets up a board, and runs the loop over a team of workers."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from oppdsl.base.deadline import OutOfTimeError
from oppdsl.base.diagnostics import InternalError
from oppdsl.solver import teams
from oppdsl.solver.heuristics import greedy
from oppdsl.solver.model.counting import counting_bound
from oppdsl.solver.model.ladder import has_ladder
from oppdsl.solver.model.model import Model
from oppdsl.solver.model.program import Costs, Solution, packing_bound
from oppdsl.solver.search import loop
from oppdsl.solver.search.board import Board, Request
from oppdsl.solver.search.rung import Rung
from oppdsl.solver.search.worker import Worker
from oppdsl.solver.workers.add_and_prune import AddAndPrune
from oppdsl.solver.workers.first_order_bound import FirstOrderBound

_BRIEF_WORK = 1_500_000


def minimize(
    model: Model,
    request: Request,
    *starts: Solution,
    ladder: bool = False,
    watch: Callable[[Board, str], None] = lambda *_: None,
) -> Board:
    """`watch` is told of each better "plan" and "bound". Of equal `starts`, the last is kept.

    A `ladder` of relaxations may be used where the costs are the study's own objective.
    """
    board = Board(model, request)
    board.listeners.append(lambda kind: watch(board, kind))
    with _step(model, "start"), model.clock.overtime():
        for start in starts:
            greedy.completed(board, start)
    team = teams.workers(board, teams.head_start(model))
    if ladder and has_ladder(model.problem):
        with _step(model, "start"):
            team = _with_ladder(board)
    loop.run(board, team)
    if board.best is not None and not board.proven and request.gap < 1 and model.clock.remaining:
        with _step(model, "last pruning"):
            greedy.leave_nothing_needless(board)
    if not board.done:
        _wind_up(board)
    if board.bound > board.value:
        raise InternalError(f"the bound {board.bound} exceeds a solution of {board.value}")
    return board


def brief_bound(model: Model, costs: Costs, plan: Solution) -> Board:
    """A board with a bound that a second or two can give. `costs` are the study's own objective."""
    board = Board(model, Request(costs, allowance=_BRIEF_WORK))
    with _step(model, "start"):
        if has_ladder(model.problem) and not teams.head_start(model):
            sites = Rung(board).sites
            loop.run(sites, [FirstOrderBound(sites, 0, passes=1)])
        else:
            board.offer(plan)
            wait, laddered = teams.head_start(model), has_ladder(model.problem)
            loop.run(board, _with_ladder(board) if laddered else teams.workers(board, wait))
    return board


def _with_ladder(board: Board) -> list[Worker]:
    """Where wiring is a choice, the sites alone have workers too."""
    if wait := teams.head_start(board.model):
        return teams.on_small_ladder(Rung(board), wait)
    # The local search betters these plans sooner than pruning would.
    _first_plan(board, AddAndPrune.name)
    rung = Rung(board)
    if not rung.is_minor:
        _first_plan(rung.sites, f"{AddAndPrune.name} of the sites")
    (board if rung.is_minor else rung.sites).seed()
    return teams.on_large_ladder(rung)


@contextmanager
def _step(model: Model, author: str) -> Iterator[None]:
    """For work outside the loop, which may run out of time or fail just as a task may."""
    with suppress(OutOfTimeError), model.context.forgiving(author):
        yield


def _first_plan(board: Board, author: str) -> None:
    if board.solution is None:
        with _step(board.model, author), board.model.clock.overtime():
            greedy.first_plan(board)


def _wind_up(board: Board) -> None:
    """The search was cut short, so make sure of a rough plan and a rough bound."""
    model = board.model
    model.log.author = "last resort"
    _first_plan(board, "last resort")
    if board.bound == 0 and not board.rewards:
        packed = packing_bound(model.program.rows, board.costs)
        board.raise_bound(max(packed, counting_bound(model, board.costs)))
