"""What each column costs, and the columns of the substations that new PMUs open."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Set

from oppdsl.problem import Prices
from oppdsl.solver.model.model import Model
from oppdsl.solver.model.program import Family, Row, implies
from oppdsl.solver.model.shortcuts import LISTED_IN_FULL, Shortcut

MILLION = 10**Prices.DECIMALS
OPENS_SUBSTATION = Family(
    "opens_substation", LISTED_IN_FULL | Shortcut.CORES_FIRST, kept_by_moves=True
)


def prices_within(model: Model, buses: Set[int], exact: bool = False) -> dict[int, int]:
    """In millionths, of what is new at some buses and of the substations that it opens."""
    prices, sites = model.problem.prices, model.sites
    inside = sites.of(sorted(buses))
    new = [site for site in inside if site not in sites.existing]
    amounts = Counter({c: sites.slots[site].price for site in new for c in sites.standing[site]})
    for site in filter(sites.inputs.__contains__, inside) if prices.current else ():
        if site not in sites.existing or site in model.problem.wired:
            price = Prices.millionths(prices.current[sites.bus_of(site)])
            amounts.update(dict.fromkeys(sites.inputs[site].wires, price))
    yards = (model.network.substations[sites.bus_of(site)] for site in new if prices.substation)
    openings = {y: Prices.millionths(prices.substation[y]) for y in yards if y in prices.substation}
    amounts.update(
        opening_prices(model, {site: sites.standing[site] for site in new}, openings, exact)
    )
    return dict(amounts)


def opening_prices(
    model: Model, sites: Mapping[int, list[int]], amounts: Mapping[int, int], exact: bool = False
) -> dict[int, int]:
    """Each substation's amount, on a column that its sites open; a lone site bears it itself."""
    members: dict[int, list[list[int]]] = {}
    for site, columns in sites.items() if amounts else ():
        if (yard := model.network.substations[model.network.bus_of(site)]) in amounts:
            members.setdefault(yard, []).append(columns)
    prices = {}
    for yard, own in members.items():
        pmus = [column for columns in own for column in columns]
        if len(own) == 1:
            prices.update(dict.fromkeys(pmus, amounts[yard]))
            continue
        known = [c for c in model.program.at_bus.get(yard, ()) if model.substations.get(c) == pmus]
        opened = known[0] if known else opened_by(model, yard, own)
        prices[opened] = amounts[yard]
        if exact:
            model.program.add(OPENS_SUBSTATION, implies(opened, pmus))
    return prices


def opened_by(model: Model, yard: int, sites: Iterable[list[int]]) -> int:
    """A column that any PMU of some sites makes 1: pmu[b] ≤ substation[s] for each site b of s."""
    program, pmus = model.program, [column for columns in sites for column in columns]
    stage = program.variables[pmus[0]].stage
    earlier = (program.variables[c] for c in program.at_bus.get(yard, ()) if c in model.substations)
    number = sum(each.stage == stage for each in earlier)
    opened = program.variable("substation", yard, stage=stage, number=number or None)
    model.substations[opened] = pmus
    for pmu in pmus:
        model.opens.setdefault(pmu, []).append(opened)
    for columns in sites:
        # The new column is the last, so it stands last in a row.
        weights = (-1,) * len(columns) + (1,)
        program.add(OPENS_SUBSTATION, Row((*sorted(columns), opened), 0, weights))
    return opened
