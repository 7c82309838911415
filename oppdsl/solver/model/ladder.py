"""The relaxation in which only sites are chosen. Each family says how its own rules relax."""

from __future__ import annotations

from dataclasses import replace
from functools import singledispatch

from oppdsl.problem import DeviceType, Problem
from oppdsl.rules import Rule
from oppdsl.solver.model.spares import only_counts_devices, rewards_devices


def sites_alone(problem: Problem) -> Problem:
    """The study in which every PMU that could be wired measures all its circuits, for nothing.

    The sites of any valid plan are valid there too, so its optimum is a true bound.
    """
    kept = (fully_wired(rule, bool(problem.prices.current)) for rule in problem.rules)
    prices = replace(problem.prices, current=())
    rules, catalogue = tuple(filter(None, kept)), _cheapest(problem)
    return replace(problem, rules=rules, prices=prices, stages=(), catalogue=catalogue, given={})


def _cheapest(problem: Problem) -> dict[str, DeviceType]:
    """One type that has no limit, at the least price of any."""
    types, buses = problem.catalogue.values(), range(len(problem.whole.buses))
    if not types:
        return {}
    prices = (min((t.prices[bus] for t in types if bus in t.at), default=0) for bus in buses)
    return {"any": DeviceType(tuple(prices), None, problem.whole.real_buses)}


def has_ladder(problem: Problem) -> bool:
    """Cheaper devices are no relaxation where dearer ones are rewarded, or where all are given."""
    rewarded = rewards_devices(problem) and not only_counts_devices(problem)
    return problem.chooses_wiring and not (problem.only_given or rewarded)


@singledispatch
def fully_wired(rule: Rule, priced: bool) -> Rule | None:
    """What is left of a rule, where currents were `priced` or not. To drop it is always safe."""
    return None


def monotone(*kinds: type[Rule]) -> None:
    """Declare that more currents, and cheaper ones, never break these rules. They stay whole."""
    for kind in kinds:
        fully_wired.register(kind, lambda rule, _: rule)
