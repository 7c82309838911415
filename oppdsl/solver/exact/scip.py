"""Runs SCIP on the Pyomo model of a part, in a thread of its own.

Pyomo's own SCIP interfaces hold the interpreter lock and the terminal while they solve. This
short bridge leaves both free, so that a solve can share the cores, report progress and be
interrupted.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Mapping
from typing import Any, NamedTuple

import pyscipopt
from pyomo.core import Constraint
from pyomo.repn import generate_standard_repn

from oppdsl.solver.clock import Clock
from oppdsl.solver.exact.pyomo_model import build_model
from oppdsl.solver.exact.reductions import Part
from oppdsl.solver.model.model import Model
from oppdsl.solver.model.program import InfeasibleError, Solution, value

_POLL = 0.05
_GRACE = 0.5
_ALWAYS = {"misc/catchctrlc": False, "misc/usesymmetry": 0, "timing/clocktype": 2}
_FOR_COVERING = {
    "presolving/maxrestarts": 0,
    "constraints/components/maxprerounds": 0,
    "separating/zerohalf/freq": 1,
    "separating/zerohalf/maxroundsroot": 50,
    "separating/zerohalf/maxsepacutsroot": 2000,
    "separating/zerohalf/maxcutcands": 20000,
    "heuristics/rounding/freq": 1,
    "heuristics/shifting/freq": 10,
    "heuristics/oneopt/freq": 1,
    "heuristics/fracdiving/freq": 10,
    "heuristics/fracdiving/freqofs": 0,
}
_DEEP_CUTS = {
    "separating/zerohalf/maxroundsroot": 120,
    "separating/zerohalf/goodscore": 0.5,
    "separating/zerohalf/badscore": 0.1,
    "separating/maxstallroundsroot": 30,
    "separating/minefficacyroot": 1e-5,
    "lp/rowagelimit": 50,
}
_LARGE_PART = 3000
_SHALLOW = 100
"""Up to this many nodes, strong branching costs more than it saves."""
_SMALL_PART = 700


class Effort(NamedTuple):
    nodes: int
    nodes_if_small: int
    thorough: bool = False
    """Whether a part with side rows gets all of SCIP's presolving, cuts and heuristics."""
    deep_cuts: bool = False
    """Whether a large part, whose bound comes from its root alone, is cut for much longer."""

    def nodes_for(self, columns: int) -> int:
        return min(self.nodes_if_small if columns <= _SMALL_PART else self.nodes, 2**40)


class Answer(NamedTuple):
    solution: Solution
    bound: int
    proven: bool
    work: int
    """Simplex iterations: a measure of effort that is the same on every run."""


class Run:
    def __init__(self, model: Model, part: Part, effort: Effort, hint: Solution) -> None:
        self._clock = clock = model.clock
        self._hint = hint
        self._costs = dict(part.costs)
        self._floor = sum(cost for _, cost in part.costs if cost < 0)
        rows = clock.paced(part.rows)
        pyomo, variables = build_model(model.program, model.network, self._costs, rows)
        self._scip, self._columns = _translate(pyomo, variables, clock)
        self._sign = int(pyomo.objective.sense)
        if all(row.slack(hint) >= 0 for row in part.rows):
            start = self._scip.createSol()
            for column in hint.intersection(self._columns):
                self._scip.setSolVal(start, self._columns[column], 1)
            self._scip.addSol(start)
        _configure(self._scip, part, effort)
        self._scip.setParam("limits/time", clock.remaining)
        self._thread = threading.Thread(target=self._scip.optimizeNogil, daemon=True)
        self._thread.start()

    def wait(self) -> None:
        while self._thread.is_alive() and self._clock.remaining:
            self._thread.join(_POLL)
        if self._thread.is_alive():
            self.cancel()

    def cancel(self) -> None:
        self._scip.interruptSolve()
        self._thread.join(_GRACE)

    def answer(self) -> Answer:
        self.wait()
        if self._thread.is_alive():
            return Answer(self._hint, self._floor, False, 0)
        scip = self._scip
        if scip.getStatus() == "infeasible":
            raise InfeasibleError
        solution = self._hint
        if scip.getNSols():
            best = scip.getBestSol()
            solution = frozenset(
                c for c, x in self._columns.items() if scip.getSolVal(best, x) > 0.5
            )
        bound = self._sign * scip.getDualbound()
        # Costs are whole numbers, so the bound rounds up, once round-off is allowed for.
        rounded = math.ceil(max(self._floor, bound - 1e-6 - 1e-9 * abs(bound)))
        proven = scip.getStatus() == "optimal"
        if proven:
            rounded = value(self._costs, solution)
        solving = scip.getStage() in (pyscipopt.SCIP_STAGE.SOLVING, pyscipopt.SCIP_STAGE.SOLVED)
        return Answer(solution, rounded, proven, scip.getNLPIterations() if solving else 0)


def _configure(scip: Any, part: Part, effort: Effort) -> None:
    nodes = effort.nodes_for(len(part.costs))
    scip.setParams({**_ALWAYS, "limits/totalnodes": nodes})
    if effort.thorough and any(row.weights for row in part.rows):
        return
    # Covering rows need little of SCIP's machinery beyond {0, ½}-cuts, which close most of the gap.
    scip.setPresolve(pyscipopt.SCIP_PARAMSETTING.FAST)
    scip.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
    scip.setSeparating(pyscipopt.SCIP_PARAMSETTING.OFF)
    scip.setParams(_FOR_COVERING)
    if effort.deep_cuts and len(part.costs) > _LARGE_PART:
        scip.setParams(_DEEP_CUTS)
    if len(part.costs) > _LARGE_PART:
        scip.setParam("heuristics/fracdiving/freq", -1)
    if nodes <= _SHALLOW:
        scip.setParam("branching/pscost/priority", 1_000_000)


def _translate(
    model: Any, variables: Mapping[int, Any], clock: Clock
) -> tuple[Any, dict[int, Any]]:
    scip = pyscipopt.Model()
    scip.hideOutput()
    columns = {
        c: scip.addVar(vtype="B" if x.is_binary() else "C", ub=1) for c, x in variables.items()
    }
    terms = {id(variables[column]): pyscipopt.scip.Term(x) for column, x in columns.items()}

    def linear(expression: Any) -> Any:
        form = generate_standard_repn(expression, quadratic=False)
        pairs = zip(form.linear_vars, form.linear_coefs, strict=True)
        return pyscipopt.Expr({terms[id(variable)]: weight for variable, weight in pairs})

    for constraint in model.component_data_objects(Constraint):
        clock.check()
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        scip.addCons(pyscipopt.ExprCons(linear(body), lower, upper))
    scip.setObjective(linear(model.objective.expr), str(model.objective.sense))
    return scip, columns
