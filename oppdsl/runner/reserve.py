"""How much of a time limit must be kept for the verifier."""

from __future__ import annotations

from oppdsl.problem import Problem
from oppdsl.rules import Observe

_SECONDS_PER_BUS = 4e-5
"""Of one pass, which derives every voltage once. All else is counted in such passes."""
_ERRORS, _SCREENING = 3, 5
_BOUNDED_BUSES_PER_PASS = 400
_DOUBTFUL_LINES = 1.6
"""The errors take so much longer where impedances are in doubt."""
_EARLY_SHARE = 0.35
"""What judging a stage takes, beside the whole plan."""


def verifying_seconds(problem: Problem, alternatives: int) -> float:
    passes = 1 + alternatives / 2 + sum(map(_replaying, problem.each(Observe)))
    errors = _ERRORS * problem.reports_errors + sum(map(_screening, problem.error_bounds))
    passes += errors * (_DOUBTFUL_LINES if problem.noise.impedance else 1)
    early = len(problem.stages) + bool(problem.fleet) / 2
    passes *= (1 + len(problem.states)) * (1 + _EARLY_SHARE * early)
    return _SECONDS_PER_BUS * len(problem.network.buses) * passes


def _replaying(rule: Observe) -> float:
    return min(rule.losses, 3) ** 2 + rule.outages + rule.substations


def _screening(rule: Observe) -> float:
    """Under an error bound with failures, each bus is followed through the whole grid."""
    return (_SCREENING + len(rule.buses) / _BOUNDED_BUSES_PER_PASS) * (
        rule.has_failures + rule.outages / 2
    )
