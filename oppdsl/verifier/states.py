"""Judges the rules that hold in one state of the grid."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING

from oppdsl import rules
from oppdsl.base.diagnostics import counted, listing
from oppdsl.grid.network import Network
from oppdsl.problem import Placement, Problem
from oppdsl.results.verdict import Failure, RuleCheck
from oppdsl.verifier.contingencies import blinding_failures
from oppdsl.verifier.derivation import Derivation
from oppdsl.verifier.readings import Readings

if TYPE_CHECKING:
    from oppdsl.verifier.accuracy import Errors


class StateJudge:
    def __init__(
        self, problem: Problem, placement: Placement, earlier: StateJudge | None = None
    ) -> None:
        """An `earlier` judge of the same problem lends what does not depend on the placement."""
        self.problem = problem
        self.network = problem.network
        self._readings: Readings = earlier._readings if earlier else Readings(problem)
        relations = earlier.derivation.relations if earlier else None
        self.derivation: Derivation = Derivation.of(problem, placement, relations)
        self.blind = self.network.real_buses & self.derivation.blind()
        self.seen = self.network.real_buses - self.blind

    @cached_property
    def errors(self) -> Errors:
        from oppdsl.verifier.accuracy import Errors

        derivation = self.derivation
        return Errors(self.problem, derivation.wiring, derivation.relations, self._readings)

    def check(self, rule: rules.Rule) -> RuleCheck:
        match rule:
            case rules.Observe():
                return self._observation(rule)
            case rules.Depth():
                return self._depth(rule)
            case rules.Monitor():
                return self._monitoring(rule)
            case rules.Cover(count=count, exactly=exactly):
                seen = {bus: len(self.derivation.watchers[bus]) for bus in rule.buses}
                wrong = {bus for bus, n in seen.items() if n < count or (exactly and n > count)}
                wanted = f"{'exactly' if exactly else 'at least'} {counted(count, 'PMU')}"
                return fault_at(self.network, rule, wrong, f"not seen by {wanted}")
        return RuleCheck(rule.text, rule.span)

    def _observation(self, rule: rules.Observe) -> RuleCheck:
        blind = fault_at(self.network, rule, rule.buses & self.blind, "not observed")
        found = blinding_failures(self.derivation, rule, self.problem) if rule.has_failures else {}
        faults, inexact = [blind.fault], list[int]()
        if rule.within is not None:
            inexact = self.errors.beyond(rule.buses - self.blind, rule.within)
            faults += [self.errors.describe(inexact, rule.within)] if inexact else []
            if rule.has_failures:
                sound = rule.buses.difference(self.blind, inexact, found)
                found |= self.errors.failures(rule, sound, rule.within)
        failures: list[Failure] = [found[bus] for bus in sorted(found)]
        message = "; ".join(filter(None, [*faults, *map(str, _worst_first(failures)[:5])]))
        if len(failures) > 5:
            message += f"; and {len(failures) - 5:,} more"
        buses = self.network.ids((rule.buses & self.blind).union(inexact, found))
        return RuleCheck(rule.text, rule.span, message, tuple(buses), tuple(failures))

    def _depth(self, rule: rules.Depth) -> RuleCheck:
        network, left, deep = self.network, set(rule.buses & self.blind), []
        while left:
            group = [left.pop()]
            for bus in group:
                for circuit in network.circuits_at[bus]:
                    group += left & network.terminals(circuit)
                    left -= network.terminals(circuit)
            deep += [group] if len(group) > rule.count else []
        if not deep:
            return RuleCheck(rule.text, rule.span)
        largest = network.ids(max(deep, key=lambda group: (len(group), -min(group))))
        message = (
            f"{counted(len(largest), 'unobserved bus')} joined to each other: {listing(largest)}"
        )
        message += f"; and {counted(len(deep) - 1, 'more such group')}" * (len(deep) > 1)
        buses = tuple(network.ids(bus for group in deep for bus in group))
        return RuleCheck(rule.text, rule.span, message, buses)

    def unmonitored(self, rule: rules.Monitor) -> list[tuple[int, tuple[int, ...]]]:
        bus_of, wiring = self.network.bus_of, self.derivation.wiring
        measured = {(bus_of(pmu), c) for pmu, circuits in wiring.items() for c in circuits}
        return [(c, ends) for c, ends in rule.demands if all((e, c) not in measured for e in ends)]

    def _monitoring(self, rule: rules.Monitor) -> RuleCheck:
        network, unmet = self.network, self.unmonitored(rule)
        names = [
            network.circuit_name(circuit) + f" at {network.buses[ends[0]].id}" * (len(ends) == 1)
            for circuit, ends in unmet
        ]
        buses = tuple(network.ids({bus for _, ends in unmet for bus in ends}))
        return RuleCheck(
            rule.text, rule.span, f"no PMU measures {listing(names)}" * bool(names), buses
        )


def _worst_first(failures: list[Failure]) -> list[Failure]:
    """The events that blind the most buses, each by one of those, and then the largest errors."""
    counts, first = Counter[object](), dict[object, Failure]()
    for failure in (each for each in failures if each.error is None):
        event = failure.pmus, failure.device, failure.branch, failure.circuit
        counts[event] += 1
        first.setdefault(event, failure)
    blinding = [first[event] for event, _ in counts.most_common()]
    return list(dict.fromkeys([*blinding, *sorted(failures, key=lambda f: -(f.error or math.inf))]))


def fault_at(network: Network, rule: rules.Rule, buses: Iterable[int], state: str) -> RuleCheck:
    ids = network.ids(buses)
    subject = f"bus {ids[0]} is" if len(ids) == 1 else f"buses {listing(ids)} are"
    return RuleCheck(rule.text, rule.span, f"{subject} {state}" if ids else "", tuple(ids))
