"""What each column costs, and the substations that new PMUs open."""

from __future__ import annotations

from oppdsl import problem as rules
from oppdsl.base.vocabulary import Goal
from oppdsl.solver.model.model import Model
from oppdsl.solver.model.program import Family, at_most
from oppdsl.solver.model.shortcuts import LISTED_IN_FULL

OPENS_SUBSTATION = Family("opens_substation", LISTED_IN_FULL)


def add_costs(model: Model) -> None:
    """pmu[b] ≤ substation[s] for each site b of s; a lone site bears the cost itself."""
    problem, prices, sites = model.problem, model.problem.prices, model.sites
    if problem.goal != Goal.COST and not problem.each(rules.LimitCost):
        return
    members: dict[int, list[int]] = {}
    for bus in sites.open:
        model.prices.update(dict.fromkeys(sites.pmus_at([bus]), prices.millionths(prices.pmu[bus])))
        if prices.substation and model.network.substations[bus] in prices.substation:
            members.setdefault(model.network.substations[bus], []).append(bus)
    for substation, buses in members.items():
        if len(buses) == 1:
            for column in sites.pmus_at(buses):
                model.prices[column] += prices.millionths(prices.substation[substation])
            continue
        opened = model.program.variable("substation", substation)
        model.substations[opened] = sites.pmus_at(buses)
        model.prices[opened] = prices.millionths(prices.substation[substation])
        for bus in buses:
            terms = {**dict.fromkeys(sites.pmus_at([bus]), 1), opened: -1}
            model.program.add(OPENS_SUBSTATION, at_most(terms, 0))
