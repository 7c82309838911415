"""Drops the PMUs and wires that a solution can do without."""

from __future__ import annotations

from collections.abc import Iterable

from oppdsl.solver.model.program import Solution
from oppdsl.solver.search.board import Board


def prune(board: Board, solution: Solution, buses: Iterable[int]) -> Solution:
    """The dearest first. Each step keeps the rows found so far, and the intact grid observed."""
    model, costs = board.model, board.costs
    sites, program = model.sites, model.program
    observed, chosen = model.observer.observed_set(solution), set(model.with_implied(solution))
    placed = (c for c in sites.columns_of(buses) if c in chosen and c not in board.ones)
    movable = (column for column in placed if costs.get(column, 0) > 0)
    for column in sorted(movable, key=lambda c: (-costs[c], len(sites.sees.get(c, ())))):
        if not model.clock.remaining:
            break
        model.clock.work += 40
        bus = program.bus_of(column)
        own = frozenset(chosen.intersection(sites.columns_of([bus])))
        kept = frozenset() if column in sites.sees else own - {column}
        if bus in sites.inputs and kept:
            kept = sites.inputs[bus].wiring((), kept)
        dropped = sites.with_links(own) - sites.with_links(kept)
        chosen -= dropped
        broken = (row for row in program.touching(dropped) if row.slack(chosen) < 0)
        view = model.observer.view(bus, kept)
        advice = model.advice.touching(dropped)
        if (
            any(not program.rows[row].kept_by_moves for row in broken)
            or any(row.slack(chosen) < 0 for row in advice)
            or (dropped and observed.lost_without(bus, view, model.targets))
        ):
            chosen |= dropped
        elif dropped:
            observed.change({bus: view})
    return frozenset(chosen)
