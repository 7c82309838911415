"""The public Python API."""

from __future__ import annotations

from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

from oppdsl.base.diagnostics import InputError, InternalError
from oppdsl.base.ids import BusId
from oppdsl.base.vocabulary import Status
from oppdsl.compiler.networks import Networks
from oppdsl.language.loader import load_whole
from oppdsl.language.schema import BASE, Study
from oppdsl.results.result import Result, Verdict
from oppdsl.runner.options import Options
from oppdsl.runner.parallel.interruption import Interruption
from oppdsl.runner.parallel.processes import run_here
from oppdsl.runner.placements import Wiring, named_placement, with_wiring
from oppdsl.runner.scenarios import Scenario, prepare
from oppdsl.verifier.judge import judge

__all__ = [
    "InputError",
    "InternalError",
    "Result",
    "Status",
    "Study",
    "Verdict",
    "build_model",
    "load",
    "solve",
    "verify",
]

StudyOrPath = Study | str | PathLike[str]


def load(path: str | PathLike[str], *, network: object = None) -> Study:
    """Read a study file. `network`, a live pandapower net, stands in for the study's grid file.

    Raises `InputError` with every mistake in the file.
    """
    return load_whole(Path(path), network)


def solve(
    study: StudyOrPath,
    scenario: str = BASE,
    *,
    time_limit: float | None = None,
    alternatives: int = 0,
    use_lock: bool = True,
) -> Result:
    """Solve one scenario, and verify the placement. `study.scenarios` names the others."""
    Options([scenario], time_limit, alternatives=alternatives)
    prepared = _scenario(study, scenario, use_lock)
    (solved,) = run_here([prepared.task(time_limit, alternatives)], lambda *_: None, Interruption())
    return prepared.result(solved)


def verify(
    study: StudyOrPath,
    pmus: Iterable[BusId],
    scenario: str = BASE,
    *,
    channels: Wiring | None = None,
) -> Verdict:
    """Judge a placement against a scenario's rules.

    `channels` maps a PMU's bus to the neighbours whose currents it measures. Under a channel
    limit and without `channels`, the placement is valid if some wiring makes it so.
    """
    compiled = _scenario(study, scenario).compiled
    placement = named_placement(compiled.problem, pmus, channels)
    seconds = compiled.study.solver.time_limit
    return judge(compiled.problem, with_wiring(compiled.problem, placement, seconds), in_full=True)


def build_model(study: StudyOrPath, scenario: str = BASE) -> Any:
    """The Pyomo `ConcreteModel` of a scenario, solved; `model.pmu[bus]` is 1 where a PMU stands.

    With ZIBs it holds the blind sets that prove the optimum, not all that exist. Pass any
    other solution of it through `verify`.
    """
    from oppdsl.solver.export import solved_model

    compiled = _scenario(study, scenario).compiled
    return solved_model(compiled.problem, compiled.study.solver.time_limit)


def _scenario(study: StudyOrPath, name: str, use_lock: bool = False) -> Scenario:
    source = study if isinstance(study, Study) else Path(study)
    return prepare(source, Networks(), [name], use_lock)[0]
