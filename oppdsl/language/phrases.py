"""Builds the syntax tree of one selector, rule, expectation or expression."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import Any

from oppdsl.base.diagnostics import Span, error, suggest
from oppdsl.base.ids import parse_id
from oppdsl.base.vocabulary import Goal, Status
from oppdsl.language import syntax
from oppdsl.language.document import Text
from oppdsl.language.parser import LOWER_CASE, Leaf, Shape, shape_of, unquote

MAX_RANGE = 10_000_000
MAX_COUNT = 1_000_000_000
MEASURES = ("pmus", "cost", "observed", "sori", "error")
_CHAINS = ("union", "intersection", "arithmetic")
"""Rules that join several parts, and stand for the part itself where there is one."""
BUS_SUBJECTS = ("placement", "critical", "zib")


def parse_phrase(text: Text, start: str) -> Any:
    return _Builder(text).build(shape_of(text.replace("\n", " "), start, text.span_of))


def bus_range(first: str, last: str, span: Span) -> syntax.Range:
    low, high = parse_id(first), parse_id(last)
    if not isinstance(low, int) or not isinstance(high, int):
        raise error("a range needs two whole numbers", span, "write it like 100..199")
    if low > high:
        raise error("this range runs backwards", span, f"write {high}..{low}")
    if high - low >= MAX_RANGE:
        remedy = f"use a comparison, such as id >= {low}"
        raise error(f"this range spans more than {MAX_RANGE:,} ids", span, remedy)
    return syntax.Range(span, low, high)


class Token(str):
    """A word of a phrase, in lower case."""

    __slots__ = ("leaf",)
    leaf: Leaf


class _Builder:
    """One method for each rule of the grammar, called with its span and its children."""

    def __init__(self, source: Text) -> None:
        self.source = source
        self.text = " ".join(source.split())
        self._lower = source.translate(LOWER_CASE)

    def build(self, shape: Shape | Leaf | None) -> Any:
        if isinstance(shape, Shape):
            if shape.rule in _CHAINS and len(shape.children) == 1:
                return self.build(shape.children[0])
            span = self.source.span_of(shape.start, shape.end)
            return getattr(self, shape.rule)(span, *map(self.build, shape.children))
        if shape is None:
            return None
        token = Token(self._lower[shape.start : shape.end])
        token.leaf = shape
        return token

    # Selectors

    def union(self, span: Span, *parts: syntax.Selector) -> syntax.Selector:
        return syntax.Union(span, parts)

    def intersection(self, span: Span, *parts: syntax.Selector) -> syntax.Selector:
        return syntax.Intersection(span, parts)

    def complement(self, span: Span, of: syntax.Selector) -> syntax.Selector:
        return syntax.Complement(span, of)

    def within(self, span: Span, steps: Token, of: syntax.Selector) -> syntax.Selector:
        return syntax.Within(span, self._count(steps), of)

    def top(self, span: Span, count: Token, by: Token, among: syntax.Selector | None) -> syntax.Top:
        return syntax.Top(span, self._count(count), self._name(by), among)

    def neighbours(self, span: Span, of: syntax.Selector) -> syntax.Selector:
        return syntax.Neighbours(span, of)

    def comparison(
        self, span: Span, name: Token, how: Token, value: float | str
    ) -> syntax.Selector:
        return syntax.Comparison(span, self._name(name), str(how), value)

    def share_of_max(self, span: Span, name: Token, how: Token, percent: Token) -> syntax.Selector:
        return syntax.ShareOfMax(span, self._name(name), str(how), self._amount(percent))

    def membership(self, span: Span, name: Token, *choices: Any) -> syntax.Selector:
        return syntax.Membership(span, self._name(name), choices)

    def pattern(self, span: Span, name: Token, glob: Token) -> syntax.Selector:
        return syntax.Pattern(span, self._name(name), self._written(glob))

    def named(self, _: Span, name: Token) -> syntax.Name:
        return self._name(name)

    def bus_list(self, span: Span, *members: syntax.BusName | syntax.Range) -> syntax.BusList:
        return syntax.BusList(span, members)

    def bus_range(self, span: Span, first: Token, last: Token) -> syntax.Range:
        return bus_range(first, last, span)

    def bus(self, span: Span, token: Token) -> syntax.BusName:
        written = self._written(token)
        return syntax.BusName(span, written if token.leaf.type == "STRING" else parse_id(written))

    def value(self, _: Span, token: Token) -> float | str:
        return self._number(token) if token.leaf.type == "NUMBER" else self._written(token)

    # Rules

    def observe(
        self, span: Span, buses: syntax.Selector, within: float | None, after: Any
    ) -> syntax.Rule:
        losses, outages, except_islanded = after or (0, False, False)
        return syntax.Observe(span, self.text, buses, losses, outages, except_islanded, within)

    def precision(self, span: Span, percent: Token) -> float:
        if not 1e-6 <= self._amount(percent) <= 1e6:
            remedy = "give a share of the nominal voltage from 0.000001% to 1000000%, such as 1%"
            raise error(f"an error cannot be held to within {percent}%", span, remedy)
        return float(percent) / 100

    def contingency(self, _: Span, losses: int, spares: bool | None) -> tuple[int, bool, bool]:
        return losses, spares is not None, bool(spares)

    def outage_alone(self, span: Span, spares: bool) -> tuple[int, bool, bool]:
        return self.contingency(span, 0, spares)

    def losses(self, _: Span, count: Token | None) -> int:
        return 1 if count is None else self._count(count)

    def outage(self, _: Span, *words: Token) -> bool:
        return "islanded" in words

    def cover_at_least(self, span: Span, buses: syntax.Selector, count: Token) -> syntax.Rule:
        return syntax.Cover(span, self.text, buses, self._count(count), exactly=False)

    def cover_exactly(self, span: Span, buses: syntax.Selector, count: Token) -> syntax.Rule:
        return syntax.Cover(span, self.text, buses, self._count(count), exactly=True)

    def install(self, span: Span, buses: syntax.Selector) -> syntax.Rule:
        return syntax.Install(span, self.text, buses)

    def forbid(self, span: Span, buses: syntax.Selector) -> syntax.Rule:
        return syntax.Forbid(span, self.text, buses)

    def existing(self, span: Span, buses: syntax.Selector) -> syntax.Rule:
        return syntax.Existing(span, self.text, buses)

    def measured_flow(self, span: Span, *branches: Any) -> syntax.Rule:
        return syntax.MeasuredFlow(span, self.text, branches)

    def branch(self, _: Span, *ends: syntax.BusName) -> tuple[syntax.BusName, ...]:
        return ends

    def measured_injection(self, span: Span, buses: syntax.Selector) -> syntax.Rule:
        return syntax.MeasuredInjection(span, self.text, buses)

    def limit_pmus(self, span: Span, count: Token, buses: syntax.Selector | None) -> syntax.Rule:
        return syntax.LimitPmus(span, self.text, self._count(count), buses)

    def limit_cost(self, span: Span, amount: Token) -> syntax.Rule:
        return syntax.LimitCost(span, self.text, self._amount(amount))

    def limit_channels(self, span: Span, count: Token) -> syntax.Rule:
        return syntax.LimitChannels(span, self.text, self._count(count))

    # Objectives, loadings and expectations

    def objective(self, span: Span, *words: Token) -> syntax.Objective:
        return syntax.Objective(span, Goal(" ".join(words[:2])), redundancy=len(words) > 2)

    def loading(self, span: Span, amount: Token) -> syntax.Loading:
        if self._number(amount) <= -1:
            raise error("a loading of -1 or less leaves no load", span, "0 is the base case")
        return syntax.Loading(span, self._number(amount))

    def share_of_collapse(self, span: Span, percent: Token) -> syntax.Loading:
        if self._amount(percent) >= 100:
            raise error("no power flow exists at or past collapse", span, "use less than 100%")
        return syntax.Loading(span, self._amount(percent) / 100, of_collapse=True)

    def expect_measure(self, span: Span, name: Token, how: Token, value: Token) -> syntax.Phrase:
        measure = self._one_of(name, MEASURES, "measure")
        return syntax.ExpectMeasure(span, self.text, measure, str(how), self._number(value))

    def expect_share(self, span: Span, name: Token, how: Token, value: Token) -> syntax.Phrase:
        measure = self._one_of(name, ["error"], "percentage")
        amount = float(f"{self._number(value) / 100:.12g}")
        return syntax.ExpectMeasure(span, self.text, measure, str(how), amount)

    def expect_buses(self, span: Span, name: Token, how: str, buses: Any) -> syntax.Phrase:
        if how not in ("==", "!=", "includes"):
            raise error(f"'{how}' does not compare lists of buses", span, "use ==, != or includes")
        subject = self._one_of(name, BUS_SUBJECTS, "list of buses")
        return syntax.ExpectBuses(span, self.text, subject, str(how), buses)

    def expect_includes(self, span: Span, name: Token, buses: syntax.BusList) -> syntax.Phrase:
        return self.expect_buses(span, name, "includes", buses)

    def expect_status(self, span: Span, name: Token) -> syntax.Phrase:
        return syntax.ExpectStatus(span, self.text, Status(self._one_of(name, [*Status], "status")))

    def expect_verdict(self, span: Span, name: Token, buses: Any, valid: bool) -> syntax.Phrase:
        self._one_of(name, ["placement"], "subject")
        return syntax.ExpectVerdict(span, self.text, buses, valid)

    def verdict(self, _: Span, word: Token) -> bool:
        return str(word) == "valid"

    # Arithmetic

    def arithmetic(self, span: Span, first: syntax.Expression, *rest: Any) -> syntax.Expression:
        steps = tuple(zip(map(str, rest[::2]), rest[1::2], strict=True))
        return syntax.Arithmetic(span, first, steps)

    def constant(self, span: Span, number: Token) -> syntax.Expression:
        return syntax.Constant(span, self._number(number))

    attribute = named

    def negation(self, span: Span, operand: syntax.Expression) -> syntax.Expression:
        return syntax.Arithmetic(span, syntax.Constant(span, 0.0), (("-", operand),))

    # Tokens

    def _span(self, token: Token) -> Span:
        return self.source.span_of(token.leaf.start, token.leaf.end)

    def _written(self, token: Token) -> str:
        written = self.source[token.leaf.start : token.leaf.end]
        return unquote(written) if token.leaf.type == "STRING" else written

    def _name(self, token: Token) -> syntax.Name:
        return syntax.Name(self._span(token), token.lower())

    def _one_of(self, token: Token, choices: Collection[str], meaning: str) -> str:
        if token not in choices:
            raise error(f"unknown {meaning} '{token}'", self._span(token), suggest(token, choices))
        return str(token)

    def _number(self, token: Token) -> float:
        if not math.isfinite(float(token)):
            raise error("this number is too large", self._span(token), "use a smaller one")
        return float(token)

    def _amount(self, token: Token) -> float:
        if self._number(token) < 0:
            raise error(f"{token} is negative", self._span(token), "use 0 or more")
        return float(token)

    def _count(self, token: Token) -> int:
        if not self._amount(token).is_integer() or float(token) > MAX_COUNT:
            remedy = f"use a whole number up to {MAX_COUNT:,}"
            raise error(f"{token[:20]} is not a count", self._span(token), remedy)
        return int(float(token))
