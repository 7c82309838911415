"""Orders a plan into stages."""

from __future__ import annotations

import math
from dataclasses import replace

from oppdsl.problem import Placement
from oppdsl.solver.levels import Level, refine
from oppdsl.solver.model import objectives
from oppdsl.solver.model.families.stages import add_stages
from oppdsl.solver.model.model import Model
from oppdsl.solver.model.program import Costs, Solution

JOINT_STAGES_UP_TO = 300
"""Up to this many buses, the roll-out also chooses among the optimal plans."""
_STAGE_ROUNDS = 3
_STAGE_GAP = 0.02
"""Where the plan is held, each stage is ordered to within this."""


def order_stages(model: Model, level: Level, gap: float) -> Level:
    """Most critical buses in stage 1, then in stage 2, …; then the most weight likewise."""
    sites, held, patience = model.sites, None, math.inf
    if len(model.network.real_buses) <= JOINT_STAGES_UP_TO:
        add_stages(model, sites.open)
    else:
        wires = (wire for each in sites.channels.values() for wire in each.values())
        plan = frozenset([*sites.sees, *wires])
        held = plan & level.solution, plan - level.solution
        gap, patience = max(gap, _STAGE_GAP), _STAGE_ROUNDS
        add_stages(model, sites.placement(level.solution).pmus)
    critical = sorted(model.problem.critical)
    aims: list[Costs] = [{stage.observed[bus]: -1 for bus in critical} for stage in model.stages]
    aims += (objectives.weight(model, stage).terms for stage in model.stages)
    aims = list(filter(None, aims))
    for done, costs in enumerate(aims):
        aim, share = "the best order of stages", 1 / (len(aims) - done)
        level = refine(model, level, costs, aim, gap=gap, patience=patience, share=share, held=held)
    return level


def stage_placements(model: Model, solution: Solution) -> tuple[Placement, ...]:
    """Each stage's placement, filled to its size where the order leaves a choice."""
    if not model.problem.stages:
        return ()
    stages = [model.sites.placement(solution)]
    for phase, total in zip(model.stages[::-1], model.problem.stages[::-1], strict=True):
        pmus = model.sites.placement(solution, phase.standing).pmus
        pmus = pmus.union(sorted(stages[0].pmus - pmus)[: total - len(pmus)])
        stages.insert(0, replace(stages[0], pmus=pmus))
    return tuple(stages)
