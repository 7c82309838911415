"""How much of a time limit must be kept for the verifier."""

from __future__ import annotations

from oppdsl.problem import Problem
from oppdsl.rules import Observe

_SECONDS_PER_BUS = 4e-5
"""Of one pass, which derives every voltage once. All else is counted in such passes."""
_ERRORS, _SCREENING = 3, 3
_BOUNDED_BUSES_PER_PASS = 400
_DOUBTFUL_LINES = 1.6
"""The errors take so much longer where impedances are in doubt."""
_EARLY_SHARE = 0.3
"""What judging a stage usually takes, beside the whole plan."""
_BUSES_PER_PMU = 8
"""The first PMUs of a roll-out are those that observe the most."""


def verifying_seconds(problem: Problem, alternatives: int) -> float:
    doubts = _DOUBTFUL_LINES if problem.noise.impedance else 1
    rules = 1 + sum(map(_replaying, problem.each(Observe)))
    rules += doubts * sum(map(_screening, problem.error_bounds))
    today = bool(problem.fleet or problem.stages) + rules * _EARLY_SHARE / 3 * bool(problem.fleet)
    passes = today + rules * (1 + _early_stages(problem))
    passes += alternatives / 2 + doubts * _ERRORS * problem.reports_errors
    return _SECONDS_PER_BUS * len(problem.network.buses) * passes * (1 + len(problem.states))


def _early_stages(problem: Problem) -> float:
    """A stage of few PMUs observes few buses, and is judged so much the sooner."""
    if problem.stages_are_money:
        return _EARLY_SHARE * len(problem.stages)
    usual = len(problem.network.buses) / _BUSES_PER_PMU
    return sum(min(_EARLY_SHARE, count / usual) for count in problem.stages)


def _replaying(rule: Observe) -> float:
    return min(rule.losses, 3) ** 2 + rule.outages + rule.substations


def _screening(rule: Observe) -> float:
    """Under an error bound with failures, each bus is followed through the whole grid."""
    return (_SCREENING + len(rule.buses) / _BOUNDED_BUSES_PER_PASS) * (
        rule.has_failures + rule.outages / 2
    )
