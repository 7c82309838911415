"""Judges error bounds, and sums up how well a placement's voltages can be estimated."""

from __future__ import annotations

import math
import re
import statistics
from collections.abc import Set
from dataclasses import replace

from oppdsl.base.diagnostics import Diagnostic, counted, listing, per_unit
from oppdsl.problem import Problem
from oppdsl.results.verdict import Accuracy, Failure
from oppdsl.rules import Observe, Wiring
from oppdsl.verifier.contingencies import after_outage
from oppdsl.verifier.estimator import Estimator
from oppdsl.verifier.events import Event, errors_after, events_of, signals_of
from oppdsl.verifier.readings import Readings, Signal
from oppdsl.verifier.relations import Relations
from oppdsl.verifier.screening import suspects
from oppdsl.verifier.wiring import DeviceNames

USABLE = 0.01
"""An error beyond this gets a warning, unless a rule allows it."""
_ROUND_OFF = 1 + 1e-9
_LARGEST = 1e99


class Errors:
    def __init__(
        self,
        problem: Problem,
        wiring: Wiring,
        relations: Relations,
        readings: Readings | None = None,
    ) -> None:
        self.problem = problem
        self.network = problem.network
        self.wiring = wiring
        own = (signal for pmu in wiring for signal in signals_of(problem, wiring, pmu))
        self._signals = list(dict.fromkeys(own))
        self._readings = readings or Readings(problem)
        self.estimator = Estimator(problem, self._signals, relations, readings=self._readings)

    def of(self, bus: int) -> float:
        return _rounded(self.estimator.errors[bus])

    def summary(self, observed: Set[int]) -> Accuracy | None:
        found = self.estimator.errors.tolist()
        errors = {self.network.buses[bus].id: _rounded(found[bus]) for bus in sorted(observed)}
        if not errors:
            return None
        worst = max(errors, key=errors.__getitem__)
        median = _rounded(statistics.median(errors.values()))
        return Accuracy(errors[worst], worst, median, errors, self.problem.noise.sources)

    def beyond(self, buses: Set[int], bound: float) -> list[int]:
        """Those whose error exceeds the bound, the worst first."""
        order = sorted(buses)
        errors = dict(zip(order, self.estimator.errors_near(order, bound).tolist(), strict=True))
        failing = (bus for bus, error in errors.items() if error > bound * _ROUND_OFF)
        return sorted(failing, key=lambda bus: -errors[bus])

    def failures(self, rule: Observe, buses: Set[int], bound: float) -> dict[int, Failure]:
        """For each bus that one of the rule's failures takes past the bound, the worst of those."""
        network, names = self.network, DeviceNames(self.problem, self.wiring)
        events = list(events_of(rule, self.problem, self.wiring))
        at_risk = suspects(self.estimator, events, self._exposed(buses, bound, events), bound)
        found: dict[int, Failure] = {}
        for event, exposed in zip(events, at_risk, strict=True):
            if not (order := [bus for bus in exposed if bus not in event.spared]):
                continue
            errors = errors_after(self.estimator, event, order, bound)
            for place in (errors > bound * _ROUND_OFF).nonzero()[0]:
                bus, error = order[place], _rounded(errors[place])
                if bus not in found or error > (found[bus].error or 0):
                    failure = names.loss(bus, event.pmus)
                    if event.opened is not None:
                        failure = after_outage(network, bus, event.opened)
                    found[bus] = replace(failure, error=error)
        return found

    def _exposed(self, buses: Set[int], bound: float, events: list[Event]) -> list[int]:
        """Without the buses that, whatever fails, some PMU still gives well enough by itself."""
        direct, neighbours = self._given_directly(buses, bound), self.network.neighbours
        exposed = set(buses) - direct.keys()
        for event in events:
            near = {far for bus, _ in event.lost for far in (bus, *neighbours[bus])}
            hit = near & direct.keys()
            exposed.update(b for b in hit if not any(map(event.lost.isdisjoint, direct[b])))
        return sorted(exposed)

    def _given_directly(self, buses: Set[int], bound: float) -> dict[int, list[set[Signal]]]:
        """For some of the buses, the signals of a PMU that by themselves keep the bound."""
        readings, ways = self._readings, dict[int, list[set[Signal]]]()
        for pmu, circuit in self._signals:
            bus, error = pmu, readings.of_signal((pmu, None)).sigma
            if circuit is not None:
                # I = a·V[pmu] + b·V[far], solved for V[far].
                bus, current = (
                    self.network.branches[circuit].far_from(pmu),
                    readings.of_signal((pmu, circuit)),
                )
                error = math.hypot(current.sigma, abs(current.form[pmu]) * error) / abs(
                    current.form[bus]
                )
            if error <= bound and bus in buses:
                ways.setdefault(bus, []).append({(pmu, None), (pmu, circuit)})
        return ways

    def describe(self, buses: list[int], bound: float) -> str:
        """`buses` are in the order of `beyond`."""
        worst = f"bus {self.network.buses[buses[0]].id}"
        error = per_unit(self.of(buses[0]))
        if len(buses) == 1:
            return f"{worst} has an estimation error of {error}"
        others = listing((self.network.buses[bus].id for bus in buses[1:]), 8)
        many = f"{counted(len(buses), 'bus')} have an estimation error over {per_unit(bound)}"
        return f"{many}: {worst} has {error}, and next come {others}"

    def warnings(self, observed: Set[int]) -> tuple[Diagnostic, ...]:
        bounded = frozenset().union(*(rule.buses for rule in self.problem.error_bounds))
        failing = self.beyond((self.problem.buses_of(Observe) - bounded) & observed, USABLE)
        if not failing:
            return ()
        rule = next(rule for rule in self.problem.each(Observe) if failing[0] in rule.buses)
        subject = re.split(r"(?i) after any ", rule.text)[0] if len(rule.text) < 80 else "observe …"
        subject = subject.removesuffix(f" (in {rule.state})")
        message = f"{self.describe(failing, USABLE)}; '{subject} to within 1%' would prevent that"
        message = f"in {rule.state}, {message}" if rule.state else message
        return (Diagnostic(message, rule.span.whole_line, severity="warning"),)


def _rounded(error: float) -> float:
    """Six digits, so that twin buses tie and an error that is exactly the noise equals it."""
    return float(f"{min(error, _LARGEST):.6g}")
