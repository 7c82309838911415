"""Walks a phrase's shape, and reads its names and numbers."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import Any

from oppdsl.base.diagnostics import Span, error, suggest
from oppdsl.language import syntax
from oppdsl.language.document import Text
from oppdsl.language.parser import LOWER_CASE, Leaf, Shape, unquote

MAX_COUNT = 1_000_000_000
_CHAINS = ("difference", "union", "intersection", "arithmetic")
"""Rules that join several parts, and stand for the part itself where there is one."""


class Token(str):
    """A word of a phrase, in lower case."""

    __slots__ = ("leaf",)
    leaf: Leaf


class WordBuilder:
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
