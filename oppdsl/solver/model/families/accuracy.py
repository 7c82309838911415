"""`observe S to within τ`, in the intact grid and after the loss of a PMU.

Let F be any set of devices that, all together, leave a bus of S with an error beyond τ. Then

    Σ x[j] over the devices outside F ≥ 1 + K,    where K PMUs may fail.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from threadpoolctl import ThreadpoolController

from oppdsl.problem import Problem
from oppdsl.solver.model.model import Model, Separator
from oppdsl.solver.model.program import Family, Row, Solution, at_least
from oppdsl.solver.model.shortcuts import Shortcut
from oppdsl.solver.observability.estimate import Estimate, Fault
from oppdsl.solver.observability.variances import Variances, Vector
from oppdsl.solver.observability.weak_spots import WeakSpots

ERROR_BOUND = Family("error_bound", Shortcut.PRUNING)

_ROUND_OFF = 1 + 5e-10
"""An error that equals its bound on paper meets it. The verifier allows twice as much."""
_ALIKE = 0.9
"""The squared correlation of two errors that one row is likely to mend together."""
_MOST_WORK = 500_000
"""Exact rows are slow to make, so one call stops after so many ticks and leaves the rest."""
_HELPFUL = 0.3
"""A device is worth trying against a fault if it does this share of what the best one does."""


class ErrorBounds(Separator):
    permits = ERROR_BOUND.permits

    def __init__(self, model: Model, problem: Problem) -> None:
        """`problem` is as one state of the grid sees it."""
        self.program = model.program
        self.sites, self.advice = model.sites, model.advice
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
        self._checked: list[tuple[Solution, dict[int, float], dict[int, float]]] = []
        """The last solutions, each with the bounds that it may break, intact and after a loss."""
        self._merits: dict[int, float] = {}

    def separate(self, solution: Solution) -> list[Row]:
        placed, rows, started = solution.intersection(self._signals), [], None
        # The matrices are small, and more threads would only get in each other's way.
        with self._threads.limit(limits=1):
            for fault in _distinct(self._faults(placed)):
                started = started or self.clock.work
                rows.append(self._row(placed, fault))
                self.program.add(ERROR_BOUND, rows[-1])
                if self.clock.work - started > _MOST_WORK:
                    break
        return rows

    def remedies(self, solution: Solution) -> list[Row]:
        """For each fault, the devices that help most. The advice also gets those that cure it."""
        placed, rows = solution.intersection(self._signals), []
        self._merits = {}
        with self._threads.limit(limits=1):
            for fault in self._faults(placed):
                if not (shares := self._shares(placed, fault)):
                    return self.separate(solution)
                most = max(shares.values())
                rows.append(at_least((c for c in shares if shares[c] >= _HELPFUL * most), 1))
                self.advice.add(ERROR_BOUND, rows[-1])
                if most == 1:
                    self.advice.add(ERROR_BOUND, at_least((c for c in shares if shares[c] == 1), 1))
                for column, share in shares.items():
                    self._merits[column] = self._merits.get(column, 0) + share
        return rows

    def merit(self, column: int) -> float:
        return self._merits.get(column, 0.0)

    def out_of_reach(self) -> list[int]:
        """The buses that stay beyond their bounds with every signal of every site."""
        pmus = self._pmus(frozenset(self._signals))
        estimate = Estimate(self.variances, set[int]().union(*pmus.values()), self.clock)
        found = {fault.bus for fault in estimate.faults(self.intact)}
        if bounds := {bus: bound for bus, bound in self.after_loss.items() if bus not in found}:
            found.update(fault.bus for fault in estimate.faults_after_losses(bounds, pmus))
        return sorted(found)

    def _faults(self, placed: Solution) -> Iterator[Fault]:
        """Those with all PMUs, or if there are none, those after a loss."""
        intact, after_loss = self.intact, self.after_loss
        # More measurements raise no error, so only the bounds that fewer left open can fail now.
        for fewer, *still_open in self._checked:
            if placed >= fewer:
                intact, after_loss = still_open
        if not (intact or after_loss):
            return
        pmus, failed = self._pmus(placed), set[int]()
        intact = self.variances.doubtful(pmus.values(), intact, 0)
        after_loss = self.variances.doubtful(pmus.values(), after_loss, 1)
        if intact or after_loss:
            estimate = Estimate(self.variances, set[int]().union(*pmus.values()), self.clock)
            for fault in estimate.faults(intact):
                failed.add(fault.bus)
                yield fault
            intact = {bus: intact[bus] for bus in failed}
            if after_loss and not intact:
                for fault in estimate.faults_after_losses(after_loss, pmus):
                    failed.add(fault.bus)
                    yield fault
                after_loss = {bus: after_loss[bus] for bus in failed}
        self._checked = [*self._checked[-1:], (placed, intact, after_loss)]

    def _bound(self, fault: Fault) -> float:
        return (self.intact if fault.lost is None else self.after_loss)[fault.bus]

    def _shares(self, placed: Solution, fault: Fault) -> dict[int, float]:
        if fault.change is None:
            return {}
        shares = self._weak_spots.remedies(fault, self._bound(fault))
        useless = placed.union(() if fault.lost is None else self._devices[fault.lost])
        return {column: min(share, 1) for column, share in shares.items() if column not in useless}

    def _row(self, placed: Solution, fault: Fault) -> Row:
        lost = {} if fault.lost is None else self._devices[fault.lost]
        signals = {signal for column in placed.difference(lost) for signal in self._signals[column]}
        found, bus_of = (
            self._weak_spots.needed(signals, fault, self._bound(fault)),
            self.program.bus_of,
        )
        # A wire needs its PMU, so it has no place in a row that holds the PMU already.
        pmus = {bus_of(column) for column in found if column in self.sites.sees}
        needed = {c for c in found if c in self.sites.sees or bus_of(c) not in pmus}
        if len(needed.intersection(lost, placed)) > 1:
            # Several wires of the one PMU that fails would meet a row for two by themselves.
            return at_least(needed.difference(lost), 1)
        return at_least(needed, 1 + (self.after_loss.get(fault.bus) == self._bound(fault)))

    def _pmus(self, placed: Solution) -> dict[int, set[int]]:
        """The signals of each."""
        pmus: dict[int, set[int]] = {}
        for column in sorted(placed):
            pmus.setdefault(self.program.bus_of(column), set()).update(self._signals[column])
        self.clock.check(8 * len(placed))
        return pmus


def _distinct(faults: Iterable[Fault]) -> Iterator[Fault]:
    """Without the buses whose error is next to a multiple of an earlier one's."""
    earlier: dict[int, Vector] = {}
    for fault in faults:
        if fault.change is None:
            yield fault
        elif all(abs(fault.change[bus] * v[fault.bus]) < _ALIKE for bus, v in earlier.items()):
            earlier[fault.bus] = fault.change
            yield fault
