"""Writes to the terminal. Users' text never passes through markup or as control codes."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from oppdsl.base.diagnostics import Diagnostic, printable

Words = str | tuple[str, str]
"""Text, or text and its style."""


def line(*parts: Words) -> None:
    _console().print(_text(*parts), soft_wrap=True)


def fact(label: str, *parts: Words) -> None:
    line((f"  {label:<10}", "dim"), *parts)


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
