"""Lists the optima that differ in their sites."""

from __future__ import annotations

from oppdsl.problem import Placement
from oppdsl.solver.levels import Level
from oppdsl.solver.minimize import minimize
from oppdsl.solver.model import objectives
from oppdsl.solver.model.model import Model
from oppdsl.solver.model.program import at_least, at_most, value
from oppdsl.solver.search.board import Request


def list_optima(
    model: Model, level: Level, first: Placement, count: int
) -> tuple[list[Placement], bool]:
    """Up to `count` optima, and whether the search for them ran to its end.

    Lawler's partition: keep the first i PMUs of a known optimum, and ban the next.
    """
    sites, worth = model.sites, value(level.costs, level.solution)
    found = [first]
    parts: list[tuple[list[int], list[int]]] = [([], [])]
    for placement, (kept, banned) in zip(found, parts, strict=True):
        for bus in sorted(placement.pmus.difference(kept)):
            if len(found) >= count:
                return found, True
            fixed = [at_least(sites.pmus_at([each]), 1) for each in kept]
            fixed.append(at_most(sites.pmus_at([*banned, bus]), 0))
            request = Request(level.costs, [*level.conditions, *fixed], gap=1.0, ceiling=worth)
            board = minimize(model, request)
            if board.best is not None:
                found.append(sites.placement(board.best))
                parts.append((kept, [*banned, bus]))
            elif not board.infeasible:
                return found, False
            kept = [*kept, bus]
    return found, True


def list_lean_optima(
    model: Model, level: Level, first: Placement, count: int
) -> tuple[list[Placement], bool]:
    """The same where PMUs can be added for nothing: none of these holds all of an earlier one."""
    sites, found = model.sites, [first]
    optimal = [*level.conditions, at_most(level.costs, value(level.costs, level.solution))]
    while len(found) < count:
        fresh = [at_most(sites.pmus_at(each.pmus), len(each.pmus) - 1) for each in found]
        board = minimize(model, Request(objectives.count(model).terms, [*optimal, *fresh]))
        if board.best is None or not board.proven:
            return found, board.infeasible
        found.append(sites.placement(board.best))
    return found, True
