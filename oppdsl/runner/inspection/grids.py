"""A grid as it was understood, and its voltage modes."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from oppdsl.base.diagnostics import located
from oppdsl.compiler.attributes import Attributes
from oppdsl.compiler.networks import Networks
from oppdsl.compiler.operating_points import OperatingPoints
from oppdsl.compiler.scenario import compile_scenario
from oppdsl.compiler.selectors import Selectors
from oppdsl.grid.network import Network
from oppdsl.grid.sources import open_network
from oppdsl.language.document import Source, Text
from oppdsl.language.loader import SUFFIXES, load_whole
from oppdsl.language.phrases import parse_phrase
from oppdsl.language.schema import BASE, Modal, Study, origin, scenario_named
from oppdsl.results.inspection import ModalPoint, ModalReport, Mode

PAPER_CRITICAL = "participation >= 50% of max"


def network_of(
    name: str, scenario: str = BASE, format: str | None = None, boundary: Path | None = None
) -> Network:
    if study := _study(name, scenario):
        with located(origin(study).span("network")):
            return Networks().get(study.network)
    return open_network(name, format=format, boundary=boundary)


def modal_report(
    name: str, scenario: str, loadings: Sequence[str], changes: dict[str, object]
) -> ModalReport:
    """`changes` are to keys of `modal`. The critical buses are the study's, or else the paper's."""
    study, networks = _study(name, scenario), Networks()
    if loadings:
        parsed = (parse_phrase(_argument("--loading", each), "loading") for each in loadings)
        changes = {**changes, "loading": tuple(parsed)}
    settings = (study.modal if study else Modal()).model_copy(update=changes)
    if study and study.critical:
        compiled = compile_scenario(study.model_copy(update={"modal": settings}), networks)
        return _describe_modes(compiled.points, compiled.problem.critical)
    network = network_of(name, scenario)
    points = networks.operating_points(network, settings)
    points.attribute("participation")
    selector = parse_phrase(_argument("critical", PAPER_CRITICAL), "selector")
    return _describe_modes(points, Selectors(Attributes(network, points), []).select(selector))


def _describe_modes(points: OperatingPoints, critical: frozenset[int]) -> ModalReport:
    network, analysis, described = points.network, points.analysis, []
    for state, modes in zip(analysis.states, analysis.modes, strict=True):
        pq = {
            network.buses[bus].id: bus
            for bus in network.real_buses.intersection(state.pq(analysis.system).tolist())
        }
        ids = network.ids(pq.values())
        found = (
            Mode(m.eigenvalue, {bus: float(m.participation[pq[bus]]) for bus in ids}) for m in modes
        )
        described.append(ModalPoint(state.loading, tuple(found)))
    return ModalReport(
        network=network.name,
        jacobian=points.settings.jacobian,
        points=tuple(described),
        critical=tuple(network.ids(critical)),
        collapse=analysis.curve[-1].loading if analysis.curve else None,
        warnings=tuple(points.warnings()),
    )


def _study(name: str, scenario: str) -> Study | None:
    if Path(name).suffix.lower() not in SUFFIXES:
        return None
    return scenario_named(load_whole(Path(name)), scenario)


def _argument(option: str, text: str) -> Text:
    return Text(text, Source(Path(option), text), 0, len(text))
