"""From the columns of a solution to a placement, and back."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence, Set
from itertools import count, islice
from typing import NamedTuple

from oppdsl.problem import Placement
from oppdsl.rules import Circuits
from oppdsl.solver.model.program import Solution
from oppdsl.solver.model.sites import Sites, Standing
from oppdsl.solver.model.slots import may_split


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


def widest(sites: Sites, buses: Sequence[int], enough: float = math.inf) -> Solution:
    """The existing PMUs and new ones at some buses, each wired as fully as it may be.

    With a catalogue, each mention of a bus stands for as many devices as measure all its circuits.
    No input is spent on a neighbour that `enough` PMUs see already.
    """
    network, catalogue = sites.network, sites.problem.catalogue
    columns, taken = set[int](), set(sites.existing)
    existing = sorted(sites.existing & sites.slots.keys())
    sight = Counter([*buses, *map(sites.bus_of, existing)])
    # Every bus has its first turn before any has a second, so that few failures take two sights.
    turns = sorted((turn, bus) for bus, times in Counter(buses).items() for turn in range(times))
    for site, bus in (*((s, sites.bus_of(s)) for s in existing), *((None, b) for _, b in turns)):
        far = {c: network.branches[c].far_from(bus) for c in network.circuits_at[bus]}
        wanted = frozenset(circuit for circuit in far if sight[far[circuit]] < enough)
        if site is None and catalogue:
            offers = _covering(sites, bus, wanted, taken)
        else:
            offers = [_offer(sites, bus if site is None else site, wanted)]
        taken.update(offer.site for offer in offers)
        columns.update(*(offer.columns for offer in offers))
        sight.update({far[circuit] for offer in offers for circuit in offer.got})
    return frozenset(columns)


def refitted(sites: Sites, solution: Solution) -> Solution:
    """With each new device replaced by the cheapest one, or few, that can measure the same."""
    columns, taken = set(solution), {*_taken(solution, sites.standing), *sites.existing}
    splits = may_split(sites.problem)
    for site in sorted(site for site in taken - sites.existing if sites.slots[site].size == 1):
        bus, wanted = sites.bus_of(site), sites.measured(site, solution)
        taken.remove(site)
        ways = [[offer] for offer in _offers(sites, bus, wanted, taken)]
        ways += [_covering(sites, bus, wanted, taken)] if splits and len(wanted) > 1 else []
        whole = (way for way in ways if sum(len(offer.got) for offer in way) == len(wanted))
        best = min(whole, key=lambda w: (sum(o.price for o in w), w[0].site != site), default=[])
        others = [offer.site for offer in best] or [site]
        taken.update(others)
        if others != [site]:
            columns.difference_update(sites.columns_of([site]))
            columns.update(*(offer.columns for offer in best))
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


class _Offer(NamedTuple):
    """A device at a vacant site."""

    price: float
    site: int
    columns: Solution
    got: Circuits
    """What it measures of the circuits that are wanted."""


def _covering(sites: Sites, bus: int, wanted: Circuits, taken: Set[int]) -> list[_Offer]:
    """Devices that measure as many as they can of some circuits, the cheapest for each first."""
    chosen, offers = list[_Offer](), list(_offers(sites, bus, wanted, taken))
    while offers:
        best = min(offers, key=lambda o: (o.price / (len(o.got) + 1e-3), -len(o.got)))
        if best.got or not chosen:
            chosen.append(best)
        if not (best.got and (wanted := wanted - best.got)):
            break
        offers = [
            offer if offer.got.isdisjoint(best.got) else _offer(sites, offer.site, wanted)
            for offer in offers
            if offer.got and offer is not best
        ]
    return chosen


def _offers(sites: Sites, bus: int, wanted: Circuits, taken: Set[int]) -> Iterator[_Offer]:
    vacant = (site for site in sites.at[bus] if site not in taken)
    return (_offer(sites, site, wanted) for site in vacant if sites.slots[site].size == 1)


def _offer(sites: Sites, site: int, wanted: Circuits) -> _Offer:
    slot, currents = sites.slots[site], sites.problem.prices.current
    if slot.wired is not None and not slot.chooses:
        return _Offer(slot.price, site, frozenset(sites.standing[site]), slot.wired & wanted)
    own, each_wire = _wired(sites, site, wanted), currents and 1e6 * currents[sites.bus_of(site)]
    price = slot.price + (each_wire or 0) * (len(own) - 1)
    return _Offer(price, site, own, sites.measured(site, own) & wanted)


def _wired(sites: Sites, site: int, wanted: Circuits) -> Solution:
    if site in sites.inputs:
        inputs = sites.inputs[site]
        return inputs.wiring(filter(inputs.wires.get, sites.measuring(site, wanted)))
    return frozenset([min(sites.signals(site), key=lambda way: len(wanted ^ {*way[1]}))[0]])
