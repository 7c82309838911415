"""Ways into the solver that let a test choose its settings."""

from dataclasses import replace

import oppdsl
from oppdsl.compiler.networks import Networks
from oppdsl.runner.scenarios import prepare
from oppdsl.runner.task import run_task
from oppdsl.solver.clock import Clock
from oppdsl.solver.context import Context
from oppdsl.solver.jobs import Job
from oppdsl.solver.model import objectives
from oppdsl.solver.model.formulation import formulate
from oppdsl.solver.search.board import Board, Request
from oppdsl.solver.settings import Settings

AT_ONCE = {
    "head_start": -(10**6),
    "head_start_per_bus": 0,
    "cores_first_from": 10**9,
    "sweeps": (5, 10, 20, 40),
}
"""Every worker starts before SCIP, as only those of a large study otherwise would."""


def scenario_of(study):
    """`study` is a Study, or the text of one."""
    return prepare(oppdsl.loads(study) if isinstance(study, str) else study, Networks())[0]


def strict(**settings):
    return Settings(**{"cores": 2, "forgiving": False, **settings})


def solve_with(study, **settings):
    scenario = scenario_of(study)
    return scenario.result(run_task(replace(scenario.task(), settings=strict(**settings))))


def model_of(study, **settings):
    return formulate(scenario_of(study).compiled.problem, Context(Clock(600), strict(**settings)))


def board_of(study, **settings):
    model = model_of(study, **settings)
    return Board(model, Request(objectives.stated(model).terms))


def finish(steps):
    """Run each job at once, as the loop would in a thread."""
    while True:
        try:
            step = next(steps)
        except StopIteration as stop:
            return stop.value
        if isinstance(step, Job):
            step.outcome = step.compute(lambda *_: None)
