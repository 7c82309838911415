"""Finds the blind sets that a fractional plan sees too little of."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from oppdsl.solver.clock import Clock
from oppdsl.solver.observability.blind_sets import BlindSet, opened_by
from oppdsl.solver.observability.equations import Equations

_CLEARLY = 0.05
"""A row that a fractional plan breaks by less is not worth its place."""
_OPENING = 0.05
"""About what it takes to answer one more equation, in PMUs."""
_MOST_BUSES = 60


class Sight:
    """For each bus, `seeing` says how much of each site sees it. `stands` caps a site in all."""

    def __init__(
        self,
        equations: Equations,
        seeing: Sequence[Mapping[int, float]],
        stands: Mapping[int, float],
        clock: Clock,
    ) -> None:
        self.equations, self.seeing, self.stands, self.clock = equations, seeing, stands, clock

    def dim_set(self, buses: Iterable[int]) -> tuple[float, BlindSet] | None:
        """A blind set around some buses, with how many PMUs see it, if that is clearly under 1.

        It answers each equation that breaks in with the bus that adds least to that number.
        """
        equations, growth = self.equations, _Growth(self)
        for bus in sorted(buses):
            growth.add(bus)
        for equation, bus in growth.entered:
            if growth.seen > 1 - _CLEARLY or len(growth.members) > _MOST_BUSES:
                return None
            if growth.inside[equation] == 1 and equations.barred[equation] != bus:
                if not (others := [each for each in equations.groups[equation] if each != bus]):
                    return None
                growth.add(min(others, key=growth.harm))
        blind = frozenset(growth.members)
        if growth.seen > 1 - _CLEARLY:
            return None
        is_blind = not equations.simultaneous or equations.blind_within(blind) == blind
        return (growth.seen, blind) if is_blind else None


class _Growth:
    def __init__(self, sight: Sight) -> None:
        self._sight, self._holding = sight, sight.equations.holding
        self._given: dict[int, float] = {}
        self.members: list[int] = []
        self.seen = 0.0
        self.inside = Counter[int]()
        """For each equation, how many of its buses are members."""
        self.entered: list[tuple[int, int]] = []
        """Each equation with its first member, in the order in which they came."""

    def add(self, bus: int) -> None:
        self.members.append(bus)
        for site, amount in self._gains(bus).items():
            self._given[site] = self._given.get(site, 0.0) + amount
            self.seen += amount
        self.entered += [(each, bus) for each in self._holding[bus] if each not in self.inside]
        self.inside.update(self._holding[bus])

    def harm(self, bus: int) -> float:
        opened = opened_by(self._holding[bus], self.inside)
        return sum(self._gains(bus).values()) + _OPENING * opened

    def _gains(self, bus: int) -> dict[int, float]:
        sight, given = self._sight, self._given
        sight.clock.work += 4
        return {
            site: min(amount, sight.stands[site] - given.get(site, 0.0))
            for site, amount in sight.seeing[bus].items()
        }
