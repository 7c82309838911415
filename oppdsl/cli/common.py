"""What the commands share: options, error handling and output files."""

from __future__ import annotations

import json
import re
from collections.abc import Callable
from enum import IntEnum
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from oppdsl.base.diagnostics import Diagnostic, InputError, InternalError
from oppdsl.base.ids import BusId, parse_id
from oppdsl.report.console import diagnose
from oppdsl.results.result import JSON_VERSION
from oppdsl.results.verdict import Json


class Exit(IntEnum):
    PASSED = 0
    FAILED = 1
    BAD_INPUT = 2
    INTERNAL_ERROR = 3
    INTERRUPTED = 130


StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="A .yaml or .opp study.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
OneScenario = Annotated[str, typer.Option("--scenario", metavar="NAME", help="The scenario.")]
Jobs = Annotated[int, typer.Option(metavar="N", help="Work in N parallel processes.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Work on a Dask cluster.")]
Force = Annotated[bool, typer.Option("--force", help="Replace files that oppdsl did not write.")]


def guarded(command: Callable[..., Exit]) -> Callable[..., None]:
    @wraps(command)
    def run(**arguments: Any) -> None:
        try:
            status = command(**arguments)
        except InputError as failure:
            diagnose(failure.diagnostics)
            if arguments.get("as_json"):
                print_json({"errors": [each.to_json() for each in failure.diagnostics]})
            status = Exit.BAD_INPUT
        except InternalError as failure:
            remedy = "this is a fault in oppdsl, not in the study; please report it with the study"
            diagnose([Diagnostic(f"internal error: {failure}", remedy=remedy)])
            status = Exit.INTERNAL_ERROR
        raise typer.Exit(status)

    return run


def print_json(data: Json) -> None:
    text = json.dumps({"version": JSON_VERSION, **data}, indent=2)
    # Lists of numbers read better on one line. A newline is never part of a JSON string.
    print(re.sub(r"\[\n[-\d\s,]+\]", lambda found: f"[{' '.join(found[0][1:-1].split())}]", text))


def bus_list(text: str) -> list[BusId]:
    """`2,6,9`, `2, 6, 9`, `[2, 6, 9]` or `2 6 9`."""
    text = text.strip().removeprefix("[").removesuffix("]")
    separator = r"[\s,;]+" if re.fullmatch(r"[\d\s,;]*", text) else ","
    return [parse_id(word) for word in re.split(separator, text) if word.strip()]
