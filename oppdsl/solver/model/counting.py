"""A rough bound from counting alone, which is at hand before any row is."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping

from oppdsl.solver.model.model import Model
from oppdsl.solver.model.program import Costs

_FINE = 10**6
"""Shares are rounded down to whole parts of this many in a unit of cost."""


def counting_bound(model: Model, costs: Costs) -> int:
    """For costs of 0 or more. Each equation yields one bus at most, and PMUs must see the rest.

    A site's cost is shared among the buses that it can see, and a substation's among those that all
    of its sites can. A bus that some PMUs must see then costs at least so many of its least shares.
    """
    shares = {site: _shares(model, site, costs) for site in model.sites.standing}
    openings = Counter[int]()
    for opened, pmus in model.substations.items():
        if costs.get(opened) and pmus[0] in model.sites.sees:  # A stage need not observe anything.
            members = set(map(model.program.site_of, pmus))
            together = _sights(model, {site: shares[site] for site in members})
            openings.update(dict.fromkeys(members, _FINE * costs[opened] // together))
    offers: dict[int, list[int]] = defaultdict(list)
    for site, own in shares.items():
        for bus, share in own.items():
            offers[bus].append(share + openings[site])
    observer, holding = model.observer, model.observer.equations.holding
    seen, helped, equations = list[int](), list[int](), set[int]()
    for bus in model.targets & observer.targets:
        if holding[bus]:
            helped.append(min(offers[bus], default=0))
            equations.update(holding[bus])
        else:
            seen += sorted(offers[bus])[: observer.demand[bus]]
    seen += sorted(helped, reverse=True)[len(equations) :]
    return -(-sum(seen) // _FINE)


def _sights(model: Model, seen: Mapping[int, Iterable[int]]) -> int:
    """The most shares that some sites can be asked for together, given what each could see."""
    demand = model.observer.demand
    times = Counter(bus for buses in seen.values() for bus in buses)
    asked = sum(min(count, demand.get(bus, 1)) for bus, count in times.items())
    return min(asked, sum(_reach(model, site) for site in seen))


def _reach(model: Model, site: int) -> int:
    """The most buses that a site can see at once."""
    sites = model.sites
    further = sites.inputs[site].most_buses if site in sites.inputs else 0
    return further + max(len(sites.sees[column]) for column in sites.standing[site])


def _shares(model: Model, site: int, costs: Costs) -> dict[int, int]:
    """By bus. However a PMU there is wired, it costs no less than the shares of what it sees."""
    sites, shares = model.sites, dict[int, int]()
    if inputs := sites.inputs.get(site):
        own, pmu = sites.sees[inputs.pmu], _FINE * costs.get(inputs.pmu, 0)
        wire = _FINE * min((costs.get(column, 0) for column in inputs.wires), default=0)
        even = (pmu + wire * inputs.most_buses) // _reach(model, site)
        shares.update((far, max(even, wire)) for far, _ in inputs.wires.values())
        return shares | dict.fromkeys(own, min(even, pmu // len(own)))
    for column in sites.standing[site]:
        share = _FINE * costs.get(column, 0) // len(sites.sees[column])
        for bus in sites.sees[column]:
            shares[bus] = min(share, shares.get(bus, share))
    return shares
