"""Relaxations of a whole study, each far easier than the study itself."""

from __future__ import annotations

from dataclasses import replace

from oppdsl import rules
from oppdsl.problem import Problem
from oppdsl.rules import Rule

_MONOTONE = (rules.Observe, rules.Depth, rules.Monitor, *rules.FACTS)
"""More measurements never break these."""
_OF_SITES = (rules.Install, rules.Forbid, rules.LimitPmus, rules.LimitCost)
"""These hold as well, or better, when currents are free."""


def sites_alone(problem: Problem) -> Problem:
    """The study in which every PMU that could be wired measures all its circuits, for nothing.

    The sites of any valid plan are valid there too, so its optimum is a true bound.
    """
    priced = bool(problem.prices.current)
    kept = (_fully_wired(rule, priced) for rule in problem.rules)
    prices = replace(problem.prices, current=())
    return replace(problem, rules=tuple(filter(None, kept)), prices=prices, stages=())


def _fully_wired(rule: Rule, priced: bool) -> Rule | None:
    """What is left of a rule. One that is not named here is dropped, which is always safe."""
    match rule:
        case rules.Existing() if priced:
            return replace(rule, wiring=())
        case rules.Cover():
            return replace(rule, exactly=False)
        case rules.Require():
            terms = (term for each in rule.inequalities() for term in each.terms)
            spends = any(term.measure == "cost" and term.factor > 0 for term in terms)
            return None if priced and spends else rule
    return rule if isinstance(rule, (*_MONOTONE, *_OF_SITES)) else None
