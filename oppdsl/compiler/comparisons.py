"""Picks buses by their attributes."""

from __future__ import annotations

import math
from fnmatch import fnmatchcase

from oppdsl.base.diagnostics import Diagnostic, Mistakes, counted, error, listing
from oppdsl.base.ids import tidy
from oppdsl.base.vocabulary import COMPARATORS
from oppdsl.compiler.arithmetic import Quantity, evaluate, names_in
from oppdsl.compiler.attributes import Attributes
from oppdsl.language import syntax
from oppdsl.rules import Buses

# Twin buses differ by round-off alone, and must not fall on two sides of a threshold.
_DIGITS = 9
_POWERS = {"kw": 1e-3, "mw": 1.0, "gw": 1e3}
_UNITS = dict.fromkeys(("load", "generation", "plant_generation"), _POWERS)
_UNITS |= {"kv": {"kv": 1.0}, "voltage": {"pu": 1.0}}
_SPELLINGS = {"kw": "kW", "mw": "MW", "gw": "GW", "kv": "kV", "pu": "pu"}
_FORMULA = Quantity("formula", math.isfinite, "use smaller numbers")


class Comparisons:
    def __init__(self, attributes: Attributes, warnings: list[Diagnostic]) -> None:
        self.attributes = attributes
        self.network = attributes.network
        self.warnings = warnings

    def top(self, selector: syntax.Top, among: Buses) -> Buses:
        numbers, sign = self._numbers(selector.attribute, selector.lowest), 1 - 2 * selector.lowest
        values = {bus: sign * value for bus, value in numbers.items() if bus in among}
        wanted = len(values) * selector.count / 100 if selector.is_percent else selector.count
        count = math.ceil(round(wanted, _DIGITS))
        ranked = sorted(values.values(), reverse=True)[:count]
        # Ties all count: any way to break them would depend on how the buses are numbered.
        buses = frozenset(bus for bus, value in values.items() if ranked and value >= ranked[-1])
        if len(buses) > count:
            message = f"a tie for the last place makes this {counted(len(buses), 'bus')}"
            self.warn(message, selector, "narrow it with 'in', or list the buses")
        return buses

    def by_formula(self, test: syntax.FormulaComparison) -> Buses:
        names, mistakes = list(names_in(test.formula)), Mistakes()
        known = self.network.real_buses.intersection(*(self._numbers(n, True) for n in names))
        lacking = self.network.real_buses - known
        values = evaluate(test.formula, _FORMULA, lacking, self.attributes, mistakes)
        mistakes.raise_any()
        limit = _rounded(test.value * self._scale(test, names))
        return frozenset(
            b for b in known if COMPARATORS[test.comparator](_rounded(values[b]), limit)
        )

    def matching(self, test: syntax.AttributeTest) -> Buses:
        if isinstance(test, syntax.ShareOfMax):
            numbers = self._numbers(test.attribute, test.comparator[0] in "<!")
            threshold = _rounded(max(numbers.values()) * test.percent / 100)
            compare = COMPARATORS[test.comparator]
            return frozenset(bus for bus, value in numbers.items() if compare(value, threshold))
        if isinstance(test, syntax.Pattern):
            glob = test.glob.casefold().replace("[", "[[]")
            values = self.known(test.attribute, False)
            return frozenset(bus for bus, v in values.items() if fnmatchcase(spelled(v), glob))
        if isinstance(test, syntax.Membership):
            return self._among(test.attribute, test.choices, True)
        value = test.value
        if not isinstance(value, str):
            value *= self._scale(test, [test.attribute])
        if test.comparator in ("==", "!="):
            return self._among(test.attribute, (value,), test.comparator == "==")
        if isinstance(value, str):
            remedy = "compare text with ==, != or like"
            if value.lower() in self.attributes.names:
                remedy = f"write: {test.attribute.name} - {value} {test.comparator} 0"
            raise error(f"'{test.comparator}' needs a number, not '{value}'", test.span, remedy)
        numbers, limit = self._numbers(test.attribute, "<" in test.comparator), _rounded(value)
        return frozenset(b for b, v in numbers.items() if COMPARATORS[test.comparator](v, limit))

    def known(self, attribute: syntax.Name, gaps_matter: bool) -> dict[int, float | str]:
        """A user's column that marks only some buses is normal, where those are the ones sought."""
        column = self.attributes.column(attribute).values
        known = {bus: v for bus in self.network.real_buses if (v := column[bus]) is not None}
        lacking = self.network.real_buses - known.keys()
        if lacking and (gaps_matter or attribute.name not in self.network.columns):
            ids = listing(self.network.ids(lacking), 8)
            message = f"no '{attribute.name}' is given for bus {ids}, which cannot match"
            self.warn(message, attribute, "fill in the values if they should")
        return known

    def warn(self, message: str, node: syntax.Node, remedy: str) -> None:
        self.warnings.append(Diagnostic(message, node.span, remedy, "warning"))

    def _among(
        self, attribute: syntax.Name, choices: tuple[float | str | syntax.Range, ...], wanted: bool
    ) -> Buses:
        values = self.known(attribute, not wanted)
        spellings = {spelled(each) for each in choices if not isinstance(each, syntax.Range)}
        ranges = [each for each in choices if isinstance(each, syntax.Range)]

        def is_chosen(value: float | str) -> bool:
            in_range = not isinstance(value, str) and any(
                r.first <= value <= r.last for r in ranges
            )
            return in_range or spelled(value) in spellings

        return frozenset(bus for bus, value in values.items() if is_chosen(value) == wanted)

    def _scale(
        self, test: syntax.Comparison | syntax.FormulaComparison, names: list[syntax.Name]
    ) -> float:
        """A user's own column is taken to be in the unit that it is compared with."""
        if test.unit is None:
            return 1.0
        scales = [_UNITS[name.name] for name in names if name.name in _UNITS]
        if fitting := [each[test.unit] for each in scales if test.unit in each]:
            return fitting[0]
        if any(name.name in self.network.columns for name in names):
            return 1.0
        remedy = f"use {listing(map(_SPELLINGS.get, scales[0]))}" if scales else "leave it out"
        remedy += "; the nominal voltage is 'kv'" * (test.unit == "kv")
        raise error(f"this is not measured in {_SPELLINGS[test.unit]}", test.span, remedy)

    def _numbers(self, attribute: syntax.Name, gaps_matter: bool) -> dict[int, float]:
        numbers = {}
        for bus, value in sorted(self.known(attribute, gaps_matter).items()):
            if isinstance(value, str):
                place = self.attributes.column(attribute).span(bus)
                where = f" ({place})" if place else ""
                message = f"'{attribute.name}' is the text '{value}' at bus"
                remedy = "compare text with ==, != or like, or correct the value"
                raise error(
                    f"{message} {self.network.buses[bus].id}{where}", attribute.span, remedy
                )
            numbers[bus] = _rounded(value)
        return numbers


def _rounded(value: float) -> float:
    return value if value == int(value) else float(f"{value:.{_DIGITS}g}")


def spelled(value: float | str) -> str:
    """The form in which values are equal: 230, 230.0 and "230" are one, as are "A" and "a"."""
    if isinstance(value, str):
        return tidy(value).casefold()
    return str(int(value)) if value == int(value) else str(_rounded(value))
