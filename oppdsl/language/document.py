"""A study as written: text, lists and mappings that remember their place in the file.

Both loaders produce this, so everything after them is the same for both syntaxes.
"""

from __future__ import annotations

import re
from bisect import bisect_right
from collections.abc import Iterable
from functools import cached_property
from itertools import accumulate
from pathlib import Path
from typing import Self

from oppdsl.base.diagnostics import InputError, Mistakes, Span, error

MAX_NESTING = 40
BACKSLASHES = "in double quotes a backslash starts an escape; put a Windows path in single quotes"


class Source:
    def __init__(self, path: Path, text: str, syntax: str = "") -> None:
        """`syntax` is the suffix that the text would have in a file, where its path lacks it."""
        self.syntax = syntax or path.suffix.lower()
        self.path = path
        self.text = text
        self._name = str(path)
        self._lines = text.split("\n")
        self._starts = [0, *accumulate(len(line) + 1 for line in self._lines[:-1])]

    def offset(self, line: int, column: int) -> int:
        """Where in the text a line and column, both counted from 0, fall."""
        if line >= len(self._starts):
            return len(self.text.rstrip())
        return self._starts[line] + column

    def span(self, start: int, end: int) -> Span:
        row = bisect_right(self._starts, start) - 1
        column = start - self._starts[row] + 1
        return Span(self._name, row + 1, column, max(1, end - start), self._lines[row])


class Text(str):
    """A scalar. It stays text until the schema says what it must be."""

    source: Source
    start: int
    end: int
    quoted: bool

    def __new__(
        cls, value: str, source: Source, start: int, end: int, quoted: bool = False
    ) -> Self:
        text = super().__new__(cls, value)
        text.source, text.start, text.end, text.quoted = source, start, end, quoted
        return text

    @property
    def span(self) -> Span:
        return self.source.span(self.start, self.end)

    def reading(self, value: str) -> Text:
        """Other words in the same place."""
        return Text(value, self.source, self.start, self.end)

    def span_of(self, start: int, end: int) -> Span:
        """The place in the file of the characters `self[start:end]`."""
        if start < len(self) and self.end - self.start == len(self):  # written as it reads
            return self.source.span(self.start + start, self.start + min(end, len(self)))
        offsets = self._offsets
        if not offsets or start >= len(offsets):
            past = offsets[-1] + 1 if offsets else self.start
            return self.source.span(past, past + 1)
        return self.source.span(offsets[start], offsets[max(start, min(end, len(self)) - 1)] + 1)

    @cached_property
    def _offsets(self) -> list[int]:
        """Align the value with the file, past quotes, escapes and folded lines."""
        offsets, cursor = [], self.start + self.quoted
        for char in self:
            found = cursor if char.isspace() else self.source.text.find(char, cursor, self.end)
            if found < 0:
                return [self.start] * len(self)
            offsets.append(found)
            cursor = found + (not char.isspace() or self.source.text[found : found + 1] == char)
        return offsets


class Items(list["Node"]):
    def __init__(self, span: Span, items: Iterable[Node] = ()) -> None:
        super().__init__(items)
        self.span = span


class Table(dict[str, "Node"]):
    def __init__(self, span: Span) -> None:
        super().__init__()
        self.span = span
        self.key_spans: dict[str, Span] = {}

    def put(self, key: str, value: Node, span: Span | None = None) -> None:
        self[key] = value
        self.key_spans[key] = span or value.span

    def define(self, key: Text, value: Node, mistakes: Mistakes) -> None:
        """Add an entry as the user wrote it, where saying it twice is a mistake."""
        if key in self:
            remedy = f"it is already on line {self.key_spans[key].line}; keep one of the two"
            mistakes.add(f"duplicate key '{key}'", key.span, remedy)
        else:
            self.put(str(key), value, key.span)

    def without(self, *keys: str) -> Table:
        rest = Table(self.span)
        for key, value in self.items():
            if key not in keys:
                rest.put(key, value, self.key_spans[key])
        return rest


Node = Text | Items | Table


def is_blank(node: Node) -> bool:
    return isinstance(node, Text) and not node.quoted and node in ("", "~", "null")


def keyword(text: str) -> str:
    """`Zero Injection` and `zero-injection` are both `zero_injection`."""
    return re.sub(r"[\s-]+", "_", text.strip().lower())


def too_deep(span: Span) -> InputError:
    message = f"this is nested more than {MAX_NESTING} levels deep"
    return error(message, span, "flatten it, or name its parts as sets")
