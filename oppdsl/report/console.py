"""Writes to the terminal. Users' text never passes through markup or as control codes."""

from __future__ import annotations

import os
import re
import shutil
import sys
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import TextIO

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
    for row in _wrapped(_text(*parts), sys.stdout):
        _console().print(row, soft_wrap=True)


def fact(label: str, *parts: Words) -> None:
    """What is too long for the line goes on below, in the same column."""
    margin = f"  {label:<9} "
    for row in _wrapped(_text(*parts), sys.stdout, len(margin)):
        _console().print(_text((margin, "dim")) + row, soft_wrap=True)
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
        for row in text.split():
            is_prose = _width(sys.stderr) and not (diagnostic.span and diagnostic.span.column)
            for part in _wrapped(row, sys.stderr) if is_prose else [row]:
                console.print(part, soft_wrap=True)


def _text(*parts: Words) -> Text:
    pairs = ((part, "") if isinstance(part, str) else part for part in parts)
    return Text.assemble(*((printable(words), style) for words, style in pairs))


def _wrapped(text: Text, stream: TextIO, margin: int = 0) -> list[Text]:
    """In a log, lines break only between the items of a list, so that a search finds phrases."""
    if width := _width(stream):
        rows = list(text.wrap(_console(), max(_NARROWEST, width - margin)))
    else:
        cuts, room = [0], _LOG_WIDTH - margin
        ends = [found.end() for found in re.finditer(r"[,;] ", text.plain)]
        for end, following in pairwise([*ends, len(text)] if len(text) > 1.5 * room else []):
            cuts += [end] * (following - cuts[-1] > room)
        rows = list(text.divide(cuts[1:]))
    for row in rows:
        row.rstrip()
    return rows


def _width(stream: TextIO) -> int | None:
    """Readline exports 80 by 24 where it finds no terminal, which says nothing of the reader."""
    columns, lines = os.environ.get("COLUMNS", ""), os.environ.get("LINES")
    if stream.isatty() or (columns.isdecimal() and (columns, lines) != ("80", "24")):
        return shutil.get_terminal_size().columns
    return None


def _console() -> Console:
    return Console(width=_width(sys.stdout) or 1000)
