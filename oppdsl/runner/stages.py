"""Judges a roll-out: the fleet of today, and each stage."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from oppdsl import rules
from oppdsl.base.diagnostics import InternalError
from oppdsl.problem import Placement, Prices, Problem
from oppdsl.results.result import Stage
from oppdsl.results.verdict import Verdict
from oppdsl.verifier.judge import Verifier
from oppdsl.verifier.wiring import buses_of, in_order

_GOALS = (rules.Observe, rules.Depth, rules.Cover, rules.Monitor, rules.Install, rules.Require)


def judged_today(verifier: Verifier, plan: Placement) -> Verdict | None:
    """An existing PMU of no stated wiring has the one that the plan gives it."""
    problem = verifier.problem
    if not (problem.fleet or problem.stages):
        return None
    chosen = problem.fleet.keys() - problem.wired.keys()
    wiring = {pmu: circuits for pmu, circuits in plan.wiring.items() if pmu in chosen}
    return verifier.judge(Placement(frozenset(), wiring))


def judged_stages(
    verifier: Verifier, placements: Sequence[Placement], whole: Verdict
) -> tuple[Stage, ...]:
    """An early stage keeps every limit, but need not yet reach the goals of the `whole` plan."""
    problem, network, stages = verifier.problem, verifier.problem.network, []
    built: frozenset[int] = frozenset()
    for placement, most in zip(placements, (*problem.stages, math.inf), strict=False):
        verdict = whole if placement.pmus == placements[-1].pmus else verifier.judge(placement)
        pairs = zip(problem.rules, verdict.rules, strict=True)
        verdict = replace(verdict, rules=tuple(c for r, c in pairs if not isinstance(r, _GOALS)))
        used = Prices.millionths(verdict.cost) if problem.stages_are_money else len(placement.pmus)
        if not (verdict.valid and built <= placement.pmus and used <= most):
            raise InternalError("the verifier rejects a stage of the solver's roll-out")
        critical = set(network.ids(problem.critical)) - set(verdict.unobserved)
        stages.append(Stage(buses_of(network, placement.pmus - built), verdict, len(critical)))
        built = placement.pmus
    return tuple(stages)


def with_stages(problem: Problem, verdict: Verdict, stages: Sequence[Placement]) -> Verdict:
    """With the stage of each of its devices."""
    if not (stages and verdict.devices):
        return verdict
    first = {site: n for n, stage in reversed([*enumerate(stages, 1)]) for site in stage.pmus}
    pairs = zip(verdict.devices, in_order(problem.whole, first), strict=True)
    return replace(verdict, devices=tuple(replace(each, stage=first[site]) for each, site in pairs))
