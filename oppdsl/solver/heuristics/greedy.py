"""Quick, rough plans: add until every rule holds, and then prune.

More measurements never break most rules, so adding soon ends at a valid plan.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable
from itertools import count

from oppdsl.solver.heuristics.covering import Cover
from oppdsl.solver.heuristics.pruning import prune
from oppdsl.solver.jobs import Steps
from oppdsl.solver.model.program import Row, Solution, value
from oppdsl.solver.model.shortcuts import Shortcut
from oppdsl.solver.search.board import Board

_PRUNINGS = 3
_WORTH_MORE_PRUNING = 0.2
_STALLS = 2
"""After so many rounds that cure few faults, each further one doubles what a broken row gets."""
_MOST_ROUNDS = 40
_EXACT_PRUNING = 3_000_000
"""The ticks for which the last pruning seeks exact rows."""


def first_plan(board: Board) -> Solution | None:
    """Meet plain covering rows that come close to the rules, and then add what is still missing."""
    model = board.model
    rows = [row for row in model.program.rows if not row.weights] + model.sufficient()
    rows.sort(key=lambda row: len(row.columns))
    cover = Cover(board, frozenset(), set(model.targets or model.network.real_buses))
    return completed(board, cover.meeting(rows))


def completed(board: Board, solution: Solution, known: Solution | None = None) -> Solution | None:
    """Add PMUs and wires until no rule is broken, and offer that. None if adding cannot do it.

    It keeps to the sites of a `known` valid solution as far as it can.
    """
    model, stalls, before = board.model, 0, math.inf
    for rounds in count():
        broken = board.offer(solution, roughly=True)
        solution = model.with_implied(solution if broken else model.corrected(solution))
        if not (broken := broken or _unmet(board, solution)):
            return solution
        if board.infeasible or rounds == _MOST_ROUNDS:
            break
        stalls, before = stalls + (0.6 * before < len(broken) <= 2 * before), len(broken)
        surplus = 2 ** max(0, stalls - _STALLS) - 1
        more = Cover(board, solution, model.exposed(), known).meeting(broken, surplus)
        if more == solution:
            # Pruning may yet meet a row that caps the PMUs.
            return solution if all(row.weights for row in broken) else None
        solution = more
    return None


def repair(board: Board, solution: Solution, near: Iterable[int] | None = None) -> Steps[None]:
    """Complete a solution, and then drop what can go at the buses `near`."""
    if (valid := completed(board, solution)) is not None:
        yield from thin_out(board, valid, near, _WORTH_MORE_PRUNING)


def thin_out(
    board: Board, solution: Solution, near: Iterable[int] | None = None, least: float = 0.0
) -> Steps[None]:
    """Pruning knows failures only through the rows found so far, so it may go too far.

    Each round gains about a tenth as much as the one before. So it ends after a round that gains
    under the `least` share of the gap.
    """
    buses = range(len(board.model.network.buses)) if near is None else near
    for _ in range(_PRUNINGS if board.permits(Shortcut.PRUNING) else 0):
        pruned = prune(board, solution, buses)
        if pruned == solution or (valid := completed(board, pruned, solution)) in (None, pruned):
            return
        gain = value(board.costs, solution) - value(board.costs, valid)
        if least and gain < least * (board.value - board.bound):
            return
        solution = valid
        yield 0


def leave_nothing_needless(board: Board) -> None:
    """Prune the incumbent until a row or a blind bus speaks for each of its PMUs and wires.

    Where those rows are slow to make, it ends once all that it drops has to be put back.
    """
    clock, started = board.model.clock, board.model.clock.work
    while board.permits(Shortcut.PRUNING):
        best, rows, worth = board.current(), len(board.program.rows), board.value
        pruned = prune(board, best, range(len(board.model.network.buses)), advised=False)
        roughly = clock.work - started > _EXACT_PRUNING
        if pruned != best and (roughly or board.offer(pruned)):
            completed(board, pruned, best)
        if worth == board.value and (roughly or rows == len(board.program.rows)):
            return


def _unmet(board: Board, solution: Solution) -> list[Row]:
    """The broken rows that more PMUs or wires could meet."""
    if solution == board.solution:
        return []
    board.model.clock.work += len(board.program.rows)
    rows = (row for row, family in board.program.rows.items() if not family.kept_by_moves)
    return [row for row in rows if row.slack(solution) < 0 and max(row.weights, default=1) > 0]


def spend(board: Board, solution: Solution) -> Solution:
    """While the budgets last, add the PMU that sees the most weight that is still unobserved."""
    model, program = board.model, board.program
    sites, weights = model.sites, model.problem.prices.weight
    chosen, unknown = set(solution), set(model.observer.observed_set(solution).unknown)
    budgets = [dict(row.terms()) for row in board.conditions]
    slacks = [row.slack(chosen) for row in board.conditions]
    queue = [(-math.inf, c) for c in sites.pmus_of(sites.open) if c not in chosen]
    while queue:
        _, column = heapq.heappop(queue)
        model.clock.check()
        if not (added := sites.additions(column, chosen, unknown)):
            continue
        added |= set(model.opens.get(column, ())) - chosen
        view = sites.view(program.site_of(column), added)
        uses = [sum(budget.get(each, 0) for each in added) for budget in budgets]
        gain = sum(weights[bus] for bus in unknown.intersection(view)) / max(1, -sum(uses))
        if gain and queue and -gain > queue[0][0]:
            heapq.heappush(queue, (-gain, column))
        elif gain and all(slack + use >= 0 for slack, use in zip(slacks, uses, strict=True)):
            chosen |= added
            if any(row.slack(chosen) < 0 for row in program.touching(added)):
                chosen -= added
                continue
            slacks = [slack + use for slack, use in zip(slacks, uses, strict=True)]
            unknown.difference_update(view)
    return frozenset(chosen)
