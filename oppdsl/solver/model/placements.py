"""From the columns of a solution to a placement, and back."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Set
from itertools import count, islice

from oppdsl.problem import Placement
from oppdsl.rules import Circuits
from oppdsl.solver.model.program import Solution
from oppdsl.solver.model.sites import Sites, Standing


def placement_of(sites: Sites, solution: Solution, standing: Standing | None = None) -> Placement:
    """`standing` are the columns of a stage."""
    standing = sites.standing if standing is None else standing
    pmus = _unbundled(sites, _taken(solution, standing))
    wiring = {} if sites.plain else {pmu: sites.measured(pmus[pmu], solution) for pmu in pmus}
    new = frozenset(pmus).difference(sites.existing)
    types = {pmu: name for pmu in new if (name := sites.slots[pmus[pmu]].type)}
    return Placement(new, wiring, types)


def _taken(solution: Solution, standing: Standing) -> list[int]:
    return [site for site, columns in standing.items() if not solution.isdisjoint(columns)]


def _unbundled(sites: Sites, taken: list[int]) -> dict[int, int]:
    """Each device, with the site that holds it. The others of a bundle get unused numbers."""
    devices = {site: site for site in taken}
    for site in (site for site in taken if sites.slots[site].size > 1):
        places, used = count(site, len(sites.at)), {*sites.at[sites.bus_of(site)], *devices}
        unused = (each for each in places if each not in used and each not in sites.problem.given)
        devices |= dict.fromkeys(islice(unused, sites.slots[site].size - 1), site)
    return devices


def solution_of(sites: Sites, placement: Placement) -> Solution:
    """The columns of as much of a placement as the rules allow. Its devices are the given ones."""
    columns = set[int]()
    for site in sorted((placement.pmus | sites.existing) & sites.slots.keys()):
        usual = () if site in sites.problem.wired else sites.network.circuits_at[sites.bus_of(site)]
        columns |= _wired(sites, site, frozenset(placement.wiring.get(site, usual)))
    return frozenset(columns)


def widest(sites: Sites, buses: Iterable[int]) -> Solution:
    """The existing PMUs and new ones at some buses, each wired as fully as it may be.

    With a catalogue, each mention of a bus stands for as many devices as measure all its circuits.
    """
    circuits_at = sites.network.circuits_at
    wiring = {site: frozenset(circuits_at[sites.bus_of(site)]) for site in sites.problem.wired}
    if not sites.problem.catalogue:
        return solution_of(sites, Placement(frozenset(buses), wiring))
    columns, taken = set(solution_of(sites, Placement(frozenset(), wiring))), set(sites.existing)
    for bus in buses:
        left = frozenset(circuits_at[bus])
        while offers := list(_offers(sites, bus, left, taken)):
            _, site, own, got = min(offers, key=lambda o: (o[0] / (len(o[3]) + 1e-3), -len(o[3])))
            if not got and left != frozenset(circuits_at[bus]):
                break
            columns.update(own)
            left -= got
            taken.add(site)
            if not (left and got):
                break
    return frozenset(columns)


def refitted(sites: Sites, solution: Solution) -> Solution:
    """With each new device at the cheapest site that can measure the same."""
    columns, taken = set(solution), {*_taken(solution, sites.standing), *sites.existing}
    for site in sorted(site for site in taken - sites.existing if sites.slots[site].size == 1):
        wanted = sites.measured(site, solution)
        taken.remove(site)
        offers = _offers(sites, sites.bus_of(site), wanted, taken)
        whole = (offer for offer in offers if offer[3] == wanted)
        best = min(whole, key=lambda offer: (offer[0], offer[1] != site), default=None)
        taken.add(best[1] if best else site)
        if best and best[1] != site:
            columns.difference_update(sites.columns_of([site]))
            columns |= best[2]
    return frozenset(columns)


def narrower(sites: Sites, site: int, chosen: Set[int]) -> Iterator[Solution]:
    """For each circuit of a new device of fixed wiring, vacant sites that measure the rest."""
    slots = sites.slots
    if not _is_listed(sites, site):
        return
    own = (each for each in sites.at[sites.bus_of(site)] if _is_listed(sites, each))
    vacant = [each for each in own if sites.standing[each][0] not in chosen]
    ways = {each: slots[each].wired or frozenset() for each in (site, *vacant)}
    vacant.sort(key=lambda each: (-len(ways[each]), slots[each].price))
    for spared in sorted(ways[site]):
        left, taken = ways[site] - {spared}, list[int]()
        for each in vacant:
            if ways[each] <= left and (ways[each] or not taken):
                left -= ways[each]
                taken.append(each)
        if taken and not left:
            yield frozenset(sites.pmus_of(taken))


def _is_listed(sites: Sites, site: int) -> bool:
    slot = sites.slots[site]
    fixed = slot.wired is not None and not slot.chooses
    return fixed and slot.size == 1 and site not in sites.existing


def _offers(
    sites: Sites, bus: int, wanted: Circuits, taken: set[int]
) -> Iterator[tuple[float, int, Solution, Circuits]]:
    """For each vacant site: its price, itself, its columns, and what they measure of `wanted`."""
    each_wire = 1e6 * sites.problem.prices.current[bus] if sites.problem.prices.current else 0
    for site in (
        site for site in sites.at[bus] if site not in taken and sites.slots[site].size == 1
    ):
        own = _wired(sites, site, wanted)
        price = sites.slots[site].price + each_wire * (len(own) - 1)
        yield price, site, own, sites.measured(site, own) & wanted


def _wired(sites: Sites, site: int, wanted: Circuits) -> Solution:
    if site in sites.inputs:
        inputs = sites.inputs[site]
        return inputs.wiring(filter(inputs.wires.get, sites.measuring(site, wanted)))
    return frozenset([min(sites.signals(site), key=lambda way: len(wanted ^ {*way[1]}))[0]])
