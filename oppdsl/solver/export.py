"""The solved model, whole: as a Pyomo model, or as LP or MPS text."""

from __future__ import annotations

import re
import tempfile
from pathlib import Path
from typing import Any

from oppdsl.base.deadline import OutOfTimeError
from oppdsl.base.diagnostics import error
from oppdsl.base.processors import usable_cores
from oppdsl.problem import Problem
from oppdsl.solver.clock import Clock
from oppdsl.solver.context import Context
from oppdsl.solver.exact.pyomo_model import build_model
from oppdsl.solver.minimize import minimize
from oppdsl.solver.model import objectives
from oppdsl.solver.model.families.budgets import LIMIT
from oppdsl.solver.model.families.matching import ONE_YIELD
from oppdsl.solver.model.formulation import formulate_as_stated
from oppdsl.solver.model.prices import MILLION
from oppdsl.solver.search.board import Request
from oppdsl.solver.settings import Settings


def solved_model(problem: Problem, seconds: float) -> Any:
    """The model with the blind sets that prove its optimum, and a valid placement as its values."""
    message = "time ran out before the model held the rows that prove its optimum"
    too_late = error(message, remedy="raise the time limit")
    try:
        model = formulate_as_stated(problem, Context(Clock(seconds), Settings(usable_cores())))
    except OutOfTimeError:
        raise too_late from None
    program, objective = model.program, objectives.stated(model)
    board = minimize(model, Request(objective.terms, presolve=False))
    if not board.done:
        raise too_late
    if not program.variables:
        raise error("every site is forbidden, so the model is empty", remedy="allow one at least")
    for row in model.budgets:
        program.add(LIMIT, row)
    for row in model.tightening(range(len(problem.network.buses))):
        program.add(ONE_YIELD, row)
    scale = objective.unit / MILLION
    costs = {c: objective.terms.get(c, 0) * scale for c in range(len(program.variables))}
    pyomo, variables = build_model(program, problem.network, costs, program.rows)
    if board.best is not None:
        solution = model.extended(model.with_implied(board.best))
        for column, variable in variables.items():
            variable.set_value(int(column in solution))
    return pyomo


def model_text(model: Any, suffix: str) -> str:
    import pyomo.environ  # noqa: F401  (registers the writers)

    labels: dict[int, str] = {}
    taken: set[str] = set()

    def label(component: Any) -> str:
        """A readable name that both formats accept, unique whatever the bus ids are."""
        if id(component) not in labels:
            name = re.sub(r"[^A-Za-z0-9]+", "_", component.name).strip("_")[:200]
            labels[id(component)] = name if name not in taken else f"{name}__{len(taken)}"
            taken.add(labels[id(component)])
        return labels[id(component)]

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"model{suffix}")
        model.write(str(path), io_options={"labeler": label})
        return path.read_text(encoding="utf-8")
