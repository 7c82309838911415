"""Placements that the user gives: by bus id, and perhaps without their wiring."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace

from oppdsl import problem as rules
from oppdsl.base.diagnostics import Mistakes, Span, error
from oppdsl.base.ids import BusId
from oppdsl.base.vocabulary import Goal, Status
from oppdsl.grid.network import Network
from oppdsl.problem import Placement, Problem
from oppdsl.runner.task import Task, run_task

Wiring = Mapping[BusId, Iterable[BusId]]


def named_placement(problem: Problem, pmus: Iterable[BusId], channels: Wiring | None) -> Placement:
    network, mistakes = problem.network, Mistakes()
    sites, wired = set(), {}
    for bus in pmus:
        with mistakes.gathering():
            sites.add(network.find(bus))
    for bus, far_ends in (channels or {}).items():
        with mistakes.gathering():
            if network.find(bus) not in sites | problem.existing:
                raise error(f"bus {bus} has channels but no PMU", remedy="list it among the PMUs")
            ends = (network.find_corridor(bus, far)[1] for far in far_ends)
            wired[network.find(bus)] = frozenset(ends)
    mistakes.raise_any()
    return Placement(frozenset(sites), wired)


def surviving_placement(
    network: Network, pmus: Iterable[BusId], channels: Wiring | None
) -> Placement:
    """As much of a recorded placement as the grid still has."""
    wired = {}
    for bus, far_ends in (channels or {}).items():
        if (site := network.lookup(bus)) is not None:
            wanted = set(far_ends)
            around = network.neighbours[site]
            wired[site] = frozenset(far for far in around if network.buses[far].id in wanted)
    sites = (network.lookup(bus) for bus in pmus)
    return Placement(frozenset(site for site in sites if site is not None), wired)


def with_wiring(problem: Problem, placement: Placement, seconds: float) -> Placement:
    """Under a channel limit, a placement without wiring gets one that works, if any does."""
    if problem.channel_limit is None or placement.channels:
        return placement
    others = problem.network.real_buses - placement.pmus
    siting = rules.Install | rules.Forbid | rules.LimitPmus | rules.LimitCost
    pinned = (rules.Install("", Span(""), placement.pmus), rules.Forbid("", Span(""), others))
    fixed = replace(
        problem,
        rules=(*(rule for rule in problem.rules if not isinstance(rule, siting)), *pinned),
        goal=Goal.OBSERVED,
        redundancy=False,
        stages=(),
        reports_errors=False,
    )
    solved = run_task(Task(fixed, seconds))
    if solved.status == Status.UNKNOWN:
        raise error("time ran out before a wiring was found", remedy="give the channels as well")
    if solved.verdict is None:
        return placement
    return surviving_placement(problem.network, solved.verdict.pmus, solved.verdict.channels)
