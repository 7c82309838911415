"""Orders a plan into stages."""

from __future__ import annotations

import math
from dataclasses import replace

from oppdsl.problem import Placement
from oppdsl.solver.levels import Level, brief, refine
from oppdsl.solver.model import objectives
from oppdsl.solver.model.families.stages import add_stages
from oppdsl.solver.model.model import Model
from oppdsl.solver.model.program import Costs, Solution

_STAGE_GAP = 0.02
"""Where the plan is held, each stage is ordered to within this."""


def order_stages(model: Model, level: Level, gap: float) -> Level:
    """Most critical buses in stage 1, then in stage 2, …; then likewise most weight, least cost."""
    sites, held, allowance = model.sites, None, math.inf
    small = len(model.network.real_buses) <= model.settings.joint_stages_up_to
    if small and not model.problem.prices.current:
        spent = add_stages(model, sites.open, level.solution)
    else:
        plan = frozenset(sites.columns_of(sites.standing))
        held = plan & level.solution, plan - level.solution
        if not small:
            gap, allowance = max(gap, _STAGE_GAP), brief(model)
        spent = add_stages(model, sites.placement(level.solution).pmus, level.solution)
    critical = sorted(model.problem.critical)
    aims: list[Costs] = [{stage.observed[bus]: -1 for bus in critical} for stage in model.stages]
    aims += (objectives.weight(model, stage).terms for stage in model.stages)
    if small:
        money = model.problem.stages_are_money
        aims += (costs for costs in spent if len(set(costs.values())) > 1 or money)
    aims = list(filter(None, aims))
    for done, costs in enumerate(aims):
        aim, share = "the best order of stages", 1 / (len(aims) - done)
        level = refine(
            model, level, costs, aim, gap=gap, allowance=allowance, share=share, held=held
        )
    return level


def stage_placements(model: Model, solution: Solution) -> tuple[Placement, ...]:
    """Each stage's placement. One of so many PMUs is filled up with the cheapest of the next."""
    problem = model.problem
    if not problem.stages:
        return ()
    yards, prices = model.network.substations, problem.prices
    stages = [model.sites.placement(solution)]
    for phase, total in zip(model.stages[::-1], problem.stages[::-1], strict=True):
        pmus = model.sites.placement(solution, phase.standing).pmus
        opened = {yards[bus] for bus in pmus}
        extra = {
            bus: prices.pmu[bus] + prices.substation.get(yards[bus], 0) * (yards[bus] not in opened)
            for bus in sorted(stages[0].pmus - pmus)
        }
        room = 0 if problem.stages_are_money else total - len(pmus)
        pmus = pmus.union(sorted(extra, key=extra.__getitem__)[:room])
        stages.insert(0, replace(stages[0], pmus=pmus))
    return tuple(stages)
