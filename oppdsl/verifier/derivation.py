"""Derives each bus's voltage from a placement, one recorded step at a time."""

from __future__ import annotations

from collections import ChainMap, defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from oppdsl.grid.network import corridor
from oppdsl.problem import Placement, Problem
from oppdsl.rules import Wiring
from oppdsl.verifier.relations import Relation, Relations, eliminate
from oppdsl.verifier.wiring import measured


class Reason(NamedTuple):
    """Either a PMU measures the bus, or relations give it from the `inputs`, known before."""

    pmu: int | None = None
    relations: tuple[Relation, ...] = ()
    inputs: tuple[int, ...] = ()


class Derivation:
    """What is known in the intact grid, or after failures.

    A derivation after a failure is a thin layer over the one before it: only the buses whose
    reasons the failure touches are derived again.
    """

    def __init__(
        self,
        relations: Relations,
        wiring: Wiring,
        watchers: Mapping[int, list[int]],
        before: Derivation | None = None,
        lost: frozenset[int] = frozenset(),
        opened: int | None = None,
    ) -> None:
        self.relations = relations
        self.wiring = wiring
        """For each PMU, the circuits that it measures."""
        self.watchers = watchers
        self.lost = lost
        self.opened = opened
        self._own: dict[int, Reason | None] = {}
        self.reasons: Mapping[int, Reason | None] = self._own
        # What was derived from a bus's voltage, from the relations at a bus, and by a PMU.
        self._dependants: dict[int, list[int]] = defaultdict(list)
        self._given: dict[int, list[int]] = defaultdict(list)
        self._measured: dict[int, list[int]] = defaultdict(list)
        self._earlier: list[Derivation] = before._layers() if before else []
        if before:
            self.reasons = ChainMap(*(layer._own for layer in reversed(self._layers())))

    @classmethod
    def of(
        cls, problem: Problem, placement: Placement, relations: Relations | None = None
    ) -> Derivation:
        """In the state of the grid that `problem` is seen from."""
        network, wiring = problem.network, measured(problem, placement)
        bus_of = network.bus_of
        if problem.states:
            own, present = (
                problem.own_circuits,
                (p for p in wiring if bus_of(p) in network.real_buses),
            )
            wiring = {p: frozenset(own[c] for c in wiring[p] if c in own) for p in sorted(present)}
        watchers: dict[int, list[int]] = {bus: [] for bus in range(len(network.buses))}
        for pmu in wiring:
            watchers[bus_of(pmu)].append(pmu)
        for pmu, circuits in wiring.items():
            for bus in {network.branches[circuit].far_from(bus_of(pmu)) for circuit in circuits}:
                watchers[bus].append(pmu)
        derivation = cls(relations or Relations(problem), wiring, watchers)
        derivation._derive(set(watchers))
        return derivation

    def blind(self) -> set[int]:
        """Of the buses that this layer derived, those that stay unknown."""
        return {bus for bus, reason in self._own.items() if reason is None}

    def without_pmus(self, *pmus: int) -> Derivation:
        after = Derivation(self.relations, self.wiring, self.watchers, self, self.lost.union(pmus))
        doubtful = set[int]().union(*map(self.resting_on, pmus))
        after._derive(doubtful)
        return after

    def without_branch(self, branch: int, doubtful: set[int]) -> Derivation:
        after = Derivation(self.relations, self.wiring, self.watchers, self, self.lost, branch)
        after._derive(doubtful)
        return after

    def resting_on(self, pmu: int) -> set[int]:
        """The buses whose derivation uses a PMU."""
        return self._downstream(b for layer in self._layers() for b in layer._measured.get(pmu, ()))

    def crossing(self, branch: int) -> set[int]:
        """The buses whose derivation uses a branch."""
        network, first = self.relations.network, []
        start, end = network.branches[branch][:2]
        for bus, far in ((start, end), (end, start)):
            if (pmu := self._reason(bus).pmu) is not None and network.bus_of(pmu) == far:
                first.append(bus)
        return self._downstream([*first, *self._given.get(start, ()), *self._given.get(end, ())])

    def upstream(self, buses: Iterable[int]) -> list[int]:
        """The buses and all that they are derived from, each after its inputs."""
        order: dict[int, None] = {}
        stack = [(bus, False) for bus in buses]
        while stack:
            bus, ready = stack.pop()
            if ready:
                order[bus] = None
            elif bus not in order:
                stack.append((bus, True))
                stack += [(each, False) for each in reversed(self._reason(bus).inputs)]
        return list(order)

    def _layers(self) -> list[Derivation]:
        return [*self._earlier, self]

    def _is_unknown(self, bus: int) -> bool:
        """As `reasons` would tell, but without an exception for each layer that lacks the bus."""
        layer = self
        while bus not in layer._own:
            layer = layer._earlier[-1]
        return layer._own[bus] is None

    def _reason(self, bus: int) -> Reason:
        return self.reasons[bus] or Reason()

    def _downstream(self, first: Iterable[int]) -> set[int]:
        reached = set(first)
        queue = list(reached)
        for bus in queue:
            for layer in self._layers():
                fresh = set(layer._dependants.get(bus, ())) - reached
                reached |= fresh
                queue += fresh
        return reached

    def _with_unknowns(self, buses: set[int]) -> set[int]:
        """The buses, and the unknown ones that relations chain to them."""
        region, queue = set(buses), list(buses)
        for bus in queue:
            for relation in self.relations.holding[bus]:
                for other in self.relations.buses(relation, None):
                    if other not in region and self._is_unknown(other):
                        region.add(other)
                        queue.append(other)
        return region

    def _derive(self, unknown: set[int]) -> None:
        """A bus that was unknown before may follow too, since an outage shortens relations."""
        if self.relations.together and self._earlier:
            unknown = self._with_unknowns(unknown)
        self._own.update(dict.fromkeys(sorted(unknown)))
        for bus in self._own:
            for pmu in self.watchers[bus]:
                if pmu not in self.lost and self._still_sees(pmu, bus):
                    self._record(bus, Reason(pmu), unknown)
                    break
        queue = deque([*self._relations_of(unknown), *self.relations.across(self.opened)])
        while queue:
            relation = queue.popleft()
            buses = self.relations.buses(relation, self.opened)
            missing = [bus for bus in buses if bus in unknown]
            if len(missing) < 2 and self._earlier:
                missing = [bus for bus in buses if self._is_unknown(bus)]
            if len(missing) == 1 and self.relations.may_yield(relation, missing[0]):
                inputs = tuple(sorted(bus for bus in buses if bus != missing[0]))
                self._record(missing[0], Reason(None, (relation,), inputs), unknown)
                queue += self.relations.holding[missing[0]]
        if self.relations.together:
            for bus, reason in list(self._solved_together(unknown)):
                self._record(bus, reason, unknown)

    def _still_sees(self, pmu: int, bus: int) -> bool:
        network = self.relations.network
        if self.opened is None or network.bus_of(pmu) == bus:
            return True
        parallel = network.circuits[corridor(network.bus_of(pmu), bus)]
        return any(c != self.opened and c in self.wiring[pmu] for c in parallel)

    def _solved_together(self, unknown: set[int]) -> Iterator[tuple[int, Reason]]:
        rows = {r: self.relations.coefficients(r, self.opened) for r in self._relations_of(unknown)}
        in_unknowns = ((r, {b: row[b] for b in row if b in unknown}) for r, row in rows.items())
        for bus, used in eliminate(in_unknowns).determined.items():
            inputs = {other for relation in used for other in rows[relation]} - unknown
            yield bus, Reason(None, tuple(sorted(used)), tuple(sorted(inputs)))

    def _relations_of(self, buses: set[int]) -> list[Relation]:
        return sorted({relation for bus in buses for relation in self.relations.holding[bus]})

    def _record(self, bus: int, reason: Reason, unknown: set[int]) -> None:
        unknown.discard(bus)
        self._own[bus] = reason
        if reason.pmu is not None:
            self._measured[reason.pmu].append(bus)
        for source in reason.inputs:
            self._dependants[source].append(bus)
        for relation in reason.relations:
            self._given[relation.bus].append(bus)
