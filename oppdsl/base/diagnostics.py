"""Located messages about a user's input, and the exception that carries them."""

from __future__ import annotations

import difflib
import importlib
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from types import ModuleType
from typing import Literal, NamedTuple

_EXCERPT_WIDTH = 110


class Span(NamedTuple):
    """A place in a file. Lines and columns count from 1; 0 means not known."""

    file: str
    line: int = 0
    column: int = 0
    length: int = 1
    excerpt: str = ""

    @property
    def whole_line(self) -> Span:
        return Span(self.file, self.line)

    def __str__(self) -> str:
        return ":".join(str(part) for part in (self.file, self.line, self.column) if part)


@dataclass(frozen=True)
class Diagnostic:
    """What is wrong, where, and what to do about it."""

    message: str
    span: Span | None = None
    remedy: str = ""
    severity: Literal["error", "warning"] = "error"

    def __str__(self) -> str:
        place = f"{self.span}: " if self.span else ""
        lines = [printable(f"{place}{self.severity}: {self.message}")]
        remedy = printable(self.remedy)
        if self.span and self.span.excerpt and self.span.column:
            excerpt, carets = _underline(self.span)
            lines += [excerpt, f"{carets} {remedy}".rstrip()]
        elif remedy:
            lines.append(f"  {remedy}")
        return "\n".join(lines)

    @property
    def one_line(self) -> str:
        return f"{self.span}: {self.message}" if self.span else self.message

    def to_json(self) -> dict[str, object]:
        span = self.span or Span("")
        return {
            "severity": self.severity,
            "file": span.file or None,
            "line": span.line or None,
            "column": span.column or None,
            "message": self.message,
            "remedy": self.remedy,
        }


class InputError(Exception):
    """Bad input. `diagnostics` holds every mistake that was found."""

    def __init__(self, *diagnostics: Diagnostic) -> None:
        self.diagnostics = tuple(dict.fromkeys(diagnostics))
        super().__init__(*self.diagnostics)

    def __str__(self) -> str:
        return "\n".join(map(str, self.diagnostics))


class InternalError(Exception):
    """The solver and the verifier disagree: a fault of oppdsl, never a result."""


def error(message: str, span: Span | None = None, remedy: str = "") -> InputError:
    return InputError(Diagnostic(message, span, remedy))


class Mistakes:
    """Gathers errors, so that one run reports all of them."""

    def __init__(self) -> None:
        self.found: list[Diagnostic] = []

    def add(self, message: str, span: Span | None, remedy: str = "") -> None:
        self.found.append(Diagnostic(message, span, remedy))

    @contextmanager
    def gathering(self) -> Iterator[None]:
        try:
            yield
        except InputError as failure:
            self.found += failure.diagnostics

    def error(self) -> InputError:
        return InputError(*sorted(self.found, key=_file_order))

    def raise_any(self) -> None:
        if self.found:
            raise self.error()


@contextmanager
def located(span: Span | None) -> Iterator[None]:
    """Give `span` to the errors raised inside that have no place of their own."""
    try:
        yield
    except InputError as failure:
        placed = (replace(found, span=found.span or span) for found in failure.diagnostics)
        raise InputError(*placed) from None


def suggest(word: str, choices: Iterable[str]) -> str:
    """A remedy that names the nearest choice, or else lists them."""
    known = list(dict.fromkeys(choices))
    if near := difflib.get_close_matches(word.lower()[:100], known, n=1):
        return f"did you mean '{near[0]}'?"
    return f"use one of: {listing(known, 24)}"


def listing(items: Iterable[object], most: int = 20) -> str:
    words = [str(item) for item in items]
    more = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more


def counted(number: int, one: str, many: str = "") -> str:
    plural = many or one + ("es" if one.endswith(("s", "ch")) else "s")
    return f"{number:,} {one if number == 1 else plural}"


def per_unit(amount: float) -> str:
    """An error as engineers say it: a percentage, or in p.u. once it is beyond all use."""
    return f"{100 * amount:.3g}%" if amount < 0.9995 else f"{float(f'{amount:.3g}'):,g} p.u."


def printable(text: str) -> str:
    """Replace control characters, so that a user's text cannot drive the terminal."""
    if text.isprintable():
        return text
    return "".join(
        char if char.isprintable() else " " if _is_blank(char) else "\ufffd" for char in text
    )


def import_extra(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise error(
            f"this needs the '{module}' package, which is not installed",
            remedy=f"install the extra '{extra}': pip install 'oppdsl[{extra}]'",
        ) from None


def _is_blank(char: str) -> bool:
    return char in "\t\n" or unicodedata.category(char) == "Zs"


def _file_order(diagnostic: Diagnostic) -> tuple[str, int, int]:
    span = diagnostic.span or Span("")
    return span.file, span.line, span.column


def _underline(span: Span) -> tuple[str, str]:
    skipped = 0 if span.column < _EXCERPT_WIDTH else span.column - _EXCERPT_WIDTH // 2
    excerpt = printable(span.excerpt[skipped : skipped + _EXCERPT_WIDTH]).rstrip()
    indent = span.column - 1 - skipped
    return excerpt, " " * indent + "^" * max(1, min(span.length, len(excerpt) - indent))
