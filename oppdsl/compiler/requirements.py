"""`require`: linear comparisons of counts and costs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache

from oppdsl.base.deadline import in_time
from oppdsl.base.diagnostics import error
from oppdsl.compiler.comparisons import spelled
from oppdsl.compiler.grids import Grid, sites_in
from oppdsl.language import syntax
from oppdsl.rules import Buses, Require, Requirement, Term

Linear = tuple[tuple[Term, ...], Fraction]
_MOST_BITS = 400


def require(rule: syntax.Require, grids: Sequence[Grid]) -> Require:
    own, everything = grids[0], grids[0].whole.real_buses
    selected = cache(lambda selector: sites_in(selector, grids))
    groups: dict[str, set[int]] = {} if rule.each else {"": set(everything)}
    if rule.each:
        labels: dict[str, str] = {}
        for bus, value in sorted(own.selectors.comparisons.known(rule.each, False).items()):
            shown = value if isinstance(value, str) else spelled(value)
            label = labels.setdefault(spelled(value), f"{rule.each.name} {shown}")
            groups.setdefault(label, set()).add(bus)

    def requirement(label: str, among: Buses) -> Requirement:
        def buses(measure: syntax.Measure) -> Buses:
            present = (
                own.network.real_buses if measure.name in ("observed", "buses") else everything
            )
            return among & selected(measure.buses) & present

        return Requirement(label, among, _linear(rule.left, buses), _linear(rule.right, buses))

    parts = tuple(requirement(label, frozenset(among)) for label, among in in_time(groups.items()))
    members = frozenset[int]().union(*groups.values()) if rule.each else frozenset()
    resolved = Require(rule.text, rule.span, members, rule.comparator, parts)
    for inequality in in_time(resolved.inequalities()):
        if any(term.measure == "observed" and term.factor < 0 for term in inequality.terms):
            remedy = "write it as: require observed(all) >= 0.9 * buses(all)"
            raise error("'observed' can be bounded only from below", rule.span, remedy)
    return resolved


def _linear(expression: syntax.Expression, buses: Callable[[syntax.Measure], Buses]) -> Linear:
    if isinstance(expression, syntax.Constant):
        return (), Fraction(repr(expression.value))
    if isinstance(expression, syntax.Measure):
        if expression.name == "buses":
            return (), Fraction(len(buses(expression)))
        return (Term(Fraction(1), expression.name, buses(expression)),), Fraction(0)
    assert isinstance(expression, syntax.Arithmetic)
    total = _linear(expression.first, buses)
    for symbol, operand in in_time(expression.rest):
        terms, constant = other = _linear(operand, buses)
        if symbol in "+-":
            terms, constant = _scaled(other, Fraction(f"{symbol}1"))
            total = total[0] + terms, total[1] + constant
        elif terms and (symbol == "/" or total[0]):
            remedy = "multiply and divide only by numbers and by buses(…)"
            raise error("this is not linear", operand.span, remedy)
        elif symbol == "/" and not constant:
            raise error(
                "this divides by zero", operand.span, "multiply the other side by it instead"
            )
        elif terms:
            total = _scaled(other, total[1])
        else:
            total = _scaled(total, constant if symbol == "*" else 1 / constant)
        # A sum leaves its terms' factors as they were.
        sizes = (total[1], *(term.factor for term in (() if symbol in "+-" else total[0])))
        if any((size.numerator * size.denominator).bit_length() > _MOST_BITS for size in sizes):
            raise error("these numbers have too many digits", operand.span, "use plainer ones")
    return total


def _scaled(linear: Linear, factor: Fraction) -> Linear:
    return tuple(t._replace(factor=t.factor * factor) for t in linear[0]), linear[1] * factor
