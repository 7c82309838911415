"""Drops the PMUs that a solution can do without."""

from __future__ import annotations

from collections.abc import Iterable

from oppdsl.solver.heuristics.incumbent import Incumbent
from oppdsl.solver.model.program import Solution


def prune(incumbent: Incumbent, solution: Solution, buses: Iterable[int]) -> Solution:
    """The dearest first. Each step keeps the rows found so far, and the intact grid observed."""
    model, costs = incumbent.model, incumbent.costs
    sites, program = model.sites, model.program
    observed, chosen = model.observer.observed_set(solution), set(model.with_implied(solution))
    placed = (c for c in sites.pmus_at(buses) if c in chosen and c not in incumbent.ones)
    movable = (column for column in placed if costs.get(column, 0) > 0)
    for pmu in sorted(movable, key=lambda column: (-costs[column], len(sites.sees[column]))):
        if not model.clock.remaining:
            break
        bus = program.bus_of(pmu)
        columns = {c for c in program.at_bus[bus] if c in chosen and c not in model.substations}
        chosen -= columns
        needed = any(row.slack(chosen) < 0 for row in program.touching(columns))
        if needed or not observed.blind_without(bus).isdisjoint(model.targets):
            chosen |= columns
        else:
            observed.change({bus: ()})
    return frozenset(chosen)
