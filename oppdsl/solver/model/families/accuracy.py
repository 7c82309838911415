"""`observe S to within τ`, in the intact grid and after failures.

Let F be any set of devices that, all together, leave a bus of S with an error beyond τ. Then

    Σ x[j] over the devices outside F ≥ 1 + K,    where K PMUs may fail.

The same holds with K = 0 for the grid without a circuit, and for the devices outside a substation.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Set
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from oppdsl.rules import Observe
from oppdsl.solver.model.model import Model, Separator
from oppdsl.solver.model.observer import Observer
from oppdsl.solver.model.program import Family, Row, Solution, at_least
from oppdsl.solver.model.shortcuts import Shortcut
from oppdsl.solver.observability.estimate import Bounds, Estimate, Fault, Indices
from oppdsl.solver.observability.modes import modes_of
from oppdsl.solver.observability.outages import faults_after_outages
from oppdsl.solver.observability.variances import Variances, Vector
from oppdsl.solver.observability.weak_spots import WeakSpots

ERROR_BOUND = Family("error_bound", Shortcut.PRUNING | Shortcut.CORES_FIRST)

_ROUND_OFF = 1 + 5e-10
"""An error that equals its bound on paper meets it. The verifier allows twice as much."""
_ALIKE = 0.9
"""The squared correlation of two errors that one row is likely to mend together."""
_MOST_WORK = 500_000
"""Exact rows are slow to make, so one call stops after so many ticks and leaves the rest."""
_HELPFUL = 0.3
"""A device is worth trying against a fault if it does this share of what the best one does."""
_INTACT, _LOSS, _SUBSTATION, _OUTAGE = range(4)

Signals = dict[int, set[int]]
"""Those of each PMU."""


class ErrorBounds(Separator):
    permits = ERROR_BOUND.permits

    def __init__(self, model: Model, observer: Observer) -> None:
        """For one state of the grid."""
        self._observer, problem = observer, observer.problem
        self.program = model.program
        self.sites, self.advice = model.sites, model.advice
        self.clock = model.clock
        self.variances, self._patience = Variances(problem), model.settings.uncompiled_solves
        self._yards = {s: model.network.substations[self.sites.bus_of(s)] for s in self.sites.slots}
        self._rules = problem.error_bounds
        self._outages = [rule for rule in self._rules if rule.outages]
        self._bounds = [
            _tightest(self._rules),
            _tightest(rule for rule in self._rules if rule.losses),
            _tightest(rule for rule in self._rules if rule.substations),
            *(_tightest([rule]) for rule in self._outages),
        ]
        """One for each kind of failure, in the order in which they are checked."""
        own, bus_of = problem.own_circuits, self.sites.bus_of

        @cache
        def signals(bus: int, *circuits: int) -> list[int]:
            return self.variances.signals(bus, [own[c] for c in circuits if c in own])

        self._devices = {
            site: {column: signals(bus_of(site), *of) for column, of in self.sites.signals(site)}
            for site in self.sites.standing
        }
        self._signals = {c: each for own in self._devices.values() for c, each in own.items()}
        self._weak_spots = WeakSpots(self.variances, self._signals, model.context)
        self._threads = ThreadpoolController()
        self._checked: list[tuple[Solution, list[Bounds]]] = []
        """The last solutions, each with the bounds that it may break."""
        self._merits: dict[int, float] = {}
        self._seeded = False

    def seed(self, among: Set[int]) -> None:
        """A small blind set needs one of its clear signals, where others are too faint."""
        if self._seeded:
            return
        intact, after_loss, after_substation = self._bounds[:_OUTAGE]
        sets = [b for b in self._observer.small_blind_sets(among) if not b.isdisjoint(intact)]
        measuring = defaultdict[int, list[int]](list)
        for column, signals in self.clock.paced(self._signals.items(), 1):
            for signal in signals:
                measuring[signal].append(column)
        for mode in self.clock.paced(modes_of(self.variances, sets), 30):
            twice, once = max(map(mode.faint, (after_loss, after_substation))), mode.faint(intact)
            for faint, pmus in ((twice, 2), (once * (once > twice), 1)):
                if faint:
                    clear = {column for each in mode.signals[faint:] for column in measuring[each]}
                    self.program.add(ERROR_BOUND, at_least(self._without_own_wires(clear), pmus))
        self._seeded = True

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
        # Only where a bus has several devices can one that is not placed repeat a signal.
        times = self._times_measured(placed if self.sites.problem.has_devices else ())
        with self._threads.limit(limits=1):
            for fault in self._faults(placed, roughly=True):
                if not (shares := self._shares(placed, times, fault)):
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
        pmus, found = self._pmus(frozenset(self._signals)), set[int]()
        estimate = Estimate(self.variances, set[int]().union(*pmus.values()), self.clock)
        for kind, bounds in enumerate(self._bounds):
            left = {bus: bound for bus, bound in bounds.items() if bus not in found}
            found.update(fault.bus for fault in self._check(kind, estimate, left, pmus))
        return sorted(found)

    def _faults(self, placed: Solution, roughly: bool = False) -> Iterator[Fault]:
        """Those of the first kind of failure that has any."""
        # More measurements raise no error, so only the bounds that fewer left open can fail now.
        known = [still_open for fewer, still_open in self._checked if placed >= fewer]
        if not any(left := list(known[-1] if known else self._bounds)):
            return
        pmus, estimate = self._pmus(placed), None
        for kind, bounds in enumerate(left):
            left[kind] = bounds and self.variances.doubtful(
                self._apart(kind, pmus), bounds, kind > 0
            )
        for kind, bounds in enumerate(left):
            if bounds:
                estimate = estimate or Estimate(
                    self.variances, set[int]().union(*pmus.values()), self.clock
                )
                left[kind] = failed = {}
                for fault in self._check(kind, estimate, bounds, pmus, roughly):
                    failed[fault.bus] = fault.bound
                    yield fault
                if failed:
                    break
        self._checked = [*self._checked[-1:], (placed, left)]
        if not any(left):  # No sooner, since a first plan must not wait for a compilation.
            self.variances.solves.patience = self._patience

    def _check(
        self, kind: int, estimate: Estimate, bounds: Bounds, pmus: Signals, roughly: bool = False
    ) -> Iterator[Fault]:
        if kind == _INTACT or not bounds:
            return estimate.faults(bounds)
        measured = Counter(signal for own in pmus.values() for signal in own)
        if kind >= _OUTAGE:
            rule = self._outages[kind - _OUTAGE]
            return faults_after_outages(
                estimate, bounds, rule, measured.keys(), self.clock, roughly
            )
        losses = {}
        for group in self._groups(kind, pmus):
            gone = Counter(signal for pmu in group for signal in pmus[pmu])
            losses[group] = [signal for signal in gone if gone[signal] == measured[signal]]
        return estimate.faults_after_losses(bounds, losses)

    def _groups(self, kind: int, pmus: Signals) -> list[tuple[int, ...]]:
        """The PMUs that fail together."""
        groups: dict[int, list[int]] = {}
        for pmu in pmus:
            groups.setdefault(self._yards[pmu] if kind == _SUBSTATION else pmu, []).append(pmu)
        return list(map(tuple, groups.values()))

    def _apart(self, kind: int, pmus: Signals) -> Iterable[Iterable[int]]:
        """The signals in groups, of which one failure takes one at most."""
        if kind < _OUTAGE:
            return (set[int]().union(*map(pmus.__getitem__, g)) for g in self._groups(kind, pmus))
        # No outage takes a voltage, so each of those counts twice.
        signals = set[int]().union(*pmus.values())
        return ([each] for each in (*signals, *{min(own) for own in pmus.values()}))

    def _gone(self, fault: Fault) -> set[int]:
        """The columns that the fault's failure would take, placed or not."""
        sites = self.sites.standing.keys() & fault.lost
        if sites and self._bounds[_SUBSTATION].get(fault.bus) == fault.bound:
            sites = {s for s in self.sites.standing if self._yards[s] == self._yards[fault.lost[0]]}
        return {column for site in sites for column in self._devices[site]}

    def _shares(self, placed: Solution, times: Indices, fault: Fault) -> dict[int, float]:
        if fault.change is None:
            return {}
        gone = self._gone(fault)
        measured = times > self._times_measured(placed & gone)
        shares = self._weak_spots.during(fault).remedies(fault, measured)
        return {c: min(share, 1) for c, share in shares.items() if not (c in placed or c in gone)}

    def _times_measured(self, columns: Iterable[int]) -> Indices:
        """For each signal, how many of some columns measure it."""
        signals = np.array([each for column in columns for each in self._signals[column]], np.intp)
        return np.bincount(signals, minlength=len(self.variances.weights))

    def _row(self, placed: Solution, fault: Fault) -> Row:
        lost = self._gone(fault)
        found = self._weak_spots.during(fault).needed(self._measured(placed - lost), fault)
        needed = self._without_own_wires(found)
        # Several wires of what fails would meet a row for two by themselves.
        if len(needed & lost & placed) > 1 or fault.opened is not None:
            return at_least(needed - lost, 1)
        twice = (self._bounds[kind].get(fault.bus) == fault.bound for kind in (_LOSS, _SUBSTATION))
        return at_least(needed, 1 + any(twice))

    def _without_own_wires(self, columns: Collection[int]) -> set[int]:
        """A wire needs its PMU, so it has no place in a row that holds the PMU already."""
        standing, site_of = self.sites.sees, self.program.site_of
        pmus = {site_of(column) for column in columns if column in standing}
        return {c for c in columns if c in standing or site_of(c) not in pmus}

    def _measured(self, columns: Solution) -> set[int]:
        return {signal for column in columns for signal in self._signals[column]}

    def _pmus(self, placed: Solution) -> Signals:
        pmus: Signals = {}
        for column in sorted(placed):
            pmus.setdefault(self.program.site_of(column), set()).update(self._signals[column])
        self.clock.check(8 * len(placed))
        return pmus


def _tightest(rules: Iterable[Observe]) -> Bounds:
    loosest_first = sorted(rules, key=lambda rule: -(rule.within or 0))
    return {bus: (rule.within or 0) * _ROUND_OFF for rule in loosest_first for bus in rule.buses}


def _distinct(faults: Iterable[Fault]) -> Iterator[Fault]:
    """Without the buses whose error is next to a multiple of an earlier one's."""
    earlier: dict[int, Vector] = {}
    for fault in faults:
        if fault.change is None:
            yield fault
        elif all(abs(fault.change[bus] * v[fault.bus]) < _ALIKE for bus, v in earlier.items()):
            earlier[fault.bus] = fault.change
            yield fault
