"""Makes what it can of a study that may be half typed. It never solves."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from oppdsl.base.diagnostics import Diagnostic, InputError, Mistakes
from oppdsl.compiler.grids import Grid, grids_of
from oppdsl.compiler.networks import Networks
from oppdsl.compiler.operating_points import OutagePolicy
from oppdsl.compiler.scenario import compile_scenario
from oppdsl.language.document import Source
from oppdsl.language.loader import SUFFIXES, load_study
from oppdsl.language.schema import Study, all_scenarios

_MOST_SCENARIOS = 30
_MOST_BLANKED = 4


class Reading(NamedTuple):
    diagnostics: list[Diagnostic]
    grids: list[Grid]
    """For each scenario whose grid could be read, with as many of its sets as are sound."""


class Reader:
    def __init__(self) -> None:
        # Outages can take minutes, so the editor's attributes are those of the intact grid.
        self._networks = Networks(OutagePolicy(spread=lambda *_: []))

    def read(self, path: Path, text: str, language: str | None = None) -> Reading:
        """`language` is the editor's name for the syntax."""
        mistakes, warnings, grids = Mistakes(), list[Diagnostic](), list[Grid]()
        study = _salvaged(
            path, with_line_feeds(text).replace("\ufeff", " "), syntax_of(path, language), mistakes
        )
        for scenario in [*all_scenarios(study).values()][:_MOST_SCENARIOS] if study else ():
            try:
                compiled = compile_scenario(scenario, self._networks)
            except InputError as failure:
                mistakes.found += failure.diagnostics
                with suppress(InputError):
                    grids.append(grids_of(scenario, self._networks)[0])
                    grids[-1].define_sets(Mistakes())
            else:
                warnings += compiled.warnings
                grids.append(compiled.grid)
        return Reading(list(dict.fromkeys([*mistakes.found, *warnings])), grids)


def with_line_feeds(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


def syntax_of(path: Path, language: str | None) -> str:
    """A file's suffix decides, as for `check`. A buffer without one has only its language."""
    if path.suffix.lower() in SUFFIXES:
        return path.suffix.lower()
    return ".yaml" if "yaml" in (language or "").lower() else ".opp"


def _salvaged(path: Path, text: str, syntax: str, mistakes: Mistakes) -> Study | None:
    """Where the text cannot be read at all, it is tried again without the lines at fault."""
    lines, found = text.split("\n"), mistakes
    for _ in range(_MOST_BLANKED):
        if study := load_study(Source(path, "\n".join(lines), syntax), found):
            return study
        spans = [each.span for each in found.found if each.span and each.span.file == str(path)]
        for span in spans:
            written = (n for n in reversed(range(min(span.line, len(lines)))) if lines[n].strip())
            lines[next(written, 0)] = ""
        found = Mistakes()
    return None
