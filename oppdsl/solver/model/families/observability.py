"""`observe S`, in the intact grid and after failures.

With f(B) the number of PMUs on or next to a set of buses, each blind set B that meets S needs

    f(B) ≥ 1 + K    to survive the loss of any K PMUs, and
    f(B) ≥ 1        without the branch, for the blind sets of each outage.
"""

from __future__ import annotations

from collections.abc import Set

from oppdsl.grid.network import corridor
from oppdsl.problem import Observe
from oppdsl.solver.model.families.matching import Matching
from oppdsl.solver.model.model import Model, Separator
from oppdsl.solver.model.program import Family, Row, Solution, at_least
from oppdsl.solver.model.shortcuts import Shortcut
from oppdsl.solver.observability.blind_sets import BlindSet, blind_sets_in
from oppdsl.solver.observability.contingencies import after_losses, after_outages, severed

OBSERVE = Family("observe", Shortcut.ALL)
OBSERVE_AFTER_OUTAGE = Family("observe_after_outage", Shortcut.PRUNING)


def add_observability(model: Model) -> None:
    model.separators.insert(0, Observability(model))
    if model.sites.limit is not None and not model.plan.observed:
        model.separators.append(Matching(model, model.plan))


class Observability(Separator):
    def __init__(self, model: Model) -> None:
        self.program = model.program
        self.sites = model.sites
        self.network = model.network
        self.observer = model.observer
        self.equations = model.observer.equations
        self.clock = model.clock
        self.rules = model.problem.each(Observe)
        self.targets = model.targets
        self.permits = self._permits()
        self._seeded: set[BlindSet] = set()

    def _permits(self) -> Shortcut:
        if any(rule.losses or rule.outages for rule in self.rules):
            return Shortcut.PRUNING
        permits = Shortcut.PRUNING
        if self.sites.limit is None:
            permits |= Shortcut.PRESOLVE | Shortcut.DOMINANCE
        return permits if self.equations.groups else permits | Shortcut.ONE_ROUND

    def sufficient(self) -> list[Row]:
        """See every target directly, with no help from the equations."""
        return [
            at_least(self.sites.watching([bus]), 1 + max(rule.losses, rule.outages))
            for rule in self.rules
            for bus in sorted(rule.buses)
        ]

    def seed(self, among: Set[int]) -> None:
        for blind in self.clock.paced(self.observer.small_blind_sets(among)):
            if blind not in self._seeded and not blind.isdisjoint(self.targets):
                self._require(blind)
                self._seed_outages(blind)
                self._seeded.add(blind)

    def separate(self, solution: Solution) -> list[Row]:
        observed = self.observer.observed_set(solution)
        rows = self._rows_in(observed.unknown, self.targets)
        for rule in (rule for rule in self.rules if rule.losses or rule.outages):
            targets = rule.buses - observed.unknown
            if rule.losses:
                rows += map(self._require, after_losses(observed, targets, rule.losses, self.clock))
            if rule.outages:
                found = after_outages(observed, targets, rule.except_islanded, self.clock)
                rows += (self._require_despite(blind, branch) for blind, branch in found)
        return rows

    def _rows_in(self, unknown: set[int], targets: Set[int]) -> list[Row]:
        return list(map(self._require, blind_sets_in(self.equations, unknown, targets, self.clock)))

    def _require(self, blind: BlindSet) -> Row:
        losses = max(rule.losses for rule in self.rules if not blind.isdisjoint(rule.buses))
        row = at_least(self.sites.watching(blind), losses + 1)
        self.program.add(OBSERVE, row)
        return row

    def _require_despite(self, blind: BlindSet, branch: int) -> Row:
        row = at_least(self.sites.watching(blind, cut=severed(self.network, branch)), 1)
        self.program.add(OBSERVE_AFTER_OUTAGE, row)
        return row

    def _seed_outages(self, blind: BlindSet) -> None:
        """The outages at the border of a blind set that leave it blind."""
        network = self.network
        for rule in self.rules:
            if not rule.outages or blind.isdisjoint(rule.buses):
                continue
            border = ((b, far) for b in blind for far in network.neighbours[b] if far not in blind)
            for ends in border:
                branch = network.circuits[corridor(*ends)][0]
                with self.equations.during_outage(branch):
                    if self.equations.blind_within(blind) != blind:
                        continue
                spared = network.cut_off(branch) if rule.except_islanded else frozenset()
                if rule.buses & blind - spared:
                    self._require_despite(blind, branch)
