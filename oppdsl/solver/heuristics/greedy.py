"""Quick, rough placements: the first answer, and the repair of a relaxation's solution."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable

from oppdsl.solver.heuristics.incumbent import Incumbent
from oppdsl.solver.heuristics.pruning import prune
from oppdsl.solver.model.program import InfeasibleError, Row, Solution, value
from oppdsl.solver.model.shortcuts import Shortcut

_PRUNINGS = 3


def first_answer(incumbent: Incumbent) -> None:
    """Meet plain covering rows that come close to the rules, and then repair and prune."""
    model = incumbent.model
    rows = [row for row in model.program.rows if not row.weights] + model.sufficient()
    rows.sort(key=lambda row: len(row.columns))
    solution = _cover(incumbent, frozenset(), rows, set(model.network.real_buses))
    repair(incumbent, solution, incumbent.offer(solution))
    rewarded = any(map(incumbent.costs.get, model.plan.observed.values()))
    if rewarded and incumbent.solution is not None:
        incumbent.offer(_spend(incumbent, incumbent.current()))


def repair(
    incumbent: Incumbent, solution: Solution, broken: list[Row], near: Iterable[int] | None = None
) -> None:
    """Add PMUs until nothing is broken, then drop those, of the buses `near`, that can go."""
    model = incumbent.model
    for _ in range(_PRUNINGS):
        while broken:
            if any(len(row.columns) < row.bound for row in broken):
                raise InfeasibleError
            unknown = model.unobserved(solution)
            solution = model.with_implied(solution)
            more = _cover(incumbent, solution, broken, unknown)
            if more == solution:
                return
            solution, broken = more, incumbent.offer(more)
        if not incumbent.permits(Shortcut.PRUNING):
            return
        # Pruning knows failures only through the rows found so far, so it may go too far.
        solution = prune(incumbent, solution, model.sites.open if near is None else near)
        if not (broken := incumbent.offer(solution)):
            return


def _spend(incumbent: Incumbent, solution: Solution) -> Solution:
    """While the budgets last, add the PMU that sees the most weight that is still unobserved."""
    model, program = incumbent.model, incumbent.program
    sites, weights = model.sites, model.problem.prices.weight
    chosen, unknown = set(solution), model.unobserved(solution)
    budgets = [dict(row.terms()) for row in incumbent.conditions]
    slacks = [row.slack(chosen) for row in incumbent.conditions]
    opens = {pmu: each for each, pmus in model.substations.items() for pmu in pmus}
    queue = [(-math.inf, c) for c in sites.pmus_at(sites.open) if c not in chosen]
    while queue:
        _, column = heapq.heappop(queue)
        if not (added := sites.additions(column, chosen, unknown)):
            continue
        added |= {opens.get(column, column)} - chosen
        view = sites.view(program.bus_of(column), added)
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


def _cover(
    incumbent: Incumbent, solution: Solution, rows: list[Row], unknown: set[int]
) -> Solution:
    """Meet covering rows as far as new PMUs can: each sees most `unknown` buses for its cost."""
    model, costs, chosen = incumbent.model, incumbent.costs, set(solution)
    sites, bus_of = model.sites, incumbent.program.bus_of

    def worth(column: int) -> tuple[float, int]:
        site = bus_of(column)
        if site in sites.inputs:
            added = sites.additions(column, chosen, unknown)
            view = sites.view(site, added | {sites.inputs[site].pmu}) if added else ()
            cost = value(costs, added)
        else:
            free = column in sites.sees and chosen.isdisjoint(sites.standing[site])
            view, cost = sites.sees[column] if free else (), costs.get(column, 0)
        if not view:
            return -math.inf, 0
        gain = len(unknown.intersection(view)) + model.merit(column) + 0.1
        return gain / max(cost, 0.5), len(view)

    for row in rows:
        for _ in range(0 if row.weights else -row.slack(chosen)):
            unused = [c for c in row.columns if c not in chosen and c not in incumbent.zeros]
            if not unused or not (
                added := sites.additions(max(unused, key=worth), chosen, unknown)
            ):
                break
            chosen |= added
            unknown.difference_update(sites.view(bus_of(min(added)), chosen))
    return frozenset(chosen)
