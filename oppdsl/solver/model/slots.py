"""The places that a device could take, which the model calls sites.

Without a catalogue a bus has one. With one, it has enough of them to hold a best plan, whatever
that is. This is the one module that knows how many, so no rule needs a case for several devices at
a bus.

Let R be the most PMUs that any rule asks to see one bus or blind set. A device or a wire that R
others at its bus repeat can go. So a type with few ways to be wired gets R sites for each way. Any
other type gets sites that choose their wires: enough to measure every circuit R times, since those
would do all that more could. Only a goal or a rule that rewards devices as such needs spare sites
beyond these. Where only cost matters, a device that several cheaper ones could replace gets none.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import combinations, count
from typing import NamedTuple

from oppdsl import rules
from oppdsl.base.vocabulary import Goal
from oppdsl.grid.network import corridor
from oppdsl.problem import Prices, Problem
from oppdsl.rules import Circuits
from oppdsl.solver.model.spares import bundles, only_counts_devices, rewards_devices, spare_devices
from oppdsl.solver.settings import Settings


class Slot(NamedTuple):
    type: str | None
    price: int
    """In millionths, of the device and of the currents that come with it."""
    wired: Circuits | None = None
    """The circuits that it measures in any case, where that is stated."""
    chooses: bool = False
    """Whether it chooses circuits. If not, and none are stated, it measures all."""
    stands_for: int | None = None
    """The site of the given device that it may hold."""
    size: int = 1
    """Of a bundle, its devices. They are priced and counted as so many, but they watch as one."""


def may_idle(problem: Problem) -> bool:
    """An input that is free stays idle only to keep `cover … exactly`."""
    return any(isinstance(rule, rules.Cover) and rule.exactly for rule in problem.rules)


def may_split(problem: Problem) -> bool:
    """Whether it is always better to give one device's work to several that cost less in all."""
    inequalities = (each for rule in problem.each(rules.Require) for each in rule.inequalities())
    minded = any(
        term.factor < 0 if term.measure == "pmus" else term.measure == "cost" and term.factor > 0
        for each in inequalities
        for term in each.terms
    )
    capped = minded or may_idle(problem) or problem.each(rules.LimitPmus)
    return problem.goal == Goal.COST and not capped


def stages_join_in(problem: Problem, settings: Settings) -> bool:
    """Whether the order of the stages also chooses among the optimal plans."""
    small = len(problem.whole.real_buses) <= settings.joint_stages_up_to
    return bool(problem.stages) and small and not problem.prices.current


def units_at(
    problem: Problem, bus: int, inputs: int | None, priced: bool
) -> tuple[list[list[int]], int]:
    """The groups of circuits that are wired together, and how many of them a device can take."""
    network = problem.whole
    if inputs is None and not priced:
        around = (network.circuits[corridor(bus, far)] for far in network.neighbours[bus])
        units, inputs = list(map(list, around)), problem.channel_limit
    else:
        units = [[circuit] for circuit in network.circuits_at[bus]]
    return units, len(units) if inputs is None else min(len(units), inputs)


def refuse_endless(problem: Problem) -> None:
    """Raise, before any solve, the error of a study that would need too many spare sites."""
    if rewards_devices(problem):
        Slots(problem, Settings()).all()


