"""Finds sets of buses into which a fractional plan has too little way in.

Where equations are used one at a time, some bus of any set is the first to be known. Either a PMU
sees that bus, or it comes from an equation that holds no other bus of the set. Those are the ways
in. A blind set is the special case in which there is no such equation.
"""

from __future__ import annotations

import heapq
from collections.abc import Mapping
from typing import NamedTuple

from oppdsl.solver.clock import Clock
from oppdsl.solver.observability.equations import Equations

_STEPS = 40


class Fractions(NamedTuple):
    """A fractional plan, without its zeros."""

    seeing: Mapping[int, Mapping[int, float]]
    """For each bus that a set may hold, the amounts of the columns that see it."""
    yielding: Mapping[int, Mapping[int, float]]
    """For each of those buses, how much of it each equation yields."""


def hard_to_enter(
    equations: Equations, plan: Fractions, first: int, limit: float, clock: Clock
) -> frozenset[int] | None:
    """A set around `first` whose ways in sum to less than `limit`, if a short search finds one.

    It closes the widest way in by an equation, by adding another of that equation's buses.
    """
    queue: list[tuple[float, int, frozenset[int], int]] = []
    met = set[frozenset[int]]()

    def consider(buses: frozenset[int]) -> None:
        met.add(buses)
        clock.work += 2 + len(buses)
        sight = sum({c: x for bus in buses for c, x in plan.seeing[bus].items()}.values())
        # A larger set is seen no less.
        if sight < limit:
            ways = [
                (amount, equation)
                for bus in buses
                for equation, amount in plan.yielding[bus].items()
                if len(buses.intersection(equations.groups[equation])) == 1
            ]
            total = sight + sum(amount for amount, _ in ways)
            heapq.heappush(queue, (total, len(met), buses, max(ways, default=(0, -1))[1]))

    consider(frozenset([first]))
    for _ in range(_STEPS):
        if not queue:
            break
        total, _, buses, widest = heapq.heappop(queue)
        if total < limit:
            return buses
        for bus in equations.groups[widest]:
            if bus in plan.seeing and (larger := buses | {bus}) not in met:
                consider(larger)
    return None
