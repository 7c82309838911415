"""Quick, rough placements: the first answer, and the repair of a relaxation's solution."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable

from oppdsl.solver.heuristics.incumbent import Incumbent
from oppdsl.solver.heuristics.pruning import prune
from oppdsl.solver.model.program import InfeasibleError, Row, Solution
from oppdsl.solver.model.shortcuts import Shortcut

_PRUNINGS = 3


def first_answer(incumbent: Incumbent) -> None:
    """Meet plain covering rows that come close to the rules, and then repair and prune."""
    model = incumbent.model
    rows = [row for row in model.program.rows if not row.weights] + model.sufficient()
    rows.sort(key=lambda row: len(row.columns))
    solution = _cover(incumbent, frozenset(), rows, set(model.network.real_buses))
    repair(incumbent, solution, incumbent.offer(solution))
    if model.plan.observed and incumbent.solution is not None:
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
        site, *far = sites.sees[column]
        wanted = far or sorted(unknown.intersection(sites.neighbours[site]))
        added = {*sites.wired_to(site, wanted), opens.get(column, column)} - chosen
        view = sites.view(site, added)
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
    sites, variables = incumbent.model.sites, incumbent.program.variables
    chosen = set(solution)
    taken = {variables[column].key[0] for column in chosen if column in sites.sees}

    def worth(column: int) -> tuple[float, int]:
        site, *far = variables[column].key
        view = sites.sees.get(column, (site, *far))
        cost = incumbent.costs.get(sites.standing[site][0], 0)
        return (len(unknown.intersection(view)) + incumbent.model.merit(column) + 0.1) / max(
            cost, 0.5
        ), len(view)

    for row in rows:
        for _ in range(-row.slack(chosen)):
            unused = (c for c in row.columns if variables[c].key[0] not in taken)
            best = max((c for c in unused if c not in incumbent.zeros), key=worth, default=None)
            if best is None:
                break
            site, *far = variables[best].key
            if site in sites.channels:
                wanted = [*far[:1], *unknown.intersection(sites.neighbours[site])]
                chosen.update(sites.wired_to(site, wanted))
            chosen.add(best)
            taken.add(site)
            unknown.difference_update(sites.view(site, chosen))
    return frozenset(chosen)
