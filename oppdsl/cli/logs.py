"""`--log`: the log of each scenario's solve, on standard error or in a file."""

from __future__ import annotations

import sys
from pathlib import Path

from oppdsl.base.diagnostics import printable
from oppdsl.base.files import write_text
from oppdsl.cli.outputs import Output

_MARK = "oppdsl search log"


class SearchLog:
    def __init__(self, target: Path | None) -> None:
        """The target `-` is standard error."""
        self.is_shown = str(target) == "-"
        self.output = Output(None if self.is_shown else target, (".log", ".txt"), _MARK)
        self._lines: list[str] = []
        self._scenario: object = None

    def __call__(self, scenario: object, title: str, line: str) -> None:
        if scenario is not self._scenario:
            self._add(*[""] * bool(self._lines), f"{_MARK}: {title}")
            self._scenario = scenario
        self._add(line)

    def save(self) -> None:
        if self.output.path and self._lines:
            write_text(self.output.path, "".join(self._lines))

    def _add(self, *lines: str) -> None:
        self._lines.append("".join(f"{printable(line)}\n" for line in lines))
        if self.is_shown:
            sys.stderr.write(self._lines[-1])
            sys.stderr.flush()
