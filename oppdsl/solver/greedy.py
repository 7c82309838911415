"""Quick, rough placements: the first answer, and the repair of a relaxation's solution."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable

from oppdsl.solver.incumbent import Incumbent
from oppdsl.solver.program import Row, Solution, at_least
from oppdsl.solver.reductions import InfeasibleError
from oppdsl.solver.walk import Walk

_PRUNINGS = 3


def first_answer(incumbent: Incumbent) -> None:
    """See every target directly, with no help from the equations, and then prune."""
    formulation = incumbent.formulation
    rows = [row for row in incumbent.program.rows if not row.weights]
    for rule in incumbent.separator.rules:
        watchers = 1 + max(rule.losses, rule.outages)
        rows += [
            at_least(formulation.devices.watching([bus]), watchers) for bus in sorted(rule.buses)
        ]
    rows.sort(key=lambda row: len(row.columns))
    solution = _cover(incumbent, frozenset(), rows, set(formulation.problem.network.real_buses))
    repair(incumbent, solution, incumbent.offer(solution))
    if formulation.plan.observed and incumbent.solution is not None:
        incumbent.offer(_spend(incumbent, incumbent.current()))


def repair(
    incumbent: Incumbent, solution: Solution, broken: list[Row], near: Iterable[int] | None = None
) -> None:
    """Add PMUs until nothing is broken, then drop those, of the buses `near`, that can go."""
    for _ in range(_PRUNINGS):
        while broken:
            if any(len(row.columns) < row.bound for row in broken):
                raise InfeasibleError
            dark = set(incumbent.separator.sight(solution).unknown)
            solution = incumbent.formulation.with_implied(solution)
            more = _cover(incumbent, solution, broken, dark)
            if more == solution:
                return
            solution, broken = more, incumbent.offer(more)
        if incumbent.formulation.has_claims:
            return
        # Pruning knows failures only through the rows found so far, so it may go too far.
        solution = Walk(incumbent, solution).prune(
            incumbent.formulation.sites if near is None else near
        )
        if not (broken := incumbent.offer(solution)):
            return


def _spend(incumbent: Incumbent, solution: Solution) -> Solution:
    """While the budgets last, add the PMU that sees the most weight that is still dark."""
    formulation, program = incumbent.formulation, incumbent.program
    devices, weights = formulation.devices, formulation.problem.prices.weight
    chosen, dark = set(solution), set(incumbent.separator.sight(solution).unknown)
    budgets = [dict(row.terms()) for row in incumbent.conditions]
    slacks = [row.slack(chosen) for row in incumbent.conditions]
    yard_of = {pmu: yard for yard, pmus in formulation.substations.items() for pmu in pmus}
    queue = [(-math.inf, c) for c in formulation.pmus_at(formulation.sites) if c not in chosen]
    while queue:
        _, column = heapq.heappop(queue)
        site, *far = devices.sees[column]
        wanted = far or sorted(dark.intersection(devices.neighbours[site]))
        added = {*devices.wired_to(site, wanted), yard_of.get(column, column)} - chosen
        view = devices.view(site, added)
        uses = [sum(budget.get(each, 0) for each in added) for budget in budgets]
        gain = sum(weights[bus] for bus in dark.intersection(view)) / max(1, -sum(uses))
        if gain and queue and -gain > queue[0][0]:
            heapq.heappush(queue, (-gain, column))
        elif gain and all(slack + use >= 0 for slack, use in zip(slacks, uses, strict=True)):
            chosen |= added
            if any(row.slack(chosen) < 0 for row in program.touching(added)):
                chosen -= added
                continue
            slacks = [slack + use for slack, use in zip(slacks, uses, strict=True)]
            dark.difference_update(view)
    return frozenset(chosen)


def _cover(incumbent: Incumbent, solution: Solution, rows: list[Row], dark: set[int]) -> Solution:
    """Meet covering rows as far as new PMUs can: each sees most `dark` buses for its cost."""
    devices, variables = incumbent.formulation.devices, incumbent.program.variables
    chosen = set(solution)
    taken = {variables[column].key[0] for column in chosen if column in devices.sees}

    def worth(column: int) -> tuple[float, int]:
        site, *far = variables[column].key
        view = devices.sees.get(column, (site, *far))
        cost = incumbent.costs.get(devices.standing[site][0], 0)
        return (len(dark.intersection(view)) + 0.1) / max(cost, 0.5), len(view)

    for row in rows:
        for _ in range(-row.slack(chosen)):
            unused = (c for c in row.columns if variables[c].key[0] not in taken)
            best = max((c for c in unused if c not in incumbent.zeros), key=worth, default=None)
            if best is None:
                break
            site, *far = variables[best].key
            if site in devices.channels:
                wanted = [*far[:1], *dark.intersection(devices.neighbours[site])]
                chosen.update(devices.wired_to(site, wanted))
            chosen.add(best)
            taken.add(site)
            dark.difference_update(devices.view(site, chosen))
    return frozenset(chosen)
