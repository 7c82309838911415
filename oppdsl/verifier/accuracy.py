"""Judges error bounds, and sums up how well a placement's voltages can be estimated."""

from __future__ import annotations

import math
import re
import statistics
from collections import Counter
from collections.abc import Set

from oppdsl.base.diagnostics import Diagnostic, counted, listing, per_unit
from oppdsl.grid.admittance import circuit_current
from oppdsl.problem import Problem
from oppdsl.results.verdict import Accuracy, Failure
from oppdsl.rules import Observe, Wiring
from oppdsl.verifier.estimator import Estimator
from oppdsl.verifier.relations import Relations

USABLE = 0.01
"""An error beyond this gets a warning, unless a rule allows it."""
_ROUND_OFF = 1 + 1e-9
_LARGEST = 1e99


class Errors:
    def __init__(self, problem: Problem, wiring: Wiring, relations: Relations) -> None:
        self.problem = problem
        self.network = problem.network
        self.wiring = wiring
        self.estimator = Estimator(problem, wiring, relations)

    def of(self, bus: int) -> float:
        return _rounded(self.estimator.errors[bus])

    def summary(self, observed: Set[int]) -> Accuracy | None:
        found = self.estimator.errors.tolist()
        errors = {self.network.buses[bus].id: _rounded(found[bus]) for bus in sorted(observed)}
        if not errors:
            return None
        worst = max(errors, key=errors.__getitem__)
        return Accuracy(errors[worst], worst, _rounded(statistics.median(errors.values())), errors)

    def beyond(self, buses: Set[int], bound: float) -> list[int]:
        """Those whose error exceeds the bound, the worst first."""
        found = self.estimator.errors.tolist()
        errors = {bus: found[bus] for bus in sorted(buses)}
        close = [bus for bus, error in errors.items() if abs(error / bound - 1) < 1e-3]
        errors.update(zip(close, self.estimator.errors_at(close), strict=True))
        failing = (bus for bus, error in errors.items() if error > bound * _ROUND_OFF)
        return sorted(failing, key=lambda bus: -errors[bus])

    def failures(self, buses: Set[int], bound: float) -> dict[int, Failure]:
        """For each bus that the loss of one PMU takes past the bound, the worst such loss."""
        network, order = self.network, sorted(buses - self._known_twice(bound))
        found: dict[int, Failure] = {}
        groups = [[pmu] for pmu in self.wiring] if order else []
        for lost, errors in self.estimator.after_losses(groups, order, bound):
            for place in (errors > bound * _ROUND_OFF).nonzero()[0]:
                bus, error = order[place], _rounded(errors[place])
                if bus not in found or error > (found[bus].error or 0):
                    pmus = tuple(network.ids(lost))
                    found[bus] = Failure(network.buses[bus].id, pmus, error=error)
        return found

    def _known_twice(self, bound: float) -> set[int]:
        """The buses that two PMUs each give within the bound from their own signals alone."""
        noise, count = self.problem.noise, Counter[int]()
        for pmu, circuits in self.wiring.items():
            errors = {pmu: noise.voltage(pmu)}
            for circuit in circuits:
                form = circuit_current(self.network, pmu, circuit)
                (far,) = form.keys() - {pmu}
                # I = a·V[pmu] + b·V[far], solved for V[far].
                error = math.hypot(noise.current(pmu), abs(form[pmu]) * noise.voltage(pmu))
                errors[far] = min(errors.get(far, math.inf), error / abs(form[far]))
            count.update(bus for bus, error in errors.items() if error <= bound)
        return {bus for bus, pmus in count.items() if pmus > 1}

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
