"""The commands that look at one thing: verify, explain, diff, modal and network."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from oppdsl import api
from oppdsl.base.diagnostics import error
from oppdsl.base.ids import BusId, parse_id
from oppdsl.cli.common import AsJson, Exit, OneScenario, StudyFile, bus_list, print_json
from oppdsl.cli.progress import Progress
from oppdsl.language.schema import BASE, Format
from oppdsl.report import grids, terminal
from oppdsl.report.console import diagnose
from oppdsl.runner.inspection.explanation import explanation
from oppdsl.runner.inspection.grids import modal_report, network_of
from oppdsl.runner.locks.comparison import compare

Grid = Annotated[
    str,
    typer.Argument(metavar="STUDY|NETWORK", help="A study, a grid file, ieee14 or matpower:NAME."),
]
Stored = Annotated[Path, typer.Argument(help="A lock, or a JSON result.")]
Wires = Annotated[
    str | None,
    typer.Option(
        metavar="2:1,2:3", help="Measured branches, as PMU:neighbour, under a channel limit."
    ),
]


def verify(
    study: StudyFile,
    pmus: Annotated[str, typer.Option(metavar="2,6,9", help="The buses with new PMUs.")],
    channels: Wires = None,
    scenario: OneScenario = BASE,
    as_json: AsJson = False,
) -> Exit:
    """Judge a given placement against the study's rules."""
    verdict = api.verify(study, bus_list(pmus), scenario, channels=_wiring(channels, pmus))
    diagnose(verdict.warnings)
    if as_json:
        print_json(verdict.to_json())
    else:
        terminal.show_verdict(verdict)
    return Exit.PASSED if verdict.valid else Exit.FAILED


def explain(
    study: StudyFile,
    bus: Annotated[str, typer.Option(metavar="ID", help="The bus to explain.")],
    pmus: Annotated[
        str | None, typer.Option(metavar="2,6,9", help="A placement to use; else the solved one.")
    ] = None,
    channels: Wires = None,
    scenario: OneScenario = BASE,
    as_json: AsJson = False,
) -> Exit:
    """Show how a bus is observed, step by step."""
    given = None if pmus is None else bus_list(pmus)
    with Progress() as progress:
        found = explanation(
            study, scenario, parse_id(bus), given, _wiring(channels, pmus), progress
        )
    if as_json:
        print_json(found.to_json())
    else:
        terminal.show_explanation(found)
    return Exit.PASSED if found.valid else Exit.FAILED


def diff(before: Stored, after: Stored, as_json: AsJson = False) -> Exit:
    """Compare two locks or JSON results."""
    differences = compare(before, after)
    if as_json:
        changed = any(each.changed for each in differences)
        print_json({"changed": changed, "scenarios": [each.to_json() for each in differences]})
    else:
        terminal.show_differences(differences)
    return Exit.PASSED


def modal(
    grid: Grid,
    loading: Annotated[
        list[str] | None,
        typer.Option(metavar="0,0.1", help="Loadings, or '95% of collapse'; repeatable."),
    ] = None,
    modes: Annotated[
        int | None, typer.Option(min=1, max=200, metavar="N", help="How many modes.")
    ] = None,
    jacobian: Annotated[
        Literal["scaled", "plain"] | None, typer.Option(help="By dV/V or dV.")
    ] = None,
    q_limits: Annotated[bool | None, typer.Option(help="Enforce reactive limits.")] = None,
    scenario: OneScenario = BASE,
    as_json: AsJson = False,
) -> Exit:
    """Show the weakest voltage modes and their participation factors."""
    loadings = [each.strip(" []") for option in loading or () for each in option.split(",")]
    given = {"modes": modes, "jacobian": jacobian, "q_limits": q_limits}
    report = modal_report(
        grid, scenario, loadings, {k: v for k, v in given.items() if v is not None}
    )
    diagnose(report.warnings)
    if as_json:
        print_json(report.to_json())
    else:
        grids.show_modes(report)
    return Exit.PASSED


def network(
    grid: Grid,
    format: Annotated[Format | None, typer.Option(help="Else recognised from the content.")] = None,
    boundary: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A CGMES boundary set.")
    ] = None,
    scenario: OneScenario = BASE,
    as_json: AsJson = False,
) -> Exit:
    """Summarise a grid as it was understood."""
    understood = network_of(grid, scenario, format, boundary)
    if as_json:
        print_json(grids.network_summary(understood))
    else:
        grids.show_network(understood)
    return Exit.PASSED


def _wiring(channels: str | None, pmus: str | None) -> dict[BusId, list[BusId]] | None:
    """Once any channel is given, a PMU measures only those that are."""
    if channels is None:
        return None
    wiring: dict[BusId, list[BusId]] = {pmu: [] for pmu in bus_list(pmus or "")}
    for wire in filter(str.strip, channels.split(",")):
        near, separator, far = wire.partition(":" if ":" in wire else "-")
        if not separator:
            raise error(
                f"'{wire}' is not a measured branch", remedy="write PMU:neighbour, as in 2:1"
            )
        wiring.setdefault(parse_id(near), []).append(parse_id(far))
    return wiring
