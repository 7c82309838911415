"""The linear relations among bus voltages that hold whatever the PMUs measure."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Literal, NamedTuple

from oppdsl.base.vocabulary import ZibRule
from oppdsl.grid import exact
from oppdsl.grid.network import corridor
from oppdsl.problem import Problem
from oppdsl.rules import MeasuredFlow, MeasuredInjection


class Relation(NamedTuple):
    """Kirchhoff's current law at `bus`, or the metered current from `bus` to `towards`."""

    kind: Literal["zero injection", "star point", "measured injection", "measured flow"]
    bus: int
    towards: int = -1


class Relations:
    def __init__(self, problem: Problem) -> None:
        self.network = network = problem.network
        self.together = problem.zib_rule in (ZibRule.SIMULTANEOUS, ZibRule.MERGED)
        self._own_bus_first = problem.zib_rule == ZibRule.POWER_DOMINATION
        metered = problem.buses_of(MeasuredInjection)
        self.balanced = problem.zibs | network.stars
        """The buses whose currents sum to exactly zero."""
        relations = [Relation("zero injection", bus) for bus in sorted(problem.zibs - metered)]
        relations += [Relation("measured injection", bus) for bus in sorted(metered)]
        relations += [Relation("star point", i) for i, bus in enumerate(network.buses) if bus.star]
        for rule in problem.each(MeasuredFlow):
            relations += [Relation("measured flow", *ends) for ends in rule.branches]
        self._intact: dict[Relation, dict[int, int]] = {}
        self._buses: dict[Relation, list[int]] = {}
        self.holding: Mapping[int, list[Relation]] = defaultdict(list)
        """For each bus, the relations that its voltage appears in."""
        self.all = list(dict.fromkeys(relations))
        for relation in self.all:
            far = self._far_ends(relation, None)
            for bus in [relation.bus, *far] if far else []:
                self.holding[bus].append(relation)

    def buses(self, relation: Relation, opened: int | None) -> list[int]:
        """The voltages in a relation while branch `opened` is out."""
        if opened is not None and relation.bus in self.network.branches[opened][:2]:
            return self._buses_of(relation, opened)
        if relation not in self._buses:
            self._buses[relation] = self._buses_of(relation, None)
        return self._buses[relation]

    def _buses_of(self, relation: Relation, opened: int | None) -> list[int]:
        if self.together:
            return list(self.coefficients(relation, opened))
        far = self._far_ends(relation, opened)
        return [relation.bus, *far] if far else []

    def across(self, circuit: int | None) -> list[Relation]:
        """Those that hold a circuit's current."""
        ends = () if circuit is None else self.network.branches[circuit][:2]
        own = (each for end in ends for each in self.holding[end] if each.bus == end)
        return [each for each in own if each.towards < 0 or each.towards in ends]

    def may_yield(self, relation: Relation, bus: int) -> bool:
        return not (self._own_bus_first and relation[:2] == ("zero injection", bus))

    def coefficients(self, relation: Relation, opened: int | None) -> dict[int, int]:
        if opened is not None and relation.bus in self.network.branches[opened][:2]:
            return self._row(relation, opened)
        if relation not in self._intact:
            self._intact[relation] = self._row(relation, None)
        return self._intact[relation]

    def _row(self, relation: Relation, opened: int | None) -> dict[int, int]:
        row, own = {}, 0
        for other in self._far_ends(relation, opened):
            near, row[other] = exact.current_terms(self.network, relation.bus, other, opened)
            own += near
        if row and relation.kind != "measured flow":
            own += exact.shunt_term(self.network, relation.bus)
        row[relation.bus] = own % exact.PRIME
        return {bus: value for bus, value in row.items() if value}

    def joined(self, one: int, other: int, opened: int | None) -> bool:
        return opened is None or self.network.circuits[corridor(one, other)] != [opened]

    def _far_ends(self, relation: Relation, opened: int | None) -> list[int]:
        flow = relation.kind == "measured flow"
        ends = [relation.towards] if flow else self.network.neighbours[relation.bus]
        if opened is None or relation.bus not in self.network.branches[opened][:2]:
            return list(ends)
        return [other for other in ends if self.joined(relation.bus, other, opened)]


class Elimination(NamedTuple):
    pivots: set[int]
    determined: dict[int, set[Relation]]
    """Each unknown that the rows determine, and the rows that it takes."""
    dependent: dict[Relation, set[Relation]]
    """Each row that follows from earlier ones, and the rows that it cancels with."""


def eliminate(rows: Iterable[tuple[Relation, dict[int, int]]]) -> Elimination:
    """Gauss-Jordan elimination, in exact arithmetic."""
    dependent: dict[Relation, set[Relation]] = {}
    reduced: dict[int, dict[int, int]] = {}
    sources: dict[int, set[Relation]] = {}
    appears_in: dict[int, set[int]] = defaultdict(set)

    def subtract(row: dict[int, int], pivot: int) -> None:
        factor = row[pivot]
        for unknown, value in reduced[pivot].items():
            row[unknown] = (row.get(unknown, 0) - factor * value) % exact.PRIME
            if not row[unknown]:
                del row[unknown]

    for relation, row in rows:
        used = {relation}
        for pivot in [unknown for unknown in row if unknown in reduced]:
            subtract(row, pivot)
            used |= sources[pivot]
        if not row:
            dependent[relation] = used
            continue
        pivot = min(row, key=lambda unknown: len(appears_in[unknown]))
        scale = pow(row[pivot], -1, exact.PRIME)
        reduced[pivot] = {unknown: value * scale % exact.PRIME for unknown, value in row.items()}
        sources[pivot] = used
        changed = [other for other in appears_in.pop(pivot) if pivot in reduced[other]]
        for other in changed:
            subtract(reduced[other], pivot)
            sources[other] |= used
        for unknown in row:
            appears_in[unknown].update([pivot, *changed])
    determined = {pivot: sources[pivot] for pivot, row in reduced.items() if len(row) == 1}
    return Elimination(set(reduced), determined, dependent)
