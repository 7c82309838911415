"""The study's costs, weights and noise, bus by bus."""

from __future__ import annotations

from collections.abc import Sequence

from oppdsl.base.diagnostics import Mistakes
from oppdsl.compiler.arithmetic import Quantity, evaluate
from oppdsl.compiler.attributes import Attributes
from oppdsl.compiler.grids import Grid
from oppdsl.language import syntax
from oppdsl.language.schema import Study
from oppdsl.problem import Noise, Prices, Problem
from oppdsl.rules import Buses, Forbid

MAX_PRICE = 1e12
NOISE_RANGE = 1e-8, 1.0


def compile_prices(study: Study, problem: Problem, grids: Sequence[Grid]) -> Prices:
    """A bus is priced in the first grid that has it. One that can get no PMU needs no cost."""
    whole, mistakes, forbidden = problem.whole, Mistakes(), problem.buses_of(Forbid)

    def amounts(expression: syntax.Expression, name: str, excused: Buses) -> tuple[float, ...]:
        remedy = f"use 0, or a number from 1e-{Prices.DECIMALS} to {MAX_PRICE:g}"
        quantity, found = Quantity(name, _is_price, remedy), dict[int, float]()
        for grid in grids:
            if grid is grids[0] or not grid.network.real_buses <= excused:
                attributes = grid.selectors.attributes
                found = evaluate(expression, quantity, excused, attributes, mistakes) | found
                excused |= grid.network.real_buses
        rounded = {amount: round(amount, Prices.DECIMALS) for amount in set(found.values())}
        return tuple(rounded[found[n]] if n in found else 0.0 for n in range(len(whole.buses)))

    pmu = amounts(study.cost.pmu, "PMU cost", forbidden | problem.existing)
    opening = amounts(study.cost.substation, "substation cost", forbidden | problem.existing)
    weight = amounts(study.weight, "weight", frozenset())
    unwired = (forbidden | problem.existing).difference(problem.wired)
    current = amounts(study.cost.current, "current cost", unwired) if study.cost.current else ()
    mistakes.raise_any()
    substations: dict[int, float] = {}
    if any(opening):
        equipped = {whole.substations[bus] for bus in problem.existing}
        for leader, amount in zip(whole.substations, opening, strict=True):
            if leader not in equipped and amount > substations.get(leader, 0.0):
                substations[leader] = amount
    return Prices(pmu, substations, weight, current)


def compile_noise(study: Study, attributes: Attributes, unmeasured: Buses) -> Noise:
    """`unmeasured` are the buses that can have no PMU and have no meter."""
    mistakes, (low, high) = Mistakes(), NOISE_RANGE
    remedy = f"use a number from {low:g} to {high:g}, in per unit: 0.001 is 0.1%"

    def levels(expression: syntax.Expression, name: str) -> dict[int, float]:
        quantity = Quantity(name, lambda amount: low <= amount <= high, remedy)
        return evaluate(expression, quantity, unmeasured, attributes, mistakes)

    voltages = levels(study.noise.voltage, "voltage noise")
    currents = levels(study.noise.current, "current noise")
    mistakes.raise_any()
    return Noise(voltages, currents)


def _is_price(amount: float) -> bool:
    lost_in_rounding = amount > 1e-12 and not round(amount, Prices.DECIMALS)
    return 0 <= amount <= MAX_PRICE and not lost_in_rounding
