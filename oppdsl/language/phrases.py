"""Reads one selector, rule, objective, loading, expectation or expression."""

from __future__ import annotations

import re
from typing import Any

from oppdsl.base.diagnostics import InputError, Span, error
from oppdsl.base.vocabulary import Goal, Status
from oppdsl.language import syntax
from oppdsl.language.builders.rules import RuleBuilder
from oppdsl.language.builders.words import Token
from oppdsl.language.document import Text
from oppdsl.language.hints import with_hint
from oppdsl.language.parser import shape_of

MEASURES = ("pmus", "cost", "observed", "sori", "error")
BUS_SUBJECTS = ("placement", "critical", "zib")
MAX_TERMS = 2000


def parse_phrase(text: Text, start: str) -> Any:
    if start == "rule" and text.lstrip()[:7].lower() == "require":
        _refuse_too_many_terms(text)
    try:
        shape = shape_of(text.replace("\n", " "), start, text.span_of)
    except InputError as failure:
        raise with_hint(failure, text, start) from None
    return _Builder(text).build(shape)


def _refuse_too_many_terms(text: Text) -> None:
    """By counting the operators, since to parse so many would take seconds."""
    arithmetic = re.sub(r"\[[^\[\]]*\]|\"[^\"]*\"|'[^']*'", "", text)
    if (terms := 2 + len(re.findall(r"[-+*/]", arithmetic))) > MAX_TERMS:
        remedy = "count many buses in one term, as in pmus([1, 2, 3]), or use 'for each'"
        message = f"this has {terms:,} terms; the limit is {MAX_TERMS:,}"
        raise error(message, text.span_of(0, len(text)).whole_line, remedy)


class _Builder(RuleBuilder):
    def objective(self, span: Span, first: Goal, *then: Goal) -> syntax.Objective:
        if len({first, *then}) <= len(then):
            raise error("this names one objective twice", span, "keep the first")
        return syntax.Objective(span, first, then)

    def goal(self, _: Span, *words: Token) -> Goal:
        return Goal(" ".join(words))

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
