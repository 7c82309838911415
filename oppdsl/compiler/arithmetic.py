"""Evaluates arithmetic over attributes, bus by bus."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction
from typing import Any, NamedTuple

from oppdsl.base.diagnostics import InputError, Mistakes, Span, error
from oppdsl.compiler.attributes import Attributes
from oppdsl.language import syntax
from oppdsl.rules import Buses

_MOST_MISTAKES = 10
_EXACT_FROM = 1e8
"""Beyond this, the round-off of floats would reach the sixth decimal."""
_OPERATORS: dict[str, Callable[[float, float], float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
}


class Quantity(NamedTuple):
    """What an expression stands for, and the values that it may take."""

    name: str
    allows: Callable[[float], bool]
    remedy: str


def evaluate(
    expression: syntax.Expression,
    quantity: Quantity,
    excused: Buses,
    attributes: Attributes,
    mistakes: Mistakes,
) -> dict[int, float]:
    """The value at each bus that has one. Only the `excused` may lack it."""
    amounts: dict[int, float] = {}
    buses = sorted(attributes.network.real_buses)
    with mistakes.gathering():
        if not [attributes.column(name) for name in names_in(expression)]:
            for bus in (bus for bus in buses if bus not in excused):
                return dict.fromkeys(
                    buses, _Evaluation(attributes, bus, quantity).amount(expression)
                )
        before = len(mistakes.found)
        for bus in buses:
            with suppress(InputError) if bus in excused else mistakes.gathering():
                amounts[bus] = _Evaluation(attributes, bus, quantity).amount(expression)
            if len(mistakes.found) - before >= _MOST_MISTAKES:
                break
    return amounts


class _Evaluation:
    def __init__(self, attributes: Attributes, bus: int, quantity: Quantity) -> None:
        self.quantity = quantity
        self.attributes = attributes
        self.bus = bus
        self.subject = f"the {quantity.name} of bus {attributes.network.buses[bus].id}"
        self.row: Span | None = None

    def amount(self, expression: syntax.Expression) -> float:
        try:
            amount = float(self._value(expression, float))
            if _EXACT_FROM < amount < math.inf:
                amount = float(self._value(expression, lambda number: Fraction(repr(number))))
        except ZeroDivisionError:
            span = self.row or expression.span
            raise error(f"{self.subject} divides by zero", span, "correct the divisor") from None
        if not self.quantity.allows(amount):
            message = (
                f"{self.subject} is {'negative' if amount < 0 else 'out of range'}: {amount:g}"
            )
            raise error(message, self.row or expression.span, self.quantity.remedy)
        return amount

    def _value(self, expression: syntax.Expression, kind: Callable[[float], Any]) -> Any:
        if isinstance(expression, syntax.Constant):
            return kind(expression.value)
        if isinstance(expression, syntax.Arithmetic):
            total = self._value(expression.first, kind)
            for symbol, operand in expression.rest:
                total = _OPERATORS[symbol](total, self._value(operand, kind))
            return total
        assert isinstance(expression, syntax.Name)
        column = self.attributes.column(expression)
        value, row = column.values[self.bus], column.span(self.bus)
        self.row = self.row or row
        if value is None or isinstance(value, str):
            fault = "missing" if value is None else f"'{value}', which is not a number"
            table = f" in {column.file}" if column.file else ""
            message = f"{self.subject} needs '{expression.name}', and that is {fault}"
            raise error(message, row or expression.span, f"give this bus a number{table}")
        return kind(value)


def names_in(expression: syntax.Expression) -> Iterator[syntax.Name]:
    if isinstance(expression, syntax.Name):
        yield expression
    elif isinstance(expression, syntax.Arithmetic):
        for operand in (expression.first, *(operand for _, operand in expression.rest)):
            yield from names_in(operand)
