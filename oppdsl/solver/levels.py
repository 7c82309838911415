"""Objectives in order of priority: each is minimised among the optima of those before it."""

from __future__ import annotations

import math
from dataclasses import dataclass

from oppdsl.solver.minimize import minimize
from oppdsl.solver.model.model import Model
from oppdsl.solver.model.objectives import extremes
from oppdsl.solver.model.program import Costs, Row, Solution, at_most, value
from oppdsl.solver.search.board import Board, Request

_LARGEST_OBJECTIVE = 10**9
_BRIEF, _BRIEF_PER_BUS = 2_000_000, 500


@dataclass(frozen=True)
class Level:
    """A solution, and the objective and rows that hold all that has been won so far."""

    solution: Solution
    costs: Costs
    proven: bool
    conditions: tuple[Row, ...] = ()
    unproven: tuple[str, ...] = ()
    """The aims, of this level and those before it, that were not proven to be reached."""


def refine(
    model: Model,
    level: Level,
    costs: Costs,
    aim: str,
    *starts: Solution,
    gap: float = 0.0,
    allowance: float = math.inf,
    share: float = 1,
    held: tuple[Solution, Solution] | None = None,
) -> Level:
    """Minimise `costs` without giving up anything that `level` has won.

    It takes a `share` of the remaining time at most. An empty `aim` need not be proven.
    """
    won, conditions, offset = value(level.costs, level.solution), level.conditions, 0
    floor, highest = extremes(model, costs)
    scale = 1 + highest - floor
    fits = scale * sum(map(abs, level.costs.values())) < _LARGEST_OBJECTIVE
    if level.proven and fits and not model.stages:
        # One weighted objective, unlike a row over the whole grid, still splits into parts.
        costs = {c: scale * level.costs.get(c, 0) + costs.get(c, 0) for c in {*costs, *level.costs}}
        offset, gap = scale * won, 0.0
    elif level.costs:
        conditions = (*conditions, at_most(level.costs, won))
    if not model.clock.remaining:
        return Level(level.solution, costs, False, conditions, (*level.unproven, aim))

    def watch(board: Board, kind: str) -> None:
        best = None if board.best is None else abs(board.value - offset)
        model.log.improved(kind, best, abs(board.bound - offset))

    model.log.say(f"among those plans, seeking {aim or 'one with nothing needless'}")
    request = Request(costs, conditions, gap, floor + offset, held=held, allowance=allowance)
    with model.clock.leaving((1 - share) * model.clock.remaining):
        board = minimize(model, request, level.solution, *starts, watch=watch)
    best = level.solution if board.best is None else board.best
    unproven = level.unproven if board.proven else (*level.unproven, aim)
    return Level(best, costs, level.proven and board.proven, conditions, unproven)


def brief(model: Model) -> int:
    """The work allowed to an aim that is worth some effort, but no proof."""
    return _BRIEF + _BRIEF_PER_BUS * len(model.network.buses)
