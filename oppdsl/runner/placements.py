"""Placements that the user gives: by bus id, and perhaps without their wiring."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace

from oppdsl import rules
from oppdsl.base.diagnostics import InputError, Mistakes, Span, error
from oppdsl.base.ids import BusId
from oppdsl.base.vocabulary import Goal, Status
from oppdsl.grid.network import Network
from oppdsl.problem import Placement, Problem
from oppdsl.results.verdict import Verdict
from oppdsl.runner.task import Task, run_task

FarEnd = BusId | tuple[BusId, BusId]
"""A neighbour, for all the circuits to it; or a neighbour and the id of one circuit."""
Wires = Mapping[BusId, Iterable[FarEnd]]
_PRICE_GAP = 0.01
"""A wiring that is only to be judged need not be proven the cheapest."""


def named_placement(problem: Problem, pmus: Iterable[BusId], channels: Wires | None) -> Placement:
    network, mistakes = problem.whole, Mistakes()
    sites, wired = set(), {}
    for bus in pmus:
        with mistakes.gathering():
            sites.add(network.find(bus))
    for bus, far_ends in (channels or {}).items():
        with mistakes.gathering():
            if network.find(bus) not in sites | problem.existing:
                raise error(f"bus {bus} has channels but no PMU", remedy="list it among the PMUs")
            circuits = (_circuits(network, bus, far) for far in far_ends)
            wired[network.find(bus)] = frozenset[int]().union(*circuits)
    mistakes.raise_any()
    return Placement(frozenset(sites), wired)


def surviving_placement(
    network: Network, pmus: Iterable[BusId], channels: Wires | None
) -> Placement:
    """As much of a recorded placement as the grid still has."""
    wired = {}
    for bus, far_ends in (channels or {}).items():
        if (site := network.lookup(bus)) is not None:
            wired[site] = frozenset[int]()
            for far in far_ends:
                with suppress(InputError):
                    wired[site] |= {*_circuits(network, bus, far)}
    sites = (network.lookup(bus) for bus in pmus)
    return Placement(frozenset(site for site in sites if site is not None), wired)


def placement_of(problem: Problem, verdict: Verdict) -> Placement:
    return surviving_placement(problem.whole, verdict.pmus, verdict.currents or verdict.channels)


def with_wiring(
    problem: Problem, placement: Placement, seconds: float, rewire: bool = True
) -> Placement:
    """Where wiring is a choice, a placement without any gets one that works, if one does.

    Only with `rewire` may that add currents to the existing PMUs whose wiring is stated.
    """
    limited = (problem.channel_limit, problem.current_limit) != (None, None)
    priced = rewire and bool(problem.prices.current)
    if placement.wiring or not (limited or priced):
        return placement
    others = problem.whole.real_buses - placement.pmus
    siting = rules.Install | rules.Forbid | rules.LimitPmus
    dropped = siting if priced else siting | rules.LimitCost
    pinned = (rules.Install("", Span(""), placement.pmus), rules.Forbid("", Span(""), others))
    kept = [rule for rule in problem.rules if not isinstance(rule, dropped)]
    limits = [rule for rule in kept if isinstance(rule, rules.LimitChannels | rules.LimitCurrents)]
    facts = [rule for rule in kept if isinstance(rule, rules.FACTS)]
    prices = problem.prices if priced else replace(problem.prices, current=())
    fixed = replace(problem, prices=prices, stages=(), reports_errors=False)
    attempts = [(kept, Goal.COST if priced else Goal.OBSERVED)]
    # An audit shows what the PMUs can do within their limits, even where that is not enough.
    attempts += [] if rewire else [([*limits, *facts], Goal.OBSERVED)]
    gap = _PRICE_GAP if priced else 0.0
    for held, goal in attempts:
        solved = run_task(
            Task(replace(fixed, rules=(*held, *pinned), goals=(goal,)), seconds, gap, explain=False)
        )
        if solved.status == Status.UNKNOWN:
            raise error(
                "time ran out before a wiring was found", remedy="give the channels as well"
            )
        if solved.verdict:
            return placement_of(problem, solved.verdict)
    return placement


def _circuits(network: Network, bus: BusId, far: FarEnd) -> list[int]:
    return (
        network.find_circuits(bus, *far)
        if isinstance(far, tuple)
        else network.find_circuits(bus, far)
    )
