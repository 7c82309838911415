"""A scenario on its way from the study to its result."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from oppdsl.base import deadline
from oppdsl.base.diagnostics import Diagnostic, Mistakes, Span
from oppdsl.base.vocabulary import Status
from oppdsl.compiler.grids import own_network
from oppdsl.compiler.networks import Networks
from oppdsl.compiler.scenario import Compiled, compile_scenario
from oppdsl.language.loader import load_study
from oppdsl.language.schema import Study, all_scenarios, origin, scenario_named
from oppdsl.results.result import Result
from oppdsl.runner.expectations import check_expectations, status_fault
from oppdsl.runner.locks.checks import changes, check_lock, locked_verdict
from oppdsl.runner.locks.plans import locked_placement
from oppdsl.runner.locks.records import Lock, lock_path, read_lock
from oppdsl.runner.options import LONGEST_SECONDS
from oppdsl.runner.task import Solved, Task, lost
from oppdsl.solver.model.slots import refuse_endless

_LEAST_SECONDS = 1.0
"""However short the limit, a study of ordinary size gets as far as a rough plan."""


@dataclass(frozen=True)
class Scenario:
    name: str
    study_name: str
    compiled: Compiled
    compile_seconds: float
    """The first scenario's include reading the study."""
    lock: Lock | None
    overdue: bool = False
    """Whether time ran out as it was compiled. It then holds its grid and nothing else."""

    def task(self, time_limit: float | None = None, alternatives: int = 0) -> Task:
        problem, settings = self.compiled.problem, self.compiled.study.solver
        seconds = max(
            0.0, min(time_limit or settings.time_limit, LONGEST_SECONDS) - self.compile_seconds
        )
        previous = locked_placement(
            problem, self.lock.scenarios.get(self.name) if self.lock else None
        )
        return Task(
            problem, seconds, settings.gap, previous, alternatives, spent=self.compile_seconds
        )

    def outline(self, solved: Solved) -> Result:
        """The result before any expectation or lock is checked."""
        compiled, problem, ids = (
            self.compiled,
            self.compiled.problem,
            self.compiled.problem.network.ids,
        )
        return Result(
            study=self.study_name,
            scenario=self.name,
            status=solved.status,
            network=problem.network.name,
            buses=len(problem.network.real_buses),
            objective=" then ".join(problem.goals),
            zib_rule=problem.zib_rule,
            zero_injection=tuple(ids(compiled.declared_zibs)),
            critical=tuple(ids(problem.critical)),
            existing=tuple(ids(problem.existing)),
            verdict=solved.verdict,
            bound=solved.bound,
            gap=solved.gap,
            conflict=solved.conflict,
            stages=solved.stages,
            alternatives=solved.alternatives,
            states=tuple(state.name for state in problem.states),
            unit=problem.prices.unit,
            needs=solved.needs,
            fleet_verdict=solved.today,
        )

    def as_locked(self) -> Result:
        """The locked plan, judged against today's study.

        Nothing is solved, so nothing is proven.
        """
        if not (entry := self.lock and self.lock.scenarios.get(self.name)):
            remedy = f"record one with 'oppdsl lock {origin(self.compiled.study).path}'"
            return self.result(lost(f"this scenario has no locked plan; {remedy}"))
        if verdict := locked_verdict(self.compiled, entry, in_full=True):
            solved = Solved(Status.FEASIBLE if verdict.valid else Status.UNKNOWN, verdict)
        elif changes(self.compiled.problem, entry):
            solved = lost(
                f"it was {entry.status} when it was locked, but only a solve can tell now"
            )
        else:
            solved = Solved(entry.status)
        return self.result(solved, enforce_lock=True, recorded=entry.status)

    def result(
        self, solved: Solved, enforce_lock: bool = False, recorded: Status | None = None
    ) -> Result:
        """With `enforce_lock`, a locked placement that no longer holds fails the scenario.

        A `recorded` status says that `solved` is the locked plan. It stands in for that of a solve.
        """
        compiled = self.compiled
        if self.overdue:
            solved = lost("time ran out while the study was compiled; raise the time limit")
        remarks = list(solved.notes)
        result = self.outline(solved)
        expectations = check_expectations(
            compiled, replace(result, status=recorded or result.status)
        )
        problems = [solved.accident or status_fault(compiled, recorded or solved.status)]
        problems += [
            f"expected {e.rule} ({e.span}), but {e.fault}" for e in expectations if e.fault
        ]
        check = None
        if self.lock and self.name in self.lock.scenarios:
            entry = self.lock.scenarios[self.name]
            verdict = solved.verdict if recorded else locked_verdict(compiled, entry, known=result)
            check, stale = check_lock(compiled.problem, entry, verdict, result)
            remarks += stale if enforce_lock else []
            problems += [f"locked plan: {fault}" for fault in check.faults if enforce_lock]
        elif self.lock and enforce_lock:
            remarks.append(f"the lock has no scenario '{self.name}' yet")
        place = Span(str(origin(compiled.study).path))
        warnings = (Diagnostic(remark, place, severity="warning") for remark in remarks)
        return replace(
            result,
            expectations=expectations,
            lock=check,
            problems=tuple(filter(None, problems)),
            warnings=(
                *compiled.warnings,
                *(solved.verdict.warnings if solved.verdict else ()),
                *warnings,
            ),
        )


def prepare(
    source: Path | Study,
    networks: Networks,
    names: Sequence[str] = (),
    use_lock: bool = True,
    time_limit: Callable[[Study], float] = lambda _: math.inf,
) -> list[Scenario]:
    """The named scenarios, or all, compiled. Raises every mistake that they hold, together.

    A scenario's grid is always read. The rest of it is compiled within its `time_limit`.
    """
    mistakes, started = Mistakes(), time.monotonic()
    study = load_study(source, mistakes) if isinstance(source, Path) else source
    if study is None:
        raise mistakes.error()
    available, lock, scenarios = all_scenarios(study), None, []
    for name in () if mistakes.found else names:
        scenario_named(study, name)
    with mistakes.gathering():
        if use_lock and os.path.lexists(path := lock_path(origin(study).path)):
            lock = read_lock(path)
    for name, variant in available.items():
        if not names or name in names:
            with mistakes.gathering():
                own_network(variant, networks)
                left = time_limit(variant) - (time.monotonic() - started)
                compiled, overdue = _compiled(variant, networks, max(left, _LEAST_SECONDS))
                seconds, own_lock = time.monotonic() - started, None if overdue else lock
                scenarios.append(Scenario(name, study.name, compiled, seconds, own_lock, overdue))
            started = time.monotonic()
    mistakes.raise_any()
    return scenarios


def _compiled(study: Study, networks: Networks, seconds: float) -> tuple[Compiled, bool]:
    try:
        with deadline.time_limit(seconds):
            compiled = compile_scenario(study, networks)
            refuse_endless(compiled.problem)
            return compiled, False
    except deadline.OutOfTimeError:
        kept = {"name", "network", "objective", "solver"}
        fields = {name: field for name, field in Study.model_fields.items() if name not in kept}
        bare = study.model_copy(update={name: field.default for name, field in fields.items()})
        return compile_scenario(bare, networks), True
