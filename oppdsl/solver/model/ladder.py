"""The relaxation in which only sites are chosen. Each family says how its own rules relax."""

from __future__ import annotations

from dataclasses import replace
from functools import singledispatch

from oppdsl.problem import Problem
from oppdsl.rules import Rule


def sites_alone(problem: Problem) -> Problem:
    """The study in which every PMU that could be wired measures all its circuits, for nothing.

    The sites of any valid plan are valid there too, so its optimum is a true bound.
    """
    kept = (fully_wired(rule, bool(problem.prices.current)) for rule in problem.rules)
    prices = replace(problem.prices, current=())
    return replace(problem, rules=tuple(filter(None, kept)), prices=prices, stages=())


@singledispatch
def fully_wired(rule: Rule, priced: bool) -> Rule | None:
    """What is left of a rule, where currents were `priced` or not. To drop it is always safe."""
    return None


def monotone(*kinds: type[Rule]) -> None:
    """Declare that more currents, and cheaper ones, never break these rules. They stay whole."""
    for kind in kinds:
        fully_wired.register(kind, lambda rule, _: rule)
