"""Chooses the workers for a board, with when each starts and what share of the work it gets."""

from __future__ import annotations

from functools import partial

from oppdsl.solver.model.model import Model
from oppdsl.solver.model.shortcuts import Shortcut
from oppdsl.solver.search.board import Board
from oppdsl.solver.search.rung import Rung
from oppdsl.solver.search.worker import Worker
from oppdsl.solver.workers.add_and_prune import AddAndPrune
from oppdsl.solver.workers.annealing import Annealing, DeviceAnnealing
from oppdsl.solver.workers.branch_and_cut import BranchAndCut
from oppdsl.solver.workers.cores import Cores
from oppdsl.solver.workers.first_order_bound import FirstOrderBound
from oppdsl.solver.workers.neighbourhoods import Neighbourhoods
from oppdsl.solver.workers.row_weighting import RowWeighting
from oppdsl.solver.workers.wiring import Wiring

_FEW_PRICES, _ALIKE = 4, 1.05
_ANNEALING_ALONE = 3.0
_IN_JOBS = 3.0
"""On a large study with wires, the loop's own thread is the busy one. So jobs count for less."""


def head_start(model: Model) -> int:
    """The ticks for which one prover works alone. Most studies need no more, and large get none."""
    settings, buses = model.settings, sum(map(bool, model.sites.at))
    if len(model.program.variables) - len(model.substations) - buses > settings.many_columns:
        return 0
    return settings.head_start + settings.head_start_per_bus * buses


def workers(board: Board, wait: int) -> list[Worker]:
    """One prover works alone for `wait` ticks. Of two with an equal claim, the earlier goes."""
    model, turn = board.model, board.model.settings.head_start
    one_round = board.permits(Shortcut.ONE_ROUND) and model.sites.plain
    covering, later = _suits_cores(board), (wait or turn) + turn
    large = len(model.sites.standing) >= model.settings.cores_first_from
    if wait and covering and large and board.permits(Shortcut.CORES_FIRST):
        # Cores soon pass any bound that a linear program could give.
        provers = [
            FirstOrderBound(board, wait, passes=1),
            BranchAndCut(board, wait, share=0.15, fading=8),
            Cores(board, 0, eager=True),
        ]
    else:
        # With no head start, SCIP's model is slow to build, and the others go first.
        share, fading = 2.2 if board.rewards else 1.3, 8 if covering else 2
        provers = [
            FirstOrderBound(board, wait, passes=3 if covering and not wait else 5),
            BranchAndCut(board, 0 if wait else 3 * turn, share, fading),
            Cores(board, wait or later, share=2.0 if covering else 0.3),
        ]
    # With no head start, row weighting gives good plans sooner than annealing, where it serves.
    weighting = RowWeighting(board, later) if wait else RowWeighting(board, 0, first_share=2.5)
    team = [
        AddAndPrune(board, wait if one_round else 0),
        Annealing(board, wait or later * weighting.has_task()),
        *provers,
        weighting,
        Neighbourhoods(board, later),
    ]
    for worker in team:
        # A proof that is near comes sooner than the compiled loops could be loaded.
        if isinstance(worker, Annealing | FirstOrderBound | RowWeighting):
            worker.grace = 2 * wait
    return team


def on_small_ladder(rung: Rung, wait: int) -> list[Worker]:
    """The whole study's prover has its head start, and then that of the sites alone."""
    return [*_below(rung, wait), *workers(rung.whole, wait)]


def on_large_ladder(rung: Rung) -> list[Worker]:
    """The sites go first, unless they are a poor guide."""
    whole = [DeviceAnnealing(rung.whole, 0), *workers(rung.whole, 0)]
    for worker in whole:
        worker.deposit = worker.setup * len(worker.model.program.variables)
        if isinstance(worker, BranchAndCut):
            worker.delay = 0  # Its deposit puts it off, by as much as the study's size asks.
    team = _by_themselves(whole) if rung.is_minor else _after_the_sites(rung, whole)
    for worker in team:
        worker.in_jobs = max(worker.in_jobs, _IN_JOBS)
    return team


def _by_themselves(whole: list[Worker]) -> list[Worker]:
    """A fair plan and a fair bound come first. After that, most of the gap is in the plan."""
    for worker in whole:
        if isinstance(worker, Annealing | FirstOrderBound):
            worker.deposit = 0
        if isinstance(worker, Annealing):
            worker.share *= _ANNEALING_ALONE
    return whole


def _after_the_sites(rung: Rung, whole: list[Worker]) -> list[Worker]:
    """The whole study's workers work only as far as the sites leave a gap."""
    for worker in whole:
        # Most of such a gap is in the plan, and annealing is what closes that.
        worker.attention = partial(_raised, rung, 1 if isinstance(worker, Annealing) else 2)
    return [*_below(rung, 0), *whole]


def _below(rung: Rung, wait: int) -> list[Worker]:
    """The workers of the sites alone, of wiring them, and of the bound on what measuring costs."""
    model, team = rung.whole.model, workers(rung.sites, wait)
    for worker in team:
        worker.name += " of the sites"
        worker.delay += wait
        worker.attention = lambda: 0 if rung.is_spent() else max(1 - rung.looseness(), 0.1)
    later = 2 * wait or model.settings.head_start
    # A large study has no good plan until the sites are wired, so that goes before all else.
    team.append(Wiring(rung, later) if wait else Wiring(rung, 0, share=4.0))
    if rung.measurements.costs:
        # Counting has given most of this bound already.
        team.append(currents := FirstOrderBound(rung.measurements, later, passes=1))
        currents.name += " of the currents"
        currents.attention = lambda: float(
            rung.surcharge is not None and not rung.promises_a_plan()
        )
        currents.deposit = 0 if wait else currents.setup * len(model.program.variables)
    return team


def _raised(rung: Rung, power: int) -> float:
    return 0.0 if rung.promises_a_plan() else rung.looseness() ** power


def _suits_cores(board: Board) -> bool:
    """They are small where there are few prices, and no PMU has to choose among its circuits."""
    counts = board.rewards or board.model.plan.observed
    prices = set(board.costs.values())
    # Prices that differ only by a tie-break count as one.
    few_prices = len(prices) <= _FEW_PRICES or max(prices) <= _ALIKE * min(prices)
    return few_prices and not (counts or board.model.problem.chooses_wiring)
