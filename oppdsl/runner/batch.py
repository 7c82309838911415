"""Solves the scenarios of many studies in one go. A broken study stops no other."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from oppdsl.base.diagnostics import InputError
from oppdsl.base.files import write_text
from oppdsl.compiler.networks import Networks
from oppdsl.compiler.operating_points import OutagePolicy
from oppdsl.language.schema import files_of
from oppdsl.results.result import Result, StudyRun
from oppdsl.runner.locks.checks import adds_only_detail, locked
from oppdsl.runner.locks.records import LOCK_VERSION, Lock, lock_path, lock_text
from oppdsl.runner.options import Options
from oppdsl.runner.parallel.cluster import run_on_cluster
from oppdsl.runner.parallel.interruption import Interruption
from oppdsl.runner.parallel.processes import run_here, run_in_processes
from oppdsl.runner.parallel.spreading import Tally, spread_by
from oppdsl.runner.scenarios import Scenario, prepare
from oppdsl.runner.task import Solved

Listener = Callable[[str, float | None, float], None]
"""Told what is being solved, its best value so far and its bound."""
LogReader = Callable[[Scenario, str, str], None]
"""Given a scenario, its title and a line of its log. The lines of one scenario come together."""


def solve_each(
    scenarios: Sequence[Scenario],
    options: Options,
    listen: Listener,
    interruption: Interruption,
    read_log: LogReader = lambda *_: None,
) -> list[Solved]:
    tasks = [scenario.task(options.time_limit, options.alternatives) for scenario in scenarios]
    tasks = [replace(task, repair=options.repair) for task in tasks]
    titles = [f"{scenario.study_name}, {scenario.name}" for scenario in scenarios]

    def watch(number: int, best: float | None, bound: float) -> None:
        listen(titles[number], best, bound)

    def echo(number: int, line: str) -> None:
        read_log(scenarios[number], titles[number], line)

    if options.scheduler and tasks:
        solved = run_on_cluster(tasks, options.scheduler, interruption, watch)
    elif options.jobs > 1 and len(tasks) > 1:
        solved = run_in_processes(tasks, options.jobs, watch, interruption)
    else:
        return run_here(tasks, watch, interruption, echo)
    for number, each in enumerate(solved):
        for line in each.log:
            echo(number, line)
    return solved


class Batch:
    def __init__(
        self, paths: Sequence[Path], options: Options, tally: Tally = lambda *_: None
    ) -> None:
        self.options = options
        self.interruption = Interruption()
        self.scenarios: dict[str, list[Scenario]] = {}
        self._runs = {str(path): StudyRun(str(path)) for path in paths}
        networks = Networks(OutagePolicy(spread_by(options, tally), options.margins))
        for file in self._runs:
            try:
                self.scenarios[file] = prepare(
                    Path(file),
                    networks,
                    options.scenarios,
                    options.use_lock,
                    options.compile_seconds,
                )
            except InputError as failure:
                self._runs[file] = StudyRun(file, errors=failure.diagnostics)

    def checked(self) -> list[StudyRun]:
        """The runs as far as they have come: before `solve`, just the mistakes."""
        return list(self._runs.values())

    def inputs(self) -> set[Path]:
        """Every file and folder that the studies are made of."""
        studies = (each.compiled.study for own in self.scenarios.values() for each in own)
        return {*map(Path, self._runs), *(path for study in studies for path in files_of(study))}

    def solve(self, listen: Listener, read_log: LogReader = lambda *_: None) -> list[StudyRun]:
        options = self.options
        if options.locked:
            return self._conclude(Scenario.as_locked)
        scenarios = [scenario for each in self.scenarios.values() for scenario in each]
        solved = solve_each(scenarios, options, listen, self.interruption, read_log)
        of = dict(zip(map(id, scenarios), solved, strict=True))
        return self._conclude(lambda each: each.result(of[id(each)], options.enforce_lock))

    def _conclude(self, result_of: Callable[[Scenario], Result]) -> list[StudyRun]:
        for file, own in self.scenarios.items():
            try:
                self._runs[file] = StudyRun(file, tuple(map(result_of, own)))
            except InputError as failure:
                self._runs[file] = StudyRun(file, errors=failure.diagnostics)
        return self.checked()

    def write_lock(self, run: StudyRun) -> Path | None:
        """Record a run, unless that would trade a plan for none: then the old lock stays."""
        settled = all(result.verified or result.passed for result in run.results)
        if run.errors or self.interruption.happened or not settled:
            return None
        pairs = zip(self.scenarios[run.file], run.results, strict=True)
        entries = {each.name: locked(each.compiled.problem, result) for each, result in pairs}
        # A lock in which nothing has changed stays as it is, so an upgrade alone makes no commit.
        old = None if self.options.repair else self.scenarios[run.file][0].lock
        if old and old.scenarios.keys() == entries.keys():
            same = all(adds_only_detail(entries[name], old.scenarios[name]) for name in entries)
            entries = old.scenarios if same else entries
        path = lock_path(Path(run.file))
        write_text(path, lock_text(Lock(version=LOCK_VERSION, scenarios=entries)))
        return path
