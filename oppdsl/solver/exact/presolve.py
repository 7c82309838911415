"""Settles sites on the grid itself, before any blind set is known.

These are the "domination" and "necessary node" rules of Bläsius and Göttlicher
(arXiv:2306.09870). They keep at least one optimum wherever the model permits them.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from oppdsl.solver.model.model import Model
from oppdsl.solver.model.program import Costs, Solution
from oppdsl.solver.model.shortcuts import Shortcut
from oppdsl.solver.observability.observed_set import ObservedSet


class Settled(NamedTuple):
    ones: Solution
    zeros: Solution
    unknown: set[int]
    """The buses that the PMUs of `ones` leave unobserved."""


def settle_sites(model: Model, costs: Costs) -> Settled:
    presolve = _Presolve(model, costs)
    presolve.run(_spoken_for(model, costs))
    ones, zeros = (frozenset(model.sites.pmus_at(s)) for s in (presolve.chosen, presolve.closed))
    return Settled(ones, zeros, presolve.unknown)


def _spoken_for(model: Model, costs: Costs) -> set[int]:
    """The columns that may be needed for more than what they observe, and are never closed."""
    if not model.permits(Shortcut.DOMINANCE):
        return set(model.sites.sees)
    stated = (row for row, family in model.program.rows.items() if not family.of_blind_sets)
    return {column for row in stated for column in row.columns} | {c for c in costs if costs[c] < 0}


class _Presolve:
    def __init__(self, model: Model, costs: Costs) -> None:
        self.clock = model.clock
        self.targets = model.targets
        self.existing = model.sites.existing
        self.equations = model.observer.equations
        self.pmu = {bus: columns[0] for bus, columns in model.sites.standing.items()}
        self.views = [(bus, *around) for bus, around in enumerate(model.network.neighbours)]
        self.costs = {bus: costs.get(column, 0) for bus, column in self.pmu.items()}
        self.unknown = set(range(len(self.views)))
        self.chosen: set[int] = set()
        self.closed: set[int] = set()

    def run(self, spoken_for: set[int]) -> None:
        with_all = ObservedSet(self.equations)
        with_all.change({bus: self.views[bus] for bus in self.pmu})
        needed = sorted(self.existing)
        open_sites, stale = set(self.pmu), set(self.pmu)
        while needed or stale:
            self.chosen.update(needed)
            open_sites.difference_update(needed)
            revealed = self._reveal(bus for pmu in needed for bus in self.views[pmu])
            stale.update(self._sites_near(revealed))
            closable = {bus for bus in open_sites if self.pmu[bus] not in spoken_for}
            dominated = self._dominated(stale & open_sites, closable) if closable else set()
            self.closed |= dominated
            open_sites -= dominated
            with_all.change(dict.fromkeys(sorted(dominated), ()))
            needed = [bus for bus in sorted(open_sites) if self._is_needed(bus, with_all)]
            stale = set()

    def _dominated(self, sites: set[int], closable: set[int]) -> set[int]:
        """Sites whose whole view follows from a PMU at another that costs no more."""
        views, unknown = self.views, self.unknown
        found = {site for site in sites & closable if unknown.isdisjoint(views[site])}
        for site in sorted(sites, key=lambda bus: (-len(views[bus]), bus)):
            if site not in found:
                self.clock.check()
                gained = self._reveal(views[site])
                for rival in {rival for bus in gained for rival in views[bus]} & closable:
                    spare = rival != site and self.costs[rival] >= self.costs[site]
                    if spare and unknown.isdisjoint(views[rival]):
                        found.add(rival)
                unknown |= gained
        return found

    def _is_needed(self, site: int, with_all: ObservedSet) -> bool:
        """Whether PMUs at all other open sites together would leave a target blind."""
        self.clock.check()
        alone = with_all.seen_by_few(site)
        blind = with_all.blind_among(with_all.downstream(alone)) if alone else set()
        return not blind.isdisjoint(self.targets)

    def _reveal(self, seen: Iterable[int]) -> set[int]:
        """Take out of `unknown`, and return, the buses seen and those that follow one by one."""
        gained = self.unknown.intersection(seen)
        self.unknown -= gained
        return gained.union([bus for _, bus in self.equations.peel(self.unknown, gained)])

    def _sites_near(self, buses: set[int]) -> set[int]:
        holding, groups = self.equations.holding, self.equations.groups
        near = buses.union(*(groups[equation] for bus in buses for equation in holding[bus]))
        return {site for bus in near for site in self.views[bus]}
