"""The current inputs of a PMU that chooses them one by one."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Set
from random import Random
from typing import NamedTuple

from oppdsl.problem import Problem
from oppdsl.solver.model.program import Family, Program, Solution, at_least, at_most, needs
from oppdsl.solver.model.shortcuts import LISTED_IN_FULL
from oppdsl.solver.model.slots import Slot

CHANNEL_NEEDS_PMU = Family("channel_needs_pmu", LISTED_IN_FULL, kept_by_moves=True)
CHANNEL_LIMIT = Family("channel_limit", LISTED_IN_FULL, kept_by_moves=True)
CURRENT_LIMIT = Family("current_limit", LISTED_IN_FULL, kept_by_moves=True)


class Wire(NamedTuple):
    far: int
    circuits: tuple[int, ...]


class Inputs:
    """A `current` column for each circuit, or else a `channel` column for each neighbour."""

    def __init__(
        self, problem: Problem, program: Program, pmu: int, slot: Slot, may_idle: bool
    ) -> None:
        """Inputs stay unused only if they cost, or `may_idle`."""
        network, bus, site = problem.whole, program.bus_of(pmu), program.site_of(pmu)
        fixed, limit = slot.wired or frozenset(), problem.inputs_of(slot.type)
        self.pmu = pmu
        self.wires: dict[int, Wire] = {}
        self._program = program
        self._reached = {network.branches[circuit].far_from(bus) for circuit in fixed}
        self._channels: dict[int, int] = {}
        """Under both limits, the column of each neighbour."""
        by_circuit = limit is not None or bool(problem.prices.current)
        free = [circuit for circuit in network.circuits_at[bus] if circuit not in fixed]
        for far in network.neighbours[bus]:
            parallel = tuple(c for c in free if network.branches[c].far_from(bus) == far)
            if not by_circuit:
                self.wires[program.variable("channel", site, far)] = Wire(far, parallel)
            for number, circuit in enumerate(parallel if by_circuit else (), 1):
                self.wires[program.variable("current", site, far, number=number)] = Wire(
                    far, (circuit,)
                )
        for column in self.wires:
            program.add(CHANNEL_NEEDS_PMU, needs(column, pmu))
        self._most = self._most_neighbours = len(self.wires)
        if problem.channel_limit is not None:
            self._most_neighbours = min(self._most, problem.channel_limit - len(self._reached))
        if limit is not None:
            self._most = min(self._most, limit - len(fixed))
        both = by_circuit and problem.channel_limit is not None
        self._is_full = not (may_idle or problem.prices.current or both)
        if not by_circuit:
            self._limit(CHANNEL_LIMIT, self.wires, self._most_neighbours)
        elif limit is not None:
            self._limit(CURRENT_LIMIT, self.wires, self._most)
        if both:
            self._limit_neighbours(site)

    @property
    def columns(self) -> list[int]:
        return [*self.wires, *self._channels.values()]

    @property
    def most_buses(self) -> int:
        """How many further buses its wires can reach at once."""
        further = {wire.far for wire in self.wires.values()} - self._reached
        return max(0, min(len(further), self._most, self._most_neighbours))

    def wiring(self, wanted: Iterable[int], chosen: Set[int] = frozenset()) -> Solution:
        """The PMU with its `chosen` wires, and as many of the `wanted` as fit, in their order."""
        taken = [column for column in self.wires if column in chosen]
        reached = {self.wires[column].far for column in taken} - self._reached
        for column in dict.fromkeys([*wanted, *(self.wires if self._is_full else ())]):
            further = {self.wires[column].far} - self._reached | reached
            if (
                column not in taken
                and len(taken) < self._most
                and len(further) <= self._most_neighbours
            ):
                taken.append(column)
                reached = further
        return frozenset(
            [self.pmu, *taken, *(self._channels[n] for n in reached & self._channels.keys())]
        )

    def reached(self, solution: Set[int]) -> set[int]:
        """The neighbours that its circuits lead to."""
        return self._reached | {wire.far for c, wire in self.wires.items() if c in solution}

    def towards(self, buses: Set[int]) -> list[int]:
        """One wire to each of some neighbours that it does not reach yet."""
        first = {wire.far: column for column, wire in reversed(self.wires.items())}
        return sorted(first[far] for far in first.keys() - self._reached if far in buses)

    def wirings(self, most: int, present: Solution, random: Random) -> Iterator[Solution]:
        """All, as a binary counter runs; past `most`, those near the present one, and more."""
        columns = list(self.wires)
        if not (self.is_sampled(most) or self._is_full):
            yield from self._all_that_fit()
            return
        if not self.is_sampled(most):
            for number in range(1 << len(columns)):
                yield self.wiring(c for place, c in enumerate(columns) if number >> place & 1)
            return
        own = [column for column in columns if column in present]
        for column in columns if present else ():
            yield self.wiring([c for c in own if c != column] if column in own else [column, *own])
        for _ in range(most // 2):
            yield self.wiring(random.sample(columns, random.randint(0, len(columns))))

    def is_sampled(self, most: int) -> bool:
        return 1 << len(self.wires) > most

    def _all_that_fit(self) -> Iterator[Solution]:
        ways = [(frozenset([self.pmu]), 0, frozenset[int]())]
        for column, (far, _) in self.wires.items():
            own = {column, self._channels.get(far, column)}
            further = {far} - self._reached
            ways += [
                (columns | own, wires + 1, reached | further)
                for columns, wires, reached in ways
                if wires < self._most and len(reached | further) <= self._most_neighbours
            ]
        return (columns for columns, _, _ in ways)

    def _limit(self, family: Family, columns: Iterable[int], count: int) -> None:
        used = {**dict.fromkeys(columns, 1), self.pmu: -count}
        self._program.add(family, at_most(used, 0))
        if self._is_full:
            self._program.add(family, at_least(used, 0))

    def _limit_neighbours(self, site: int) -> None:
        for column, (far, _) in self.wires.items():
            if far not in self._reached:
                if far not in self._channels:
                    self._channels[far] = self._program.variable("channel", site, far)
                self._program.add(CHANNEL_LIMIT, needs(column, self._channels[far]))
        self._limit(CHANNEL_LIMIT, self._channels.values(), self._most_neighbours)
