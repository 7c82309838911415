"""The columns that say where PMUs stand and which circuits they measure."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence, Set
from itertools import combinations
from random import Random

from oppdsl.problem import Problem
from oppdsl.rules import Circuits
from oppdsl.solver.clock import Clock
from oppdsl.solver.model.inputs import Inputs
from oppdsl.solver.model.program import Family, Program, Solution, at_most, implies, needs
from oppdsl.solver.model.shortcuts import LISTED_IN_FULL
from oppdsl.solver.model.slots import Slot, Slots, may_idle, units_at
from oppdsl.solver.observability.observed_set import View
from oppdsl.solver.settings import Settings

ONE_PMU = Family("one_pmu", LISTED_IN_FULL, kept_by_moves=True)
SEES_NEEDS_CHANNEL = Family("sees_needs_channel", LISTED_IN_FULL, kept_by_moves=True)
_OF_A_PMU = frozenset(["pmu", "pmu_measuring", "channel", "current", "sees"])

Standing = dict[int, list[int]]
"""For each site, columns of which at most one is 1, and one is exactly if a PMU stands there."""
_Link = tuple[tuple[int, ...], tuple[int, ...]]
"""A PMU's standing columns, and those that measure some circuits: it needs one of each."""


class Sites:
    """A site has one column, `pmu`, unless it has to choose among its circuits.

    Under one limit it then has a column for each way to wire it, with Σ pmu_measuring[p, ·] ≤ 1,
    which keeps the rows pure covering rows. Otherwise it has `pmu`, and its `Inputs`.
    """

    def __init__(
        self, problem: Problem, program: Program, settings: Settings, clock: Clock
    ) -> None:
        self._most_wirings = settings.most_wirings
        self.problem, self.program, self.network = problem, program, problem.whole
        self.bus_of = self.network.bus_of
        self.slots = Slots(problem, settings).all()
        self.at: list[list[int]] = [[] for _ in self.network.buses]
        """The sites of each bus."""
        self.existing = frozenset(problem.fleet)
        self.open = [site for site in self.slots if site not in self.existing]
        """Where a new PMU may go."""
        self.plain = not (problem.chooses_wiring or problem.wired)
        """Whether every PMU measures all its circuits."""
        self.standing: Standing = {}
        self.sees: dict[int, View] = {}
        """For each of the standing columns, the buses that it alone puts in view."""
        self.inputs: dict[int, Inputs] = {}
        self.links: dict[_Link, int] = {}
        self._links_at: dict[int, list[_Link]] = {}
        self._measuring: dict[int, dict[int, list[int]]] = {}
        self._across: dict[tuple[int, Circuits], list[int]] = {}
        """For a bus and some circuits, the columns of the whole plan that look along them.

        With no circuits, they are those of the PMUs at the bus.
        """
        self._partial: dict[int, Sequence[int]] = {}
        """The circuits of each standing column that does not measure all of its bus's."""
        self._may_idle = may_idle(problem)
        for site, slot in clock.paced(self.slots.items()):
            self.at[self.bus_of(site)].append(site)
            self._add(site, slot)

    def of(self, buses: Iterable[int]) -> list[int]:
        return [site for bus in buses for site in self.at[bus]]

    def holding(self, given: int) -> list[int]:
        """The sites that a given device may take: one for each type that it could be of."""
        own = self.at[self.bus_of(given)]
        if given in self.problem.given:
            return [site for site in own if self.slots[site].stands_for == given]
        return [given] * (given in own)

    def pmus_at(self, buses: Iterable[int]) -> list[int]:
        return self.pmus_of(self.of(buses))

    def pmus_of(self, sites: Iterable[int]) -> list[int]:
        return [column for site in sites for column in self.standing.get(site, ())]

    def counts(self, sites: Iterable[int]) -> dict[int, int]:
        """The columns of the PMUs at some sites, each with how many devices it stands for."""
        return {column: self.slots[site].size for site in sites for column in self.standing[site]}

    def columns_of(self, sites: Iterable[int]) -> list[int]:
        """Those of the PMUs at some sites, and of their inputs."""
        own = [site for site in sites if site in self.standing]
        return self.pmus_of(own) + [
            c for s in own if s in self.inputs for c in self.inputs[s].columns
        ]

    def needs_pmu(self, column: int) -> bool:
        """Whether a column can be 1 only where a PMU stands at its site."""
        return self.program.variables[column].family in _OF_A_PMU

    def signals(self, site: int) -> Iterator[tuple[int, Sequence[int]]]:
        """Each column at a site, with its circuits. The standing ones measure the voltage too."""
        for column in self.standing.get(site, ()):
            yield column, self._partial.get(column, self.network.circuits_at[self.bus_of(site)])
        for column, wire in self.inputs[site].wires.items() if site in self.inputs else ():
            yield column, wire.circuits

    def measuring(self, site: int, circuits: Set[int]) -> list[int]:
        """The columns at a site that measure any of some circuits."""
        columns, site_of = self._by_circuit(self.bus_of(site)), self.program.site_of
        found = {column for circuit in circuits for column in columns.get(circuit, ())}
        return sorted(column for column in found if site_of(column) == site)

    def _by_circuit(self, bus: int) -> dict[int, list[int]]:
        """The columns at a bus that measure each of its circuits."""
        if bus not in self._measuring:
            columns = self._measuring[bus] = {c: [] for c in self.network.circuits_at[bus]}
            for column, own in (each for site in self.at[bus] for each in self.signals(site)):
                for circuit in own:
                    columns[circuit].append(column)
        return self._measuring[bus]

    def _add(self, site: int, slot: Slot) -> None:
        if not slot.chooses:
            self._add_standing("pmu", site, None if self.plain else slot.wired)
            return
        problem, inputs = self.problem, self.problem.inputs_of(slot.type)
        is_new_or_wired = site not in self.existing or slot.wired is not None
        priced = bool(problem.prices.current) and is_new_or_wired
        units, most = units_at(problem, self.bus_of(site), inputs, priced)
        sizes = range(0 if self._may_idle else most, most + 1)
        ways = sum(math.comb(len(units), size) for size in sizes)
        both = inputs is not None and problem.channel_limit is not None
        if priced or both or ways > (1 if problem.catalogue else self._most_wirings):
            pmu = self._add_standing("pmu", site, slot.wired or ())
            self.inputs[site] = Inputs(problem, self.program, pmu, slot, self._may_idle)
        elif sizes.start == len(units):
            self._add_standing("pmu", site, None)
        else:
            for way in (way for size in sizes for way in combinations(units, size)):
                self._add_standing("pmu_measuring", site, [c for unit in way for c in unit])
            self.program.add(ONE_PMU, at_most(self.standing[site], 1))

    def _add_standing(self, family: str, site: int, circuits: Iterable[int] | None) -> int:
        own, bus = self.standing.setdefault(site, []), self.bus_of(site)
        view = (
            (bus, *self.network.neighbours[bus]) if circuits is None else self._view(bus, circuits)
        )
        if family == "pmu":
            column = self.program.variable(family, site)
        else:
            number = len(own) + 1 if self.problem.limits_currents else None
            column = self.program.variable(family, site, *view[1:], number=number)
        own.append(column)
        self.sees[column] = view
        if circuits is not None:
            self._partial[column] = sorted(circuits)
        return column

    def watching(
        self, buses: Iterable[int], standing: Standing | None = None, out: Set[int] = frozenset()
    ) -> list[int]:
        """Columns that sum to the number of PMUs that see some of the buses.

        `standing` are those of a stage, and the circuits `out` are not in service.
        """
        standing, inside = self.standing if standing is None else standing, set(buses)
        network = self.network
        if self.plain and not out:
            near = inside.union(*map(network.neighbours.__getitem__, inside))
            return [standing[site][0] for bus in near for site in self.at[bus]]
        outside: dict[int, set[int]] = {}
        for bus in sorted(inside):
            for circuit in network.circuits_at[bus]:
                far = network.branches[circuit].far_from(bus)
                if far not in inside and circuit not in out:
                    outside.setdefault(far, set()).add(circuit)
        known, columns = self._across if standing is self.standing else {}, list[int]()
        for bus in inside:
            if (key := (bus, frozenset[int]())) not in known:
                known[key] = [column for site in self.at[bus] for column in standing[site]]
            columns += known[key]
        for far, circuits in outside.items():
            if (key := (far, frozenset(circuits))) not in known:
                known[key] = self._along(far, circuits, standing)
            columns += known[key]
        return columns

    def _along(self, bus: int, circuits: set[int], standing: Standing) -> list[int]:
        """Columns that sum to the number of PMUs at a bus that measure some of the circuits."""
        if len(circuits) == 1 and standing is self.standing:
            return self._by_circuit(bus).get(min(circuits), [])
        return [c for site in self.at[bus] for c in self._reaching(site, circuits, standing[site])]

    def _reaching(self, site: int, circuits: set[int], standing: list[int]) -> list[int]:
        if self.plain:
            return standing
        own = self.standing[site]
        if len(own) == 1 and site not in self.inputs:
            return [] if circuits.isdisjoint(self._partial.get(own[0], circuits)) else standing
        wired = self.measuring(site, circuits)
        if wired[: len(own)] == own:
            return standing
        if not wired or (standing == own and (len(wired) == 1 or site not in self.inputs)):
            return wired
        key = tuple(standing), tuple(wired)
        if key not in self.links:
            program, links = self.program, self._links_at.setdefault(site, [])
            stage = program.variables[standing[0]].stage
            far = self._view(self.bus_of(site), circuits)[1:]
            number = len(links) + 1 if self.problem.wires_circuits or self.problem.states else None
            self.links[key] = link = program.variable(
                "sees", site, *far, stage=stage, number=number
            )
            links.append(key)
            for needed in key:
                program.add(SEES_NEEDS_CHANNEL, implies(link, needed))
            for column in wired if self._may_idle and not stage else ():
                program.add(SEES_NEEDS_CHANNEL, needs(column, link))
        return [self.links[key]]

    def true_links(self, solution: Solution) -> list[int]:
        sites = {self.program.site_of(column) for column in solution if column in self.sees}
        keys = (key for site in sites for key in self._links_at.get(site, ()))
        return [
            self.links[k]
            for k in keys
            if not (solution.isdisjoint(k[0]) or solution.isdisjoint(k[1]))
        ]

    def with_links(self, columns: Solution) -> Solution:
        """One site's columns, with its `sees` columns."""
        if not self.links or not columns:
            return columns
        links = self._links_at.get(self.program.site_of(next(iter(columns))), ())
        return columns.union(
            self.links[key] for key in links if not any(map(columns.isdisjoint, key))
        )

    @property
    def sampled(self) -> list[int]:
        """The sites with too many wirings to list."""
        return [
            site for site, inputs in self.inputs.items() if inputs.is_sampled(self._most_wirings)
        ]

    def wirings(self, site: int, present: Solution, random: Random) -> Iterable[Solution]:
        """The columns of each way to wire a PMU, or of some."""
        if site in self.inputs:
            return self.inputs[site].wirings(self._most_wirings, present, random)
        return (frozenset([column]) for column in self.standing[site])

    def additions(self, column: int, chosen: Set[int], wanted: Set[int]) -> Solution:
        """What it takes to make a column 1, if it can be. A new PMU also sees `wanted` buses."""
        site = self.program.site_of(column)
        placed = not chosen.isdisjoint(self.standing.get(site, ()))
        if site not in self.inputs:
            return frozenset([column] if column in self.sees and not placed else ())
        inputs, first = self.inputs[site], self._wire_for(column)
        more = self.with_links(
            inputs.wiring([*first, *(() if placed else inputs.towards(wanted))], chosen)
        )
        return more.difference(chosen) if column in more else frozenset()

    def rewirings(self, column: int, chosen: Set[int]) -> Iterator[Solution]:
        """The ways to make a column 1 at a PMU whose inputs are all taken: each drops one wire."""
        site = self.program.site_of(column)
        if site in self.inputs:
            inputs = self.inputs[site]
            taken = [wire for wire in inputs.wires if wire in chosen]
            for spared in taken:
                kept = (wire for wire in taken if wire != spared)
                wiring = self.with_links(inputs.wiring([*self._wire_for(column), *kept]))
                if column in wiring:
                    yield wiring
        elif column in self.sees:
            yield frozenset([column])

    def _wire_for(self, column: int) -> list[int]:
        """A wire that makes a column of a site with inputs true, unless the PMU itself does."""
        site = self.program.site_of(column)
        links = self._links_at.get(site, ())
        ways = next((key[1] for key in links if self.links[key] == column), (column,))
        return [each for each in ways if each in self.inputs[site].wires][:1]

    def measured(self, site: int, solution: Set[int]) -> Circuits:
        return frozenset(c for column, own in self.signals(site) if column in solution for c in own)

    def view(self, site: int, solution: Set[int], out: Set[int] = frozenset()) -> View:
        """What the PMU at a site sees, or nothing if there is none."""
        for column in self.standing.get(site, ()):
            if column in solution:
                bus = self.bus_of(site)
                if out and not out.isdisjoint(self.network.circuits_at[bus]):
                    return self._view(bus, self.measured(site, solution).difference(out))
                if site in self.inputs:
                    return bus, *sorted(self.inputs[site].reached(solution))
                return self.sees[column]
        return ()

    def _view(self, bus: int, circuits: Iterable[int]) -> View:
        return bus, *sorted({self.network.branches[circuit].far_from(bus) for circuit in circuits})
