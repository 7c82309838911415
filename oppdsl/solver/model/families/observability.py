"""`observe S`, in the intact grid and after failures.

With f(B) the number of PMUs that see a set of buses, each blind set B that meets S needs

    f(B) ≥ 1 + K    to survive the loss of any K PMUs,
    f(B) ≥ 1        without the PMUs of each substation, and
    f(B) ≥ 1        without the circuit, for the blind sets of each outage.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Set
from functools import partial

from oppdsl.rules import MeasuredFlow, MeasuredInjection, Observe
from oppdsl.solver.model.families.matching import Matching
from oppdsl.solver.model.ladder import monotone
from oppdsl.solver.model.model import Model, Separator
from oppdsl.solver.model.observer import Observer
from oppdsl.solver.model.program import Family, Row, Solution, at_least
from oppdsl.solver.model.shortcuts import Shortcut
from oppdsl.solver.observability import contingencies
from oppdsl.solver.observability.blind_sets import BlindSet, blind_sets_in
from oppdsl.solver.observability.observed_set import ObservedSet

OBSERVE = Family("observe", Shortcut.ALL, of_blind_sets=True)
_DESPITE_FAILURES = Shortcut.PRUNING | Shortcut.CORES_FIRST
OBSERVE_AFTER_OUTAGE = Family("observe_after_outage", _DESPITE_FAILURES)
OBSERVE_AFTER_SUBSTATION = Family("observe_after_substation_loss", _DESPITE_FAILURES)

_SEEDED_OUTAGES = 3
"""The outages around a larger blind set are too many to add before a solution needs them."""

monotone(Observe, MeasuredFlow, MeasuredInjection)


def add_observability(model: Model) -> None:
    model.separators[:0] = (Observability(model, observer) for observer in model.observers)
    if model.problem.chooses_wiring and not model.plan.observed:
        model.separators.append(Matching(model, model.plan))


class Observability(Separator):
    def __init__(self, model: Model, observer: Observer) -> None:
        self.program = model.program
        self.sites = model.sites
        self.network = observer.problem.network
        self.substations = model.network.substations
        self.observer = observer
        self.equations = observer.equations
        self.clock, self._few_substations = model.clock, model.settings.few_substations
        self.rules = observer.problem.each(Observe)
        self.targets = observer.targets
        self.permits = self._permits()
        self._failing = [rule for rule in self.rules if rule.has_failures]
        self._seeded: set[BlindSet] = set()
        self._measuring = frozenset(self.sites.columns_of(self.sites.standing))
        self._last: Solution | None = None
        self._exposed: Set[int] = frozenset()
        """The PMUs and wires that were last separated, and all the targets that they failed."""

    def _permits(self) -> Shortcut:
        permits, problem = Shortcut.PRUNING, self.observer.problem
        plain = self.sites.plain and not problem.has_devices
        if plain and all(rule.losses <= 1 for rule in self.rules):
            permits |= Shortcut.CORES_FIRST
        if any(rule.has_failures for rule in self.rules):
            return permits
        if plain and not problem.states:
            permits |= Shortcut.PRESOLVE | Shortcut.DOMINANCE
        return permits if self.equations.groups else permits | Shortcut.ONE_ROUND

    def sufficient(self) -> list[Row]:
        """See every target directly, with no help from the equations."""
        return [row for rule in self.rules for row in self._seen_directly(rule)]

    def _seen_directly(self, rule: Observe) -> Iterator[Row]:
        """A bus that two PMUs see outlasts most outages too, so it needs no rows for those."""
        network, spare = self.network, max(rule.losses, rule.substations)
        opened = set[int]() if spare else set(rule.opened(network))
        for bus in sorted(rule.buses):
            outages: list[int | None] = [
                circuit
                for circuit in network.circuits_at[bus]
                if circuit in opened
                and not (rule.except_islanded and bus in network.cut_off(circuit))
            ]
            for circuit in outages or [None]:
                yield at_least(self.observer.watching([bus], circuit), 1 + spare)

    def seed(self, among: Set[int]) -> None:
        for blind in self.clock.paced(self.observer.small_blind_sets(among)):
            if blind not in self._seeded and not blind.isdisjoint(self.targets):
                self._require(blind)
                rules = [rule for rule in self._failing if not blind.isdisjoint(rule.buses)]
                # An outage takes the sight of one bus's PMUs, so f(B) ≥ 2 may say all its rows do.
                lone = not self.observer.problem.has_devices
                twice = any((rule.losses and lone) or rule.substations for rule in rules)
                for rule in rules if len(blind) <= _SEEDED_OUTAGES and not twice else ():
                    if rule.outages:
                        self._seed_outages(blind, rule)
                self._seeded.add(blind)

    def learn(self, observer: Observer, buses: BlindSet) -> None:
        wanted = observer is self.observer and not buses.isdisjoint(self.targets)
        if wanted and self.equations.blind_within(buses) == buses:
            self._require(buses)

    def separate(self, solution: Solution) -> list[Row]:
        observed = self.observer.observed_set(solution)
        found = list(blind_sets_in(self.equations, observed.unknown, self.targets, self.clock))
        rows, exposed = list[Row](), observed.unknown & self.targets
        # More measurements blind nothing, so only the buses that failed with fewer can fail now.
        placed = solution.intersection(self._measuring)
        suspects = (
            self._exposed if self._last is not None and placed >= self._last else self.targets
        )
        for rule in self._failing:
            targets = (rule.buses & suspects) - observed.unknown
            for lost, sets, branch in self._failures(rule, targets, observed, solution):
                exposed |= lost
                if branch is None:
                    found += sets
                else:
                    rows += (self._require_despite(blind, branch) for blind in sets)
        self._last, self._exposed = placed, exposed
        return [row for blind in found for row in self._require(blind, solution)] + rows

    def _failures(
        self, rule: Observe, targets: Set[int], observed: ObservedSet, solution: Solution
    ) -> Iterator[contingencies.Blinding]:
        if targets and rule.losses:
            yield from contingencies.after_losses(observed, targets, rule.losses, self.clock)
        if targets and rule.substations:
            yield from contingencies.after_substations(
                observed, targets, self.substations, self.clock
            )
        if targets and rule.outages:
            view = partial(self.observer.view, solution=solution)
            yield from contingencies.after_outages(observed, targets, rule, view, self.clock)

    def exposed(self) -> Set[int]:
        return self._exposed

    def _require(self, blind: BlindSet, solution: Solution = frozenset()) -> list[Row]:
        rules = [rule for rule in self._failing if not blind.isdisjoint(rule.buses)]
        demand = max(self.observer.demand.get(bus, 1) for bus in blind)
        rows = [at_least(self.observer.watching(blind), demand)]
        self.clock.work += (3 if self.sites.plain else 10) * len(rows[0].columns)
        self.program.add(OBSERVE, rows[0])
        if any(rule.substations for rule in rules):
            rows += self._require_apart(rows[0].columns, solution)
        return rows

    def _require_apart(self, watching: tuple[int, ...], solution: Solution) -> Iterator[Row]:
        """A substation with one site among them is taken care of by f(B) ≥ 2.

        A set that many substations could see is seldom left to just one. Its rows are long, so it
        gets them only for the substations from which the `solution` sees it.
        """
        sites, bus_of = sorted(set(map(self.program.site_of, watching))), self.program.bus_of
        yards = Counter(self.substations[self.sites.bus_of(site)] for site in sites)
        crowded = [yard for yard in yards if yards[yard] > 1]
        if len(yards) > self._few_substations:
            relied_on = {self.substations[bus_of(c)] for c in solution.intersection(watching)}
            crowded = [yard for yard in crowded if yard in relied_on]
        for yard in crowded:
            self.clock.work += len(watching) // 2
            row = at_least((c for c in watching if self.substations[bus_of(c)] != yard), 1)
            self.program.add(OBSERVE_AFTER_SUBSTATION, row)
            yield row

    def _require_despite(self, blind: BlindSet, branch: int) -> Row:
        row = at_least(self.observer.watching(blind, branch), 1)
        self.program.add(OBSERVE_AFTER_OUTAGE, row)
        return row

    def _seed_outages(self, blind: BlindSet, rule: Observe) -> None:
        """The outages at the border of a blind set that leave it blind."""
        network = self.network
        for branch in (circuit for bus in blind for circuit in network.circuits_at[bus]):
            counts = rule.circuits is None or branch in rule.circuits
            if not counts or blind.issuperset(network.branches[branch][:2]):
                continue
            self.clock.check(100)
            with self.equations.during_outage(branch):
                if self.equations.blind_within(blind) != blind:
                    continue
            spared = network.cut_off(branch) if rule.except_islanded else frozenset()
            if rule.buses & blind - spared:
                self._require_despite(blind, branch)
