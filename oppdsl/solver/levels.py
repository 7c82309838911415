"""Objectives in order of priority: each is minimised among the optima of those before it."""

from __future__ import annotations

import math
from dataclasses import dataclass

from oppdsl.solver.model.model import Model
from oppdsl.solver.model.objectives import extremes
from oppdsl.solver.model.program import Costs, Row, Solution, at_most, value
from oppdsl.solver.search import Search, Terms

_LARGEST_OBJECTIVE = 10**9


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
    patience: float = math.inf,
    share: float = 1,
    held: tuple[Solution, Solution] | None = None,
) -> Level:
    """Minimise `costs` without giving up anything that `level` has won."""
    won, conditions = value(level.costs, level.solution), level.conditions
    floor, highest = extremes(model, costs)
    scale = 1 + highest - floor
    fits = scale * sum(map(abs, level.costs.values())) < _LARGEST_OBJECTIVE
    if level.proven and fits and not model.stages:
        # One weighted objective, unlike a row over the whole grid, still splits into parts.
        costs = {c: scale * level.costs.get(c, 0) + costs.get(c, 0) for c in {*costs, *level.costs}}
        floor, gap = floor + scale * won, 0.0
    else:
        conditions = (*conditions, at_most(level.costs, won))
    search = Search(model, Terms(costs, conditions, gap, floor, held=held))
    with model.clock.share(share):
        if model.clock.remaining:
            search.run(level.solution, *starts, patience=patience)
    best = level.solution if search.best is None else search.best
    unproven = (*level.unproven, aim) if aim and not search.proven else level.unproven
    return Level(best, costs, level.proven and search.proven, conditions, unproven)
