"""`observe S to within τ`, in the intact grid and after the loss of a PMU.

Let F be any set of devices that, all together, leave a bus of S with an error beyond τ. Then

    Σ x[j] over the devices outside F ≥ 1 + K,    where K PMUs may fail.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence

from threadpoolctl import ThreadpoolController

from oppdsl.problem import Problem
from oppdsl.solver.model.model import Model, Separator
from oppdsl.solver.model.program import Family, Row, Solution, at_least
from oppdsl.solver.model.shortcuts import Shortcut
from oppdsl.solver.observability.variances import Variances, Vector
from oppdsl.solver.observability.weak_spots import WeakSpots

ERROR_BOUND = Family("error_bound", Shortcut.PRUNING)

_ROUND_OFF = 1 + 5e-10
"""An error that equals its bound on paper meets it. The verifier allows twice as much."""
_ALIKE = 0.9
"""The squared correlation of two errors that one row is likely to mend together."""
_APART = 4
"""PMUs further apart than this many branches are taken away together."""

Bounds = Mapping[int, float]


class ErrorBounds(Separator):
    permits = ERROR_BOUND.permits
    slow = True

    def __init__(self, model: Model, problem: Problem) -> None:
        """`problem` is as one state of the grid sees it."""
        self.program = model.program
        self.sites = model.sites
        self.neighbours = problem.network.neighbours
        self.clock = model.clock
        self.variances = Variances(problem)
        self.intact: dict[int, float] = {}
        self.after_loss: dict[int, float] = {}
        for rule in sorted(problem.error_bounds, key=lambda rule: -(rule.within or 0)):
            bounds = dict.fromkeys(rule.buses, (rule.within or 0) * _ROUND_OFF)
            self.intact.update(bounds)
            self.after_loss.update(bounds if rule.losses else {})
        own = problem.own_circuits
        self._devices = {
            bus: {
                column: self.variances.signals(bus, [own[c] for c in circuits if c in own])
                for column, circuits in self.sites.signals(bus)
            }
            for bus in self.sites.standing
        }
        self._signals = {c: each for own in self._devices.values() for c, each in own.items()}
        self._weak_spots = WeakSpots(self.variances, self._signals, model.context)
        self._threads = ThreadpoolController()
        self._sound: Solution | None = None
        self._merits: dict[int, float] = {}

    def separate(self, solution: Solution) -> list[Row]:
        placed = solution.intersection(self._signals)
        if self._sound is not None and placed >= self._sound:
            return []
        self._merits = {}
        # The matrices are small, and more threads would only get in each other's way.
        with self._threads.limit(limits=1):
            rows = self._rows(placed, self.intact, ())
            if not rows and self.after_loss:
                for group in self._far_apart(sorted(set(map(self.program.bus_of, placed)))):
                    rows += self._after(placed, group, self.after_loss)
        if not rows:
            self._sound = placed
        return rows

    def merit(self, column: int) -> float:
        return self._merits.get(column, 0.0)

    def out_of_reach(self) -> list[int]:
        """The buses that stay beyond their bounds with every signal of every site."""
        everything = frozenset(self._signals)
        found = set(self._beyond(everything, self.intact))
        groups = list(self._far_apart(sorted(self._devices))) if self.after_loss else []
        while groups:
            bounds = {bus: bound for bus, bound in self.after_loss.items() if bus not in found}
            failing = self._beyond(self._without(everything, group := groups.pop()), bounds)
            if len(group) == 1:
                found.update(failing)
            elif failing:
                groups += group[::2], group[1::2]
        return sorted(found)

    def _after(self, placed: Solution, group: list[int], bounds: Bounds) -> list[Row]:
        """What holds without a whole group of PMUs holds without any one; if not, halve it."""
        left = self._without(placed, group)
        if len(group) == 1:
            return self._rows(left, bounds, placed - left)
        failing = {bus: bounds[bus] for bus in self._beyond(left, bounds)}
        halves = (group[::2], group[1::2]) if failing else ()
        return [row for half in halves for row in self._after(placed, half, failing)]

    def _rows(self, placed: Solution, bounds: Bounds, lost: Iterable[int]) -> list[Row]:
        self.clock.check()
        signals, rows = self._signals_of(placed), []
        for bus, change in _distinct(self.variances.beyond(signals, bounds)):
            spot = self._weak_spots.find(signals, bus, bounds[bus], change)
            # A wire needs its PMU, so it has no place in a row that holds the PMU already.
            pmus = {self.program.bus_of(c) for c in spot.needed if c in self.sites.sees}
            needed = [
                c for c in spot.needed if c in self.sites.sees or self.program.bus_of(c) not in pmus
            ]
            twice = self.after_loss.get(bus) == bounds[bus]
            row = at_least(needed, 1 + twice)
            if len(failed := set(needed).intersection(lost)) > 1:
                # Several channels of the one PMU that fails would meet that row by themselves.
                site = self.program.bus_of(min(failed))
                row = at_least(set(needed).difference(self._devices[site]), 1)
            self.program.add(ERROR_BOUND, row)
            rows.append(row)
            for column, share in spot.merits.items():
                self._merits[column] = self._merits.get(column, 0) + share
        return rows

    def _beyond(self, placed: Solution, bounds: Bounds) -> list[int]:
        self.clock.check()
        return [bus for bus, _ in self.variances.beyond(self._signals_of(placed), bounds)]

    def _signals_of(self, placed: Solution) -> set[int]:
        return {signal for column in placed for signal in self._signals[column]}

    def _without(self, placed: Solution, pmus: Sequence[int]) -> Solution:
        return placed.difference(*(self._devices[pmu] for pmu in pmus))

    def _far_apart(self, pmus: list[int]) -> Iterator[list[int]]:
        while pmus:
            group, later, near = [], [], set[int]()
            for pmu in pmus:
                if pmu in near:
                    later.append(pmu)
                    continue
                group.append(pmu)
                ball = {pmu}
                for _ in range(_APART):
                    ball = ball.union(*map(self.neighbours.__getitem__, ball))
                near |= ball
            yield group
            pmus = later


def _distinct(faults: Iterable[tuple[int, Vector | None]]) -> Iterator[tuple[int, Vector | None]]:
    """Without the buses whose error is next to a multiple of an earlier one's."""
    earlier: dict[int, Vector] = {}
    for bus, change in faults:
        if change is None:
            yield bus, None
        elif all(abs(change[other] * v[bus]) < _ALIKE for other, v in earlier.items()):
            earlier[bus] = change
            yield bus, change
