"""Follows what solutions observe in one grid, and keeps its small blind sets."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Set
from typing import NamedTuple

from oppdsl.problem import Problem
from oppdsl.rules import Observe
from oppdsl.solver.clock import Clock
from oppdsl.solver.model.program import Program, Solution
from oppdsl.solver.model.sites import Sites, Standing
from oppdsl.solver.observability.blind_sets import BlindSet, small_blind_sets
from oppdsl.solver.observability.equations import Equations
from oppdsl.solver.observability.observed_set import ObservedSet, View
from oppdsl.solver.observability.sight import Sight

_SEED_SIZE = 6
_SEED_STEPS = 60


class Phase(NamedTuple):
    """The full plan, or one stage on the way to it."""

    number: int
    standing: Standing
    observed: dict[int, int]
    """By bus, the column that counts it as observed; empty where no objective asks."""


class Observer:
    """`problem` is as one state of the grid sees it, and circuits are that state's own."""

    def __init__(self, problem: Problem, program: Program, sites: Sites, clock: Clock) -> None:
        self.problem = problem
        self.equations = Equations(problem)
        self.targets = problem.buses_of(Observe)
        self.demand: dict[int, int] = {}
        """For each target, how many PMUs must see a blind set that holds it."""
        for rule in sorted(problem.each(Observe), key=_pmus_needed):
            self.demand |= dict.fromkeys(rule.buses, _pmus_needed(rule))
        self.followed = frozenset() if self.equations.simultaneous else self.targets
        """The targets that are observed exactly when the equations give them one at a time."""
        self._program = program
        self._sites = sites
        self._clock = clock
        every = range(len(problem.whole.branches) if problem.states else 0)
        self._lacking = frozenset(every).difference(problem.whole_circuits)
        self._sets: dict[int, ObservedSet] = {}
        self._shown: dict[int, Solution] = {}
        self.seeds: list[tuple[Set[int], list[BlindSet]]] = []
        """Some buses, with the small blind sets among them. Models of one grid may share it."""

    def watching(
        self, buses: Iterable[int], opened: int | None = None, standing: Standing | None = None
    ) -> list[int]:
        """Columns that sum to the number of PMUs that see some of the buses."""
        return self._sites.watching(buses, standing, self._out(opened))

    def observed_set(self, solution: Solution, phase: Phase | None = None) -> ObservedSet:
        """That of a solution, brought up to date from the last one shown."""
        number, standing = phase[:2] if phase else (0, self._sites.standing)
        if number not in self._sets:
            self._sets[number] = ObservedSet(self.equations)
        observed = self._sets[number]
        changed = solution ^ self._shown.get(number, frozenset())
        views = {}
        for site in sorted({*map(self._program.site_of, changed), *observed.edited}):
            stands = not solution.isdisjoint(standing.get(site, ()))
            view = self.view(site, solution) if stands else ()
            if view != observed.views.get(site, ()):
                views[site] = view
        observed.catch_up(views)
        self._shown[number] = solution
        return observed

    def sight(self, amounts: Mapping[int, float]) -> Sight:
        """That of a fractional plan."""
        sites, stands = self._sites, dict[int, float]()
        seeing: list[dict[int, float]] = [{} for _ in self.problem.network.buses]
        for site, standing in self._clock.paced(sites.standing.items(), 2):
            if share := sum(amounts.get(c, 0.0) for c in standing):
                stands[site] = share
                wires = sites.inputs[site].wires if site in sites.inputs else ()
                for column in filter(amounts.get, (*standing, *wires)):
                    alone = frozenset([column, *(standing if wires else ())])
                    for bus in self._clock.paced(self.view(site, alone), 2):
                        seeing[bus][site] = seeing[bus].get(site, 0.0) + amounts[column]
        return Sight(self.equations, seeing, stands, self._clock)

    def view(self, site: int, solution: Solution, opened: int | None = None) -> View:
        return self._sites.view(site, solution, self._out(opened))

    def _out(self, opened: int | None) -> Set[int]:
        if opened is None:
            return self._lacking
        return self._lacking | {self.problem.whole_circuits[opened]}

    def small_blind_sets(self, among: Set[int]) -> list[BlindSet]:
        """Most optima turn out to need the rows of these."""
        if not (self.seeds and among <= self.seeds[-1][0]):
            found = small_blind_sets(self.equations, among, _SEED_SIZE, _SEED_STEPS, self._clock)
            self.seeds.append((among, list(self._clock.paced(found))))
        return self.seeds[-1][1]


def _pmus_needed(rule: Observe) -> int:
    return 1 + max(rule.losses, rule.substations)
