"""Writes to the terminal. Users' text never passes through markup or as control codes."""

from __future__ import annotations

import os
import shutil
import sys
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from oppdsl.base.diagnostics import Diagnostic, printable

_NARROWEST = 30
_LOG_WIDTH = 120

Words = str | tuple[str, str]
"""Text, or text and its style."""


def line(*parts: Words) -> None:
    _console().print(_text(*parts), soft_wrap=True)


def fact(label: str, *parts: Words) -> None:
    """What is too long for the line goes on below, in the same column."""
    console, margin = _console(), f"  {label:<10}"
    for row in _text(*parts).wrap(console, max(_NARROWEST, _width() - len(margin))):
        row.rstrip()
        console.print(_text((margin, "dim")) + row, soft_wrap=True)
        margin = " " * len(margin)


def table(header: Sequence[str], rows: Iterable[Sequence[Words]], left: Iterable[str] = ()) -> None:
    """Columns are aligned to the right, except those named in `left`."""
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, collapse_padding=True, pad_edge=True)
    for name in header:
        grid.add_column(_text(name), justify="left" if name in left else "right", overflow="fold")
    for row in rows:
        grid.add_row(*map(_text, row))
    console = _console()
    with console.capture() as captured:
        console.print(grid)
    sys.stdout.write("".join(f"{row.rstrip()}\n" for row in captured.get().splitlines()))


def diagnose(diagnostics: Iterable[Diagnostic]) -> None:
    console = Console(stderr=True)
    for diagnostic in dict.fromkeys(diagnostics):
        text = Text(str(diagnostic))
        style = "bold red" if diagnostic.severity == "error" else "bold yellow"
        start = text.plain.find(f"{diagnostic.severity}: ")
        text.stylize(style, start, start + len(diagnostic.severity))
        console.print(text, soft_wrap=True)


def _text(*parts: Words) -> Text:
    pairs = ((part, "") if isinstance(part, str) else part for part in parts)
    return Text.assemble(*((printable(words), style) for words, style in pairs))


def _console() -> Console:
    return Console(width=None if sys.stdout.isatty() else 1000)


def _width() -> int:
    """That of the terminal, or of $COLUMNS."""
    known = sys.stdout.isatty() or "COLUMNS" in os.environ
    return shutil.get_terminal_size((_LOG_WIDTH, 0)).columns if known else _LOG_WIDTH