class Slots:
    def __init__(self, problem: Problem, settings: Settings) -> None:
        self._problem, self._network = problem, problem.whole
        self._priced, self._may_idle = bool(problem.prices.current), may_idle(problem)
        self._may_split = may_split(problem)
        self._forbidden = problem.buses_of(rules.Forbid)
        self._copies = max([1, *map(rules.redundancy_of, problem.rules)])
        each_bus = settings.listed_wirings // len(self._network.buses)
        self._few = min(settings.most_wirings, each_bus)
        counted = rewards_devices(problem) and only_counts_devices(problem)
        # Stages that are ordered on this very model need each device by itself.
        self._bundled = counted and not stages_join_in(problem, settings)

    def all(self) -> dict[int, Slot]:
        """By site, with those of one bus side by side."""
        problem, network = self._problem, self._network
        slots = {site: self._existing(site) for site in problem.fleet}
        if not problem.catalogue:
            free = network.real_buses - self._forbidden - problem.existing
            slots |= {bus: self._new(bus, None) for bus in free}
            return dict(sorted(slots.items()))
        further: dict[int, list[Slot]] = {bus: [] for bus in network.real_buses - self._forbidden}
        for site, name in problem.given.items():
            if (bus := network.bus_of(site)) in further:
                fitting = (
                    n for n in self._types_at(bus) if name in (None, n) and self._fits(site, n)
                )
                ways = [self._new(site, each)._replace(stands_for=site) for each in fitting]
                slots.update(zip([site], ways, strict=False))
                further[bus] += ways[1:]
        if not problem.only_given:
            for bus, own in further.items():
                own += self._stock(bus)
            for bus, spare in spare_devices(problem, further, self._bundled).items():
                further[bus] += self._spares(bus, spare)
        for bus, own in further.items():
            places = count(bus, len(network.buses))
            vacant = (site for site in places if site not in slots and site not in problem.given)
            slots.update(zip(vacant, own, strict=False))
        return {site: slots[site] for site in sorted(slots, key=lambda s: (network.bus_of(s), s))}

    def _existing(self, site: int) -> Slot:
        problem, name = self._problem, self._problem.fleet[site].type
        if site not in problem.wired:
            return Slot(name, 0, None, self._is_limited(name))
        # One that exceeds a limit stays as it is.
        may_grow = self._priced and self._fits(site, name) and site not in problem.settled
        return Slot(name, 0, problem.wired[site], may_grow)

    def _new(self, site: int, name: str | None) -> Slot:
        """One that is as free as the study leaves it. Only a given device has a settled wiring."""
        problem, bus = self._problem, self._network.bus_of(site)
        if site in problem.settled:
            return self._wired(bus, name, problem.settled[site])
        return Slot(name, self._price(bus, name), None, self._priced or self._is_limited(name))

    def _wired(self, bus: int, name: str | None, circuits: Circuits) -> Slot:
        return Slot(name, self._price(bus, name) + len(circuits) * self._current(bus), circuits)

    def _stock(self, bus: int) -> Iterator[Slot]:
        """The cheapest type goes first. A dearer one is of use only for what that cannot wire."""
        problem, listed, widest = self._problem, set[Circuits](), -1
        circuits = len(self._network.circuits_at[bus])

        def width(name: str) -> int:
            return min(circuits, n if (n := problem.inputs_of(name)) is not None else circuits)

        cheaper: list[str] = []
        for name in sorted(self._types_at(bus), key=lambda n: (self._price(bus, n), -width(n))):
            least = max((self._break_even(bus, name, other) for other in cheaper), default=0)
            if width(name) <= widest or width(name) < least:
                continue
            widest = width(name)
            cheaper += [name] * self._may_split
            if (ways := self._ways(bus, name, least)) is None:
                yield from [self._new(bus, name)] * self._enough(bus, name, widest)
                continue
            for way in (way for way in ways if way not in listed):
                yield from [self._wired(bus, name, way)] * self._copies
            listed.update(ways)

    def _break_even(self, bus: int, name: str, cheaper: str) -> float:
        """With fewer circuits than this, a device costs more than several of a cheaper type."""
        limits = self._problem.inputs_of(cheaper), self._problem.channel_limit
        each = min((limit for limit in limits if limit is not None), default=0)
        price, low = self._price(bus, name), self._price(bus, cheaper)
        if not each or price == low:
            return 0
        return (price - 1) // low * each + 1 if low else math.inf

    def _spares(self, bus: int, count: int) -> list[Slot]:
        if not self._bundled:
            return [self._new(bus, name) for name in self._types_at(bus)] * count
        name = min(self._types_at(bus), key=lambda name: self._price(bus, name))
        one = self._wired(bus, name, frozenset()) if self._priced else self._new(bus, name)
        return [one._replace(price=size * one.price, size=size) for size in bundles(count)]

    def _ways(self, bus: int, name: str, least: float) -> list[Circuits] | None:
        """The ways to wire a type to `least` circuits or more, unless it has many in all."""
        inputs = self._problem.inputs_of(name)
        if not (self._priced or self._is_limited(name)):
            return [frozenset(self._network.circuits_at[bus])]
        units, most = units_at(self._problem, bus, inputs, self._priced)
        both = inputs is not None and self._problem.channel_limit is not None
        sizes = range(0 if self._priced or self._may_idle or both else most, most + 1)
        if sum(math.comb(len(units), size) for size in sizes) > max(self._few, 1 + len(units)):
            return None
        ways = (frozenset[int]().union(*way) for n in sizes for way in combinations(units, n))
        return [way for way in ways if len(way) >= least and self._keeps_channels(bus, way)]

    def _enough(self, bus: int, name: str, width: int) -> int:
        """Where currents cost, more devices with fewer wires each may outlast a loss for less."""
        circuits, copies = len(self._network.circuits_at[bus]), self._copies
        full = math.ceil(circuits / width)
        if (channels := self._problem.channel_limit) is not None:
            full += math.ceil(len(self._network.neighbours[bus]) / max(channels, 1)) - 1
        saved, price = (copies - 1) * circuits * self._current(bus), self._price(bus, name)
        if (copies > 1 and self._may_idle) or (saved and not price):
            return copies * circuits
        return min(copies * circuits, copies * full + (saved and saved // price))

    def _types_at(self, bus: int) -> list[str]:
        """The catalogue's own rule forbids a bus that no type fits, so that a conflict names it."""
        catalogue = self._problem.catalogue
        return [name for name in catalogue if bus in catalogue[name].at] or [*catalogue]

    def _fits(self, site: int, name: str | None) -> bool:
        wired, inputs = self._problem.wired.get(site, frozenset()), self._problem.inputs_of(name)
        return (inputs is None or len(wired) <= inputs) and self._keeps_channels(
            self._network.bus_of(site), wired
        )

    def _is_limited(self, name: str | None) -> bool:
        return (self._problem.channel_limit, self._problem.inputs_of(name)) != (None, None)

    def _keeps_channels(self, bus: int, circuits: Circuits) -> bool:
        far = {self._network.branches[circuit].far_from(bus) for circuit in circuits}
        return self._problem.channel_limit is None or len(far) <= self._problem.channel_limit

    def _price(self, bus: int, name: str | None) -> int:
        return Prices.millionths(self._problem.price_of(bus, name))

    def _current(self, bus: int) -> int:
        return Prices.millionths(self._problem.prices.current[bus]) if self._priced else 0
