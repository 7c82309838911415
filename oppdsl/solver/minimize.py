"""Minimises one objective: it chooses the workers, and runs the loop over them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from oppdsl.base.deadline import OutOfTimeError
from oppdsl.base.diagnostics import InternalError
from oppdsl.solver.heuristics import greedy
from oppdsl.solver.model.counting import counting_bound
from oppdsl.solver.model.ladder import has_ladder
from oppdsl.solver.model.model import Model
from oppdsl.solver.model.program import Costs, Solution, packing_bound
from oppdsl.solver.model.shortcuts import Shortcut
from oppdsl.solver.search import loop
from oppdsl.solver.search.board import Board, Request
from oppdsl.solver.search.rung import Rung
from oppdsl.solver.search.worker import Worker
from oppdsl.solver.workers.add_and_prune import AddAndPrune
from oppdsl.solver.workers.annealing import Annealing
from oppdsl.solver.workers.branch_and_cut import BranchAndCut
from oppdsl.solver.workers.cores import Cores
from oppdsl.solver.workers.first_order_bound import FirstOrderBound
from oppdsl.solver.workers.neighbourhoods import Neighbourhoods
from oppdsl.solver.workers.row_weighting import RowWeighting
from oppdsl.solver.workers.wiring import Wiring

_BRIEF_WORK = 1_500_000
_FEW_PRICES = 4


def workers(board: Board, wait: int) -> list[Worker]:
    """One prover works alone for `wait` ticks. Of two with an equal claim, the earlier goes."""
    model, head_start = board.model, board.model.settings.head_start
    one_round = board.permits(Shortcut.ONE_ROUND) and model.sites.plain
    covering, later = _suits_cores(board), (wait or head_start) + head_start
    large = len(model.sites.standing) >= model.settings.cores_first_from
    if wait and covering and large and board.permits(Shortcut.CORES_FIRST):
        # Cores soon pass any bound that a linear program could give.
        provers = [
            FirstOrderBound(board, wait, passes=1),
            BranchAndCut(board, wait, share=0.15, fading=8),
            Cores(board, 0),
        ]
    else:
        # With no head start, SCIP's model is slow to build, and the others go first.
        share, fading = 2.2 if board.rewards else 1.3, 8 if covering else 2
        provers = [
            FirstOrderBound(board, wait),
            BranchAndCut(board, 0 if wait else 3 * head_start, share, fading),
            Cores(board, wait or later, share=2.0 if covering else 0.3),
        ]
    return [
        AddAndPrune(board, wait if one_round else 0),
        Annealing(board, wait),
        *provers,
        RowWeighting(board, wait + head_start),
        Neighbourhoods(board, later),
    ]


def with_ladder(board: Board) -> list[Worker]:
    """Where wiring is a choice, the sites alone have workers too.

    On a large study they go first, and the others work only as far as the sites leave a gap.
    """
    model = board.model
    if not (wait := _head_start(model)):
        _first_plan(board, AddAndPrune.name)
    rung, of_whole = Rung(board), workers(board, wait)
    if not wait:
        # Annealing betters that plan sooner than pruning would, once it has the seeded rows.
        _first_plan(rung.sites, f"{AddAndPrune.name} of the sites")
        rung.sites.seed()
    of_sites = workers(rung.sites, wait)
    for worker in of_sites:
        worker.name += " of the sites"
        worker.delay += wait
        worker.attention = lambda: max(1 - rung.looseness(), 0.1)
    for worker in () if wait else of_whole:
        worker.attention = lambda: rung.looseness() ** 2
        worker.deposit = worker.setup * len(model.program.variables)
    later = 2 * wait or model.settings.head_start
    of_sites.append(Wiring(rung, later))
    if rung.measurements.costs:
        of_sites.append(FirstOrderBound(rung.measurements, later, passes=1))
        of_sites[-1].name += " of the currents"
        of_sites[-1].attention = rung.is_ripe
    return [*of_sites, *of_whole]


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
    team = workers(board, _head_start(model))
    if ladder and has_ladder(model.problem):
        with _step(model, "start"):
            team = with_ladder(board)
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
        if has_ladder(model.problem) and not _head_start(model):
            sites = Rung(board).sites
            loop.run(sites, [FirstOrderBound(sites, 0, passes=1)])
        else:
            board.offer(plan)
            laddered = has_ladder(model.problem)
            loop.run(board, with_ladder(board) if laddered else workers(board, _head_start(model)))
    return board


@contextmanager
def _step(model: Model, author: str) -> Iterator[None]:
    """For work outside the loop, which may run out of time or fail just as a task may."""
    with suppress(OutOfTimeError), model.context.forgiving(author):
        yield


def _suits_cores(board: Board) -> bool:
    """They are small where there are few prices, and no PMU has to choose among its circuits."""
    counts = board.rewards or board.model.plan.observed
    few_prices = len(set(board.costs.values())) <= _FEW_PRICES
    return few_prices and not (counts or board.model.problem.chooses_wiring)


def _head_start(model: Model) -> int:
    """The ticks for which one prover works alone. Most studies need no more."""
    settings, sites = model.settings, len(model.sites.standing)
    if len(model.program.variables) - len(model.substations) - sites > settings.many_columns:
        return 0
    return settings.head_start + settings.head_start_per_bus * sites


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
