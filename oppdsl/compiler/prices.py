"""Evaluates the study's costs and weights, bus by bus."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator
from contextlib import suppress

from oppdsl.base.diagnostics import InputError, Mistakes, Span, error
from oppdsl.compiler.attributes import Attributes
from oppdsl.language import syntax
from oppdsl.language.schema import Study
from oppdsl.problem import Buses, Prices

MAX_PRICE = 1e12
_MOST_MISTAKES = 10
_OPERATORS: dict[str, Callable[[float, float], float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
}


def compile_prices(study: Study, attributes: Attributes, existing: Buses, closed: Buses) -> Prices:
    """`closed` are the buses that can get no new PMU, and so need no cost."""
    network, mistakes = attributes.network, Mistakes()
    pmu = _amounts(study.cost.pmu, "PMU cost", closed, attributes, mistakes)
    opening = _amounts(study.cost.substation, "substation cost", closed, attributes, mistakes)
    weight = _amounts(study.weight, "weight", frozenset(), attributes, mistakes)
    mistakes.raise_any()
    substations: dict[int, float] = {}
    if any(opening):
        equipped = {network.substations[bus] for bus in existing}
        for leader, amount in zip(network.substations, opening, strict=True):
            if leader not in equipped and amount > substations.get(leader, 0.0):
                substations[leader] = amount
    return Prices(pmu, substations, weight)


def _amounts(
    expression: syntax.Expression,
    meaning: str,
    excused: Buses,
    attributes: Attributes,
    mistakes: Mistakes,
) -> tuple[float, ...]:
    amounts = [0.0] * len(attributes.network.buses)
    with mistakes.gathering():
        columns = {name.name: attributes.column(name) for name in _names_in(expression)}
        before, amount = len(mistakes.found), None
        for bus in sorted(attributes.network.real_buses):
            if amount is None or columns:
                amount = None
                with suppress(InputError) if bus in excused else mistakes.gathering():
                    amount = _Evaluation(attributes, bus, meaning).amount(expression)
            amounts[bus] = amount or 0.0
            if len(mistakes.found) - before >= (_MOST_MISTAKES if columns else 1):
                break
    return tuple(amounts)


class _Evaluation:
    def __init__(self, attributes: Attributes, bus: int, meaning: str) -> None:
        self.attributes = attributes
        self.bus = bus
        self.subject = f"the {meaning} of bus {attributes.network.buses[bus].id}"
        self.row: Span | None = None

    def amount(self, expression: syntax.Expression) -> float:
        try:
            amount = self._value(expression)
        except ZeroDivisionError:
            span = self.row or expression.span
            raise error(f"{self.subject} divides by zero", span, "correct the divisor") from None
        rounded = round(amount, Prices.DECIMALS)
        if not 0 <= amount <= MAX_PRICE or (amount > 1e-12 and not rounded):
            fault = "negative" if amount < 0 else "out of range"
            remedy = f"use 0, or a number from 1e-{Prices.DECIMALS} to {MAX_PRICE:g}"
            raise error(
                f"{self.subject} is {fault}: {amount:g}", self.row or expression.span, remedy
            )
        return rounded

    def _value(self, expression: syntax.Expression) -> float:
        if isinstance(expression, syntax.Constant):
            return expression.value
        if isinstance(expression, syntax.Arithmetic):
            total = self._value(expression.first)
            for symbol, operand in expression.rest:
                total = _OPERATORS[symbol](total, self._value(operand))
            return total
        column = self.attributes.column(expression)
        value, row = column.values[self.bus], column.span(self.bus)
        self.row = self.row or row
        if value is None or isinstance(value, str):
            fault = "missing" if value is None else f"'{value}', which is not a number"
            table = f" in {column.file}" if column.file else ""
            message = f"{self.subject} needs '{expression.name}', and that is {fault}"
            raise error(message, row or expression.span, f"give this bus a number{table}")
        return value


def _names_in(expression: syntax.Expression) -> Iterator[syntax.Name]:
    if isinstance(expression, syntax.Name):
        yield expression
    elif isinstance(expression, syntax.Arithmetic):
        for operand in (expression.first, *(operand for _, operand in expression.rest)):
            yield from _names_in(operand)
