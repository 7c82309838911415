"""Orders a plan into stages."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from oppdsl import rules
from oppdsl.base.diagnostics import error
from oppdsl.base.vocabulary import Goal
from oppdsl.problem import Placement, Prices, Problem, pinned
from oppdsl.solver.heuristics.staging import greedy_stages
from oppdsl.solver.levels import Level, brief, refine
from oppdsl.solver.model import objectives
from oppdsl.solver.model.families.stages import add_stages
from oppdsl.solver.model.formulation import formulate
from oppdsl.solver.model.model import Model
from oppdsl.solver.model.placements import placement_of, solution_of
from oppdsl.solver.model.program import Costs, Solution
from oppdsl.solver.model.slots import stages_join_in

Locked = Mapping[int, int]
"""The stage of some PMUs, counted from 1."""

_STAGE_GAP = 0.02
"""Where the plan is held, each stage is ordered to within this."""
_MOST_OF_THE_TIME = 0.12
_GREEDY_SECONDS_PER_BUS, _SEARCH_SECONDS_PER_BUS = 1e-4, 5e-4
"""About what a first order takes, and what a search takes before it finds a better one."""


def ordering_seconds(problem: Problem, remaining: float) -> float:
    """The time to keep for the stages. Too little for a search to start is left to the plan."""
    buses, most = len(problem.network.buses), _MOST_OF_THE_TIME * remaining
    search = _SEARCH_SECONDS_PER_BUS * buses
    wanted = len(problem.stages) * (1 + search)
    return min(wanted, most if most >= search else min(most, _GREEDY_SECONDS_PER_BUS * buses))


def order_stages(
    model: Model, level: Level, gap: float, locked: Locked, keep: bool = False
) -> tuple[Level, tuple[Placement, ...]]:
    """The plan, and the placement after each stage.

    On a small grid the order may also choose among the optimal plans. Otherwise it is sought on a
    model of the one plan, which has none of the rules that the plan already keeps.

    The `locked` order wins ties. To `keep` it is to put it before every other aim.
    """
    small = len(model.network.real_buses) <= model.settings.joint_stages_up_to
    if stages_join_in(model.problem, model.settings) and not keep:
        level = _ordered(model, level, gap, locked)
        return level, _placements(model, level.solution)
    plan = placement_of(model.sites, level.solution)
    with model.clock.suspended():
        alone = formulate(as_planned(model.problem, plan), model.context)
    alone.share_seeds(model)
    start = Level(solution_of(alone.sites, plan), {}, level.proven)
    gap = gap if small else max(gap, _STAGE_GAP)
    ordered = _ordered(alone, start, gap, locked, small, held=True, keep=keep)
    stages = (replace(plan, pmus=each.pmus) for each in _placements(alone, ordered.solution))
    return replace(level, unproven=level.unproven + ordered.unproven), tuple(stages)


def as_planned(problem: Problem, plan: Placement) -> Problem:
    """The problem in which nothing but the order of a plan's PMUs is left to choose.

    A PMU's price includes its currents. New currents of existing PMUs are paid in the first stage.
    """
    rewiring = 0
    for site, circuits in plan.wiring.items() if problem.prices.current else ():
        price = Prices.millionths(problem.prices.current[problem.whole.bus_of(site)])
        rewiring += price * len(circuits - problem.wired.get(site, circuits))
    if problem.stages_are_money and rewiring > problem.stages[0]:
        message = f"new currents for the existing PMUs cost {Prices.amount(rewiring)}"
        raise error(f"{message}, more than the first stage has", remedy="give that stage more")
    facts = (rule for rule in problem.rules if isinstance(rule, rules.FACTS))
    return replace(
        pinned(replace(problem, rules=tuple(facts)), plan),
        goals=(Goal.PMUS,),
        stages=tuple(total - rewiring * problem.stages_are_money for total in problem.stages),
        settled=plan.wiring,
    )


def _ordered(
    model: Model,
    level: Level,
    gap: float,
    locked: Locked,
    exact: bool = True,
    held: bool = False,
    keep: bool = False,
) -> Level:
    """Most critical buses in stage 1, then in stage 2, …; then likewise most weight, least cost."""
    settled = (level.solution, frozenset[int]()) if held else None
    with model.clock.suspended():
        spent = add_stages(model, model.sites.open)
    if held:
        level = replace(level, solution=greedy_stages(model, level.solution, locked))
    if keep and locked and not exact:
        return level
    critical = sorted(model.problem.critical)
    aims: list[Costs] = [{stage.observed[bus]: -1 for bus in critical} for stage in model.stages]
    aims += (objectives.weight(model, stage).terms for stage in model.stages)
    if exact:
        money = model.problem.stages_are_money
        aims += (costs for costs in spent if len(set(costs.values())) > 1 or money)
    aims.insert(0 if keep else len(aims), _as_locked(model, locked))
    aims, allowance = list(filter(None, aims)), math.inf if exact else brief(model)
    for done, costs in enumerate(aims):
        aim, share = "the best order of stages", 1 / (len(aims) - done)
        level = refine(
            model, level, costs, aim, gap=gap, allowance=allowance, share=share, held=settled
        )
    return level


def _as_locked(model: Model, locked: Locked) -> Costs:
    """-1 for each PMU that first stands in its locked stage."""
    phases, costs = [*model.stages, model.plan], Counter[int]()
    for site in locked.keys() & model.sites.open:
        number = min(locked[site], len(phases)) - 1
        costs.subtract(phases[number].standing[site])
        costs.update(phases[number - 1].standing[site] if number else ())
    return costs


def _placements(model: Model, solution: Solution) -> tuple[Placement, ...]:
    """Each stage's placement. One of so many PMUs is filled up with the cheapest of the next."""
    problem, sites = model.problem, model.sites
    stages = [placement_of(sites, solution)]
    yards = {site: model.network.substations[sites.bus_of(site)] for site in stages[0].pmus}
    for phase, total in zip(model.stages[::-1], problem.stages[::-1], strict=True):
        pmus = placement_of(sites, solution, phase.standing).pmus
        opened = {yards[site] for site in pmus}
        extra = {}
        for site in sorted(stages[0].pmus - pmus):
            opening = 0 if yards[site] in opened else problem.prices.substation.get(yards[site], 0)
            extra[site] = sites.slots[site].price + Prices.millionths(opening)
        room = 0 if problem.stages_are_money else total - len(pmus)
        pmus = pmus.union(sorted(extra, key=extra.__getitem__)[:room])
        stages.insert(0, replace(stages[0], pmus=pmus))
    return tuple(stages)
