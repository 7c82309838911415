"""The equations that zero injections and meters add, and what they leave unknown."""

from __future__ import annotations

import heapq
import random
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from oppdsl.base.vocabulary import ZibRule
from oppdsl.grid.exact import PRIME, current_terms, shunt_term
from oppdsl.grid.network import corridor
from oppdsl.problem import Problem
from oppdsl.rules import MeasuredFlow, MeasuredInjection

Yields = dict[int, tuple[int, ...]]
"""For each equation that was used, the buses that it helped to determine."""


class Equations:
    """Each equation sums the currents from one bus to some of its neighbours."""

    def __init__(self, problem: Problem) -> None:
        self.network = network = problem.network
        self.simultaneous = problem.zib_rule in (ZibRule.SIMULTANEOUS, ZibRule.MERGED)
        metered = problem.buses_of(MeasuredInjection)
        nodes = sorted(problem.zibs | metered | network.stars)
        flows = sorted({ends for rule in problem.each(MeasuredFlow) for ends in rule.branches})
        self._sums = [(bus, network.neighbours[bus], True) for bus in nodes]
        self._sums += [(bus, (far,), False) for bus, far in flows]
        wait = problem.zibs - metered if problem.zib_rule == ZibRule.POWER_DOMINATION else ()
        self.barred = [bus if whole and bus in wait else -1 for bus, _, whole in self._sums]
        """The bus that each equation may not yield, or -1."""
        self.groups: list[tuple[int, ...]] = [() for _ in self._sums]
        self.holding: list[tuple[int, ...]] = [() for _ in network.buses]
        """For each bus, the equations whose group it is in."""
        self._rows: list[dict[int, int]] = [{} for _ in self._sums]
        self._located: dict[int, list[int]] = {}
        self._random = random.Random(0)
        for equation, (bus, _, _) in enumerate(self._sums):
            self._located.setdefault(bus, []).append(equation)
            self._write(equation, None)

    def meaning(self, equation: int) -> tuple[int, int | None]:
        """The bus where an equation sums currents, and the neighbour if it is a flow to one."""
        bus, far_ends, whole = self._sums[equation]
        return bus, None if whole else far_ends[0]

    def independent(self, equations: Iterable[int]) -> list[int]:
        """As many of some equations as are linearly independent; under `simultaneous` only."""
        return sorted(
            each for each, _, _ in _triangular({e: dict(self._rows[e]) for e in equations})
        )

    def idle_part(self, unknown: set[int]) -> tuple[set[int], set[int]]:
        """The equations that say nothing of known buses, and the unknowns that can go with them.

        Where a block has more equations than it needs, they stay, and so do as many of its
        unknowns as they can determine.
        """
        equations, buses = set[int](), set(unknown)
        for block in self._blocks(unknown, unknown):
            pivots = _triangular(self._in_unknowns(block, unknown))
            if len(pivots) == len(block):
                equations.update(block)
            else:
                buses.difference_update(pivot for _, pivot, _ in pivots)
        return equations, buses

    def across(self, branch: int) -> list[int]:
        """The equations that hold the current of a branch."""
        start, end = self.network.branches[branch][:2]
        return [
            equation
            for near, far in ((start, end), (end, start))
            for equation in self._located.get(near, ())
            if far in self._sums[equation][1]
        ]

    @contextmanager
    def during_outage(self, branch: int) -> Iterator[None]:
        changed = self.across(branch)
        try:
            for equation in changed:
                self._write(equation, branch)
            yield
        finally:
            for equation in changed:
                self._write(equation, None)

    def settle(self, unknown: set[int], changed: Iterable[int]) -> Yields:
        """Take out of `unknown` all that follows, now that the buses `changed` have changed."""
        changed = list(changed)
        yields: Yields = {equation: (bus,) for equation, bus in self.peel(unknown, changed)}
        if self.simultaneous:
            changed += [bus for (bus,) in yields.values()]
            for equations in self._blocks(unknown, changed):
                if solved := self._determined(equations, unknown):
                    unknown.difference_update(solved)
                    yields.update(dict.fromkeys(equations, solved))
        return yields

    def blind_within(self, buses: Iterable[int]) -> set[int]:
        """The largest blind set among some buses: what stays unknown if all others are known."""
        unknown = set(buses)
        self.settle(unknown, unknown)
        return unknown

    def linked(self, buses: set[int], unknown: set[int]) -> set[int]:
        """Some buses, and the unknown ones that chains of equations tie to them."""
        region, queue = set(buses), list(buses)
        for bus in queue:
            for equation in self.holding[bus]:
                fresh = unknown.intersection(self.groups[equation]) - region
                region |= fresh
                queue += fresh
        return region

    def peel(self, unknown: set[int], changed: Iterable[int]) -> Iterator[tuple[int, int]]:
        """The part of `settle` that takes one equation at a time: each with the bus it yields."""
        groups, holding, barred = self.groups, self.holding, self.barred
        pending = [equation for bus in changed for equation in holding[bus]]
        for equation in pending:
            missing = unknown.intersection(groups[equation])
            if len(missing) == 1 and (bus := missing.pop()) != barred[equation]:
                unknown.remove(bus)
                pending += holding[bus]
                yield equation, bus

    def _blocks(self, unknown: set[int], near: Iterable[int]) -> Iterator[list[int]]:
        """The equations near some buses, in groups that share unknowns."""
        seen: set[int] = set()
        for first in [equation for bus in near for equation in self.holding[bus]]:
            if first in seen or unknown.isdisjoint(self.groups[first]):
                continue
            block = [first]
            seen.add(first)
            for equation in block:
                for bus in unknown.intersection(self.groups[equation]):
                    block += [other for other in self.holding[bus] if other not in seen]
                    seen.update(self.holding[bus])
            yield block

    def _determined(self, block: list[int], unknown: set[int]) -> tuple[int, ...]:
        """The unknowns that are zero in a random null vector, and so in all of them."""
        if len(block) < 2:
            return ()
        vector: dict[int, int] = {}
        for _, pivot, row in reversed(_triangular(self._in_unknowns(block, unknown))):
            for bus in row.keys() - vector.keys() - {pivot}:
                vector[bus] = self._random.randrange(1, PRIME)
            rest = sum(value * vector[bus] for bus, value in row.items() if bus != pivot)
            vector[pivot] = -rest * pow(row[pivot], -1, PRIME) % PRIME
        return tuple(bus for bus, value in vector.items() if not value)

    def _in_unknowns(self, block: list[int], unknown: set[int]) -> dict[int, dict[int, int]]:
        return {e: {b: v for b, v in self._rows[e].items() if b in unknown} for e in block}

    def _write(self, equation: int, opened: int | None) -> None:
        bus, far_ends, whole = self._sums[equation]
        if opened is not None:
            circuits = self.network.circuits
            far_ends = tuple(far for far in far_ends if circuits[corridor(bus, far)] != [opened])
        group = (bus, *far_ends) if far_ends else ()
        if self.simultaneous and group:
            terms = {far: current_terms(self.network, bus, far, opened) for far in far_ends}
            own = sum(near for near, _ in terms.values()) + whole * shunt_term(self.network, bus)
            row = {bus: own % PRIME} | {far: mutual for far, (_, mutual) in terms.items()}
            self._rows[equation] = {member: value for member, value in row.items() if value}
            group = tuple(self._rows[equation])
        for member in set(group).symmetric_difference(self.groups[equation]):
            self.holding[member] = tuple(
                sorted({equation}.symmetric_difference(self.holding[member]))
            )
        self.groups[equation] = group


def _triangular(rows: dict[int, dict[int, int]]) -> list[tuple[int, int, dict[int, int]]]:
    """Eliminate, rarest unknown first: (equation, pivot, row), where no later row holds it."""
    users: dict[int, set[int]] = {}
    for equation, row in rows.items():
        for bus in row:
            users.setdefault(bus, set()).add(equation)
    queue = sorted((len(equations), bus) for bus, equations in users.items())
    pivots = []
    while queue:
        count, pivot = heapq.heappop(queue)
        if not count or count != len(users[pivot]):
            continue
        chosen = min(users[pivot], key=lambda equation: len(rows[equation]))
        row = rows[chosen]
        pivots.append((chosen, pivot, row))
        others = users[pivot] - {chosen}
        inverse = pow(row[pivot], -1, PRIME) if others else 0
        for equation in others:
            target = rows[equation]
            factor = target[pivot] * inverse
            for bus, value in row.items():
                target[bus] = (target.get(bus, 0) - factor * value) % PRIME
                users[bus].add(equation)
                if not target[bus]:
                    del target[bus]
                    users[bus].remove(equation)
        for bus in row:
            users[bus].discard(chosen)
            heapq.heappush(queue, (len(users[bus]), bus))
    return pivots
