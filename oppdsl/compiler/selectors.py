"""Evaluates selectors to sets of buses."""

from __future__ import annotations

from collections.abc import Callable
from fnmatch import fnmatchcase
from graphlib import CycleError, TopologicalSorter

from oppdsl.base.diagnostics import (
    Diagnostic,
    InputError,
    Mistakes,
    counted,
    error,
    listing,
    suggest,
)
from oppdsl.base.ids import tidy
from oppdsl.base.vocabulary import COMPARATORS, ZibRule
from oppdsl.compiler.attributes import Attributes
from oppdsl.language import syntax
from oppdsl.problem import Buses

BUILT_IN = ("all", "none", "auto", "generators", "loads", "slack", "radial", "tie")
DECLARED = ("zib", "critical")
_KEYWORDS = ("not", "and", "or", "top", "within", "neighbors", "neighbours")
# Twin buses differ by round-off alone, and must not fall on two sides of a threshold.
_DIGITS = 9


class Selectors:
    def __init__(self, attributes: Attributes, warnings: list[Diagnostic]) -> None:
        self.attributes = attributes
        self.network = attributes.network
        self.warnings = warnings
        self.sets: dict[str, Buses] = {}
        self._broken: dict[str, InputError] = {}

    def define(self, definitions: dict[str, syntax.Selector], mistakes: Mistakes) -> None:
        """Evaluate named selectors, each after those that it uses."""
        uses = {
            name: [
                n.name
                for n in syntax.terms(selector)
                if isinstance(n, syntax.Name) and n.name in definitions
            ]
            for name, selector in definitions.items()
        }
        try:
            order = list(TopologicalSorter(uses).static_order())
        except CycleError as failure:
            cycle = failure.args[1][::-1]
            message = f"these sets are defined by each other: {' → '.join(cycle)}"
            raise error(message, definitions[cycle[0]].span, "break the cycle") from None
        self.sets = dict.fromkeys(definitions, frozenset())
        for name in order:
            try:
                self.sets[name] = self.select(definitions[name])
            except InputError as failure:
                self._broken[name] = failure
                mistakes.found += failure.diagnostics

    def select(self, selector: syntax.Selector) -> Buses:
        buses = self._evaluate(selector)
        on_purpose = isinstance(selector, syntax.Name) and selector.name == "none"
        if not buses and not on_purpose and selector.span.file:
            self._warn("this selector matches no bus", selector, "check it against the grid")
        return buses

    def _evaluate(self, selector: syntax.Selector) -> Buses:
        match selector:
            case syntax.Name():
                return self._named(selector)
            case syntax.BusList():
                return self.listed(selector)
            case syntax.Complement():
                return self.network.real_buses - self._evaluate(selector.of)
            case syntax.Union():
                return frozenset().union(*self._parts(selector.parts))
            case syntax.Intersection():
                return self.network.real_buses.intersection(*self._parts(selector.parts))
            case syntax.Neighbours():
                return self._around(self._evaluate(selector.of))
            case syntax.Within():
                return self._within(selector)
            case syntax.Top():
                return self._top(selector)
            case _:
                return self._matching(selector)

    def _parts(self, parts: tuple[syntax.Selector, ...]) -> list[Buses]:
        mistakes, results = Mistakes(), []
        for part in parts:
            with mistakes.gathering():
                results.append(self._evaluate(part))
        mistakes.raise_any()
        return results

    def listed(self, selector: syntax.BusList) -> Buses:
        mistakes, buses = Mistakes(), set()
        for member in selector.members:
            with mistakes.gathering():
                if isinstance(member, syntax.BusName):
                    buses.add(self.network.find(member.id, member.span))
                else:
                    buses.update(self.network.numbered(member.first, member.last))
        mistakes.raise_any()
        return frozenset(buses)

    def _named(self, selector: syntax.Name) -> Buses:
        name, network = selector.name, self.network
        if name in self._broken:
            raise self._broken[name]
        if name in self.sets:
            return self.sets[name]
        if name in ("auto", "generators", "loads", "slack") and not network.has_injections:
            message = f"'{name}' needs both loads and generators, and the grid's data lack one"
            raise error(
                message,
                selector.span,
                "list the buses, or give the bus table columns named load and generation",
            )
        match name:
            case "all":
                return network.real_buses
            case "none" | "zib" | "critical":
                return frozenset()
            case "auto":
                return network.zero_injection
            case "generators":
                return frozenset(generator.bus for generator in network.generators)
            case "loads":
                return self._where(lambda bus: network.buses[bus].has_load)
            case "slack":
                return self._where(lambda bus: network.buses[bus].slack)
            case "radial":
                return self._where(lambda bus: len(network.neighbours[bus]) == 1)
            case "tie":
                area = self.attributes.column(syntax.Name(selector.span, "area")).values
                return self._where(
                    lambda bus: any(area[other] != area[bus] for other in self._around({bus}))
                )
        remedy = suggest(name, (*self.sets, *BUILT_IN, *DECLARED))
        if name in self.attributes.names:
            remedy = f"it is an attribute; compare it, as in '{name} >= 1'"
        elif name in list(ZibRule):
            remedy = f"it is a ZIB rule; write zero_injection as {{rule: {name}}}"
        raise error(f"unknown set '{name}'", selector.span, remedy)

    def _where(self, test: Callable[[int], bool]) -> Buses:
        return frozenset(filter(test, self.network.real_buses))

    def _around(self, buses: Buses | set[int]) -> Buses:
        """The buses one branch away, where a three-winding transformer is one branch."""
        neighbours, around = self.network.neighbours, set[int]()
        for bus in buses:
            for other in neighbours[bus]:
                star = self.network.buses[other].star
                around.update(set(neighbours[other]) - {bus} if star else [other])
        return frozenset(around)

    def _within(self, selector: syntax.Within) -> Buses:
        frontier = self._evaluate(selector.of)
        reached = set(frontier)
        for _ in range(selector.steps):
            frontier = self._around(frontier) - reached
            if not frontier:
                break
            reached |= frontier
        return frozenset(reached)

    def _top(self, selector: syntax.Top) -> Buses:
        among = self._evaluate(selector.among) if selector.among else self.network.real_buses
        values = {bus: v for bus, v in self._numbers(selector.attribute).items() if bus in among}
        ranked = sorted(values.values(), reverse=True)[: selector.count]
        # Ties all count: any way to break them would depend on how the buses are numbered.
        buses = frozenset(bus for bus, value in values.items() if ranked and value >= ranked[-1])
        if len(buses) > selector.count:
            message = f"a tie for the last place makes this {counted(len(buses), 'bus')}"
            self._warn(message, selector, "narrow it with 'in', or list the buses")
        return buses

    def _matching(self, test: syntax.AttributeTest) -> Buses:
        if isinstance(test, syntax.ShareOfMax):
            numbers = self._numbers(test.attribute)
            threshold = _rounded(max(numbers.values()) * test.percent / 100)
            compare = COMPARATORS[test.comparator]
            return frozenset(bus for bus, value in numbers.items() if compare(value, threshold))
        if isinstance(test, syntax.Comparison) and test.comparator not in ("==", "!="):
            if isinstance(test.value, str):
                message = f"'{test.comparator}' needs a number, not '{test.value}'"
                raise error(message, test.span, "compare text with ==, != or like")
            numbers, compare = self._numbers(test.attribute), COMPARATORS[test.comparator]
            limit = _rounded(test.value)
            return frozenset(bus for bus, value in numbers.items() if compare(value, limit))
        values = self._known(test.attribute)
        if isinstance(test, syntax.Pattern):
            glob = test.glob.casefold().replace("[", "[[]")
            return frozenset(bus for bus, v in values.items() if fnmatchcase(_spelled(v), glob))
        choices = test.choices if isinstance(test, syntax.Membership) else (test.value,)
        wanted = not isinstance(test, syntax.Comparison) or test.comparator == "=="
        spellings = {_spelled(each) for each in choices if not isinstance(each, syntax.Range)}
        ranges = [each for each in choices if isinstance(each, syntax.Range)]

        def is_chosen(value: float | str) -> bool:
            in_range = not isinstance(value, str) and any(
                r.first <= value <= r.last for r in ranges
            )
            return in_range or _spelled(value) in spellings

        return frozenset(bus for bus, value in values.items() if is_chosen(value) == wanted)

    def _known(self, attribute: syntax.Name) -> dict[int, float | str]:
        column = self.attributes.column(attribute).values
        known = {bus: v for bus in self.network.real_buses if (v := column[bus]) is not None}
        if lacking := self.network.real_buses - known.keys():
            ids = listing(self.network.ids(lacking), 8)
            message = f"no '{attribute.name}' is given for bus {ids}, which cannot match"
            self._warn(message, attribute, "fill in the values if they should")
        return known

    def _numbers(self, attribute: syntax.Name) -> dict[int, float]:
        numbers = {}
        for bus, value in sorted(self._known(attribute).items()):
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

    def _warn(self, message: str, node: syntax.Node, remedy: str) -> None:
        self.warnings.append(Diagnostic(message, node.span, remedy, "warning"))


def check_set_names(sets: dict[str, syntax.Selector], mistakes: Mistakes) -> None:
    for name, selector in sets.items():
        if name in (*BUILT_IN, *DECLARED, *_KEYWORDS):
            mistakes.add(f"'{name}' is built in, and cannot name a set", selector.span, "rename it")


def _rounded(value: float) -> float:
    return value if value == int(value) else float(f"{value:.{_DIGITS}g}")


def _spelled(value: float | str) -> str:
    """The form in which values are equal: 230, 230.0 and "230" are one, as are "A" and "a"."""
    if isinstance(value, str):
        return tidy(value).casefold()
    return str(int(value)) if value == int(value) else str(_rounded(value))
