"""Finds the observability rows that a solution breaks, and adds them to the program."""

from __future__ import annotations

from collections.abc import Iterator, Set

from oppdsl.grid.network import corridor
from oppdsl.problem import Observe
from oppdsl.solver.blind_sets import BlindSet, blind_sets_in, small_blind_sets
from oppdsl.solver.clock import Clock
from oppdsl.solver.credits import Credits
from oppdsl.solver.equations import Equations
from oppdsl.solver.formulation import Formulation, Phase
from oppdsl.solver.program import Row, Solution, at_least, implies
from oppdsl.solver.sight import Sight

_SEED_SIZE = 6
_SEED_STEPS = 60


class Separator:
    def __init__(self, formulation: Formulation, rules: list[Observe], clock: Clock) -> None:
        self.formulation = formulation
        self.program = formulation.program
        self.devices = formulation.devices
        self.network = formulation.problem.network
        self.rules = rules
        self.clock = clock
        self.equations = Equations(formulation.problem)
        self.targets = frozenset().union(*(rule.buses for rule in rules))
        self.has_failures = any(rule.losses or rule.outages for rule in rules)
        self.credits: dict[int, Credits] = {}
        self._sights: dict[int, Sight] = {}
        self._shown: dict[int, Solution] = {}
        self._seeds: list[BlindSet] = []
        self._seeded: Set[int] = frozenset()

    def seed(self, among: Set[int]) -> None:
        """Add the rows of the small blind sets, which most optima turn out to need."""
        if not among <= self._seeded:
            self._seeds = []
            for blind in small_blind_sets(
                self.equations, among, _SEED_SIZE, _SEED_STEPS, self.clock
            ):
                self.clock.check()
                self._seeds.append(blind)
                self._seed_rules(blind)
            self._seeded = among
        for phase in (self.formulation.plan, *self.formulation.stages):
            if phase.number not in self.credits and (
                phase.observed or self.devices.limit is not None
            ):
                owed = frozenset() if phase.number else self.targets
                self.credits[phase.number] = Credits(
                    self.formulation, self.equations, phase, owed, self.clock
                )
            for blind in self._seeds if phase.observed else ():
                self.clock.check()
                self._bound_claims(blind, phase)

    def sight(self, solution: Solution, phase: Phase | None = None) -> Sight:
        """The sight of a solution, brought up to date from the last one shown."""
        phase = phase or self.formulation.plan
        if phase.number not in self._sights:
            self._sights[phase.number] = Sight(self.equations)
        sight, variables = self._sights[phase.number], self.program.variables
        changed = solution ^ self._shown.get(phase.number, frozenset())
        views = {}
        for bus in sorted({variables[column].key[0] for column in changed} | sight.edited):
            stands = not solution.isdisjoint(phase.standing.get(bus, ()))
            view = self.devices.view(bus, solution) if stands else ()
            if view != sight.views.get(bus, ()):
                views[bus] = view
        sight.change(views)
        sight.edited.clear()
        self._shown[phase.number] = solution
        return sight

    def broken_rules(self, solution: Solution) -> list[Row]:
        """Rows of the observe rules that the solution breaks; none exactly when it keeps them."""
        sight = self.sight(solution)
        rows = self.rows_in(sight.unknown, self.targets)
        for rule in (rule for rule in self.rules if rule.losses or rule.outages):
            targets = rule.buses - sight.unknown
            if rule.losses:
                rows += self._after_losses(sight, targets, rule.losses)
            if rule.outages:
                rows += self._after_outages(sight, targets, rule)
        return list(dict.fromkeys(rows))

    def honest(self, solution: Solution) -> Solution:
        """The solution, claiming just the buses that it observes. False claims get their rows."""
        for phase in (self.formulation.plan, *self.formulation.stages):
            if not phase.observed:
                continue
            unknown = self.sight(solution, phase).unknown
            false = {bus for bus in unknown if phase.observed.get(bus) in solution}
            for blind in blind_sets_in(self.equations, unknown, false, self.clock, each=True):
                self._bound_claims(blind, phase)
            true = (column for bus, column in phase.observed.items() if bus not in unknown)
            solution = solution.difference(phase.observed.values()).union(true)
        return solution

    def rows_in(self, unknown: set[int], targets: Set[int]) -> list[Row]:
        found = blind_sets_in(self.equations, unknown, targets, self.clock)
        return [self._require(blind) for blind in found]

    def _require(self, blind: BlindSet) -> Row:
        """K + 1 PMUs on or next to a blind set, to survive the loss of any K."""
        losses = max(rule.losses for rule in self.rules if not blind.isdisjoint(rule.buses))
        row = at_least(self.devices.watching(blind), losses + 1)
        self.program.add("observe", row)
        return row

    def _require_despite(self, blind: BlindSet, branch: int) -> Row:
        row = at_least(self.devices.watching(blind, cut=self._severed(branch)), 1)
        self.program.add("observe_after_outage", row)
        return row

    def _bound_claims(self, blind: BlindSet, phase: Phase) -> None:
        watching = self.devices.watching(blind, phase.standing)
        for bus in sorted(filter(phase.observed.__contains__, blind)):
            self.program.add("observed_needs_pmu", implies(phase.observed[bus], watching))

    def _seed_rules(self, blind: BlindSet) -> None:
        if blind.isdisjoint(self.targets):
            return
        self._require(blind)
        for rule in self.rules:
            if not rule.outages or blind.isdisjoint(rule.buses):
                continue
            border = (
                (bus, far)
                for bus in blind
                for far in self.network.neighbours[bus]
                if far not in blind
            )
            for ends in border:
                branch = self.network.circuits[corridor(*ends)][0]
                with self.equations.during_outage(branch):
                    still_blind = self.equations.blind_within(blind) == blind
                if still_blind and self._unspared(rule.buses & blind, rule, branch):
                    self._require_despite(blind, branch)

    def _after_losses(self, sight: Sight, targets: Set[int], losses: int) -> Iterator[Row]:
        """Branch on each PMU that the targets rest on, down to `losses` of them."""
        at_risk = {}
        for pmu in sorted(sight.views):
            doubtful = sight.downstream(sight.seen_by_few(pmu, losses), losses - 1)
            if not doubtful.isdisjoint(targets):
                at_risk[pmu] = doubtful
        for pmu, doubtful in at_risk.items():
            self.clock.check()
            if losses == 1:
                yield from self.rows_in(sight.blind_among(doubtful), targets)
                continue
            view = sight.views[pmu]
            sight.change({pmu: ()})
            try:
                yield from self.rows_in(sight.unknown, targets)
                yield from self._after_losses(
                    sight, (doubtful & targets) - sight.unknown, losses - 1
                )
            finally:
                sight.change({pmu: view})

    def _after_outages(self, sight: Sight, targets: Set[int], rule: Observe) -> list[Row]:
        rows = []
        for branch in range(len(self.network.branches)):
            ends = self._severed(branch)
            if not ends and not self.equations.simultaneous:
                continue
            dark = [
                bus
                for bus, far in zip(ends, ends[::-1], strict=True)
                if sight.watchers[bus] == [far]
            ]
            doubtful = sight.downstream(dark + sight.derived_by(self.equations.across(branch)))
            if doubtful.isdisjoint(targets):
                continue
            self.clock.check()
            with self.equations.during_outage(branch):
                unknown = sight.blind_among(doubtful)
                lost = self._unspared(unknown & targets, rule, branch)
                found = list(blind_sets_in(self.equations, unknown, lost, self.clock))
            rows += [self._require_despite(blind, branch) for blind in found]
        return rows

    def _unspared(self, buses: Set[int], rule: Observe, branch: int) -> Set[int]:
        return buses - self.network.cut_off(branch) if buses and rule.except_islanded else buses

    def _severed(self, branch: int) -> tuple[int, ...]:
        """The ends of a branch, unless a parallel circuit keeps them joined."""
        ends = self.network.branches[branch][:2]
        return ends if len(self.network.circuits[corridor(*ends)]) == 1 else ()
