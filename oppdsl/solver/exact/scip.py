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
from oppdsl.solver.exact.digits import SmallProgram, worth
from oppdsl.solver.exact.pyomo_model import build_model
from oppdsl.solver.exact.reductions import Part
from oppdsl.solver.model.model import Model
from oppdsl.solver.model.program import Costs, InfeasibleError, Solution, value

_POLL = 0.05
_GRACE = 0.5
_ALWAYS = {"misc/catchctrlc": False, "misc/usesymmetry": 0, "timing/clocktype": 2}
_ALWAYS["misc/scaleobj"] = False  # it finds a common divisor only to nine digits
_CHEAP_HEURISTICS = {
    "heuristics/rounding/freq": 1,
    "heuristics/shifting/freq": 10,
    "heuristics/oneopt/freq": 1,
    "heuristics/fracdiving/freq": 10,
    "heuristics/fracdiving/freqofs": 0,
}
_FOR_COVERING = {
    "constraints/components/maxprerounds": 0,
    "separating/zerohalf/freq": 1,
    "separating/zerohalf/maxroundsroot": 50,
    "separating/zerohalf/maxsepacutsroot": 2000,
    "separating/zerohalf/maxcutcands": 20000,
    "branching/relpscost/maxreliable": 2,
    "branching/relpscost/initcand": 10,
    "branching/relpscost/sbiterofs": 2000,
    "branching/relpscost/maxlookahead": 4,
    **_CHEAP_HEURISTICS,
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
    """Whether a part with side rows may get all of SCIP's presolving, cuts and heuristics."""
    alone: bool = False
    """Whether no solution is known yet, so that even a large part needs SCIP's heuristics."""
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
    """Solves a part exactly, whatever the size of its numbers. It starts at once."""

    def __init__(self, model: Model, part: Part, effort: Effort, hint: Solution) -> None:
        self._model, self._effort, self._hint = model, effort, hint
        self._costs = dict(part.costs)
        self._program = SmallProgram(dict.fromkeys(self._costs, (0, 1)))
        for row in part.rows:
            self._program.require(row)
        self._level = self._start(self._costs, hint)

    def wait(self) -> None:
        self._level[0].wait()

    def reaches(self, iterations: float) -> bool:
        """Whether the first call to SCIP takes that many. It waits until that is known."""
        return self._level[0].reaches(iterations)

    def abandon(self) -> None:
        self._level[0].interrupt()

    def answer(self) -> Answer:
        program, costs, offset, work = self._program, self._costs, 0, 0
        solution, best, bound = self._hint, math.inf, program.least(costs)
        while True:
            call, scale, high, low = self._level
            found = call.answer()
            work += found.work
            bound = max(bound, offset + scale * found.bound + program.least(low))
            if program.holds(program.values(found.solution)):
                if (total := value(costs, found.solution)) < best:
                    solution, best = found.solution, total
            elif best == math.inf:
                solution = found.solution
            if (
                bound >= best
                or best == math.inf
                or not (low and found.proven and self._model.clock.remaining)
            ):
                return Answer(
                    solution, bound, found.proven and bound >= value(costs, solution), work
                )
            offset += scale * found.bound
            room = (int(best) - offset - program.least(low)) // scale
            excess = program.excess(high, found.bound, room)
            self._level = self._start({**low, excess: scale * (room > 0)}, solution)

    def _start(self, costs: Costs, hint: Solution) -> tuple[_Call, int, Costs, Costs]:
        scale, high, low = self._program.leading(costs)
        return _Call(self._model, self._program, high, self._effort, hint), scale, high, low


class _Call:
    def __init__(
        self, model: Model, program: SmallProgram, costs: Costs, effort: Effort, hint: Solution
    ) -> None:
        self._clock = clock = model.clock
        self._hint = hint
        self._floor = program.least(costs)
        self._costs = {column: costs.get(column, 0) for column in program.ranges}
        rows = clock.paced(program.rows)
        pyomo, variables = build_model(
            model.program, model.network, self._costs, rows, program.ranges
        )
        self._scip, self._columns = _translate(pyomo, variables, clock)
        self._sign = int(pyomo.objective.sense)
        if program.holds(values := program.values(hint)):
            start = self._scip.createSol()
            for column, amount in values.items():
                self._scip.setSolVal(start, self._columns[column], amount)
            self._scip.addSol(start)
        matched = any(x.is_continuous() for x in variables.values())
        _configure(self._scip, program, effort, self._floor < 0, matched)
        self._scip.setParam("limits/time", clock.remaining)
        self._thread = threading.Thread(target=self._scip.optimizeNogil, daemon=True)
        self._thread.start()

    def wait(self) -> None:
        while self._thread.is_alive() and self._clock.remaining:
            self._thread.join(_POLL)
        self.interrupt()

    def interrupt(self) -> None:
        """SCIP takes a new limit at any moment, while `interruptSolve` fails as a solve begins."""
        if self._thread.is_alive():
            self._scip.setParam("limits/time", 0)
            self._thread.join(_GRACE)

    def reaches(self, iterations: float) -> bool:
        while self._thread.is_alive() and self._iterations() < iterations:
            self._clock.check()
            self._thread.join(_POLL)
        return self._iterations() >= iterations

    def _iterations(self) -> int:
        solving = (pyscipopt.SCIP_STAGE.SOLVING, pyscipopt.SCIP_STAGE.SOLVED)
        return int(self._scip.getNLPIterations()) if self._scip.getStage() in solving else 0

    def answer(self) -> Answer:
        self.wait()
        if self._thread.is_alive():
            return Answer(self._hint, self._floor, False, 0)
        scip = self._scip
        if scip.getStatus() == "infeasible":
            raise InfeasibleError
        solution = self._hint
        # Costs are whole numbers, so the bound rounds up, once round-off is allowed for.
        bound = self._sign * scip.getDualbound()
        rounded = math.ceil(max(self._floor, bound - 1e-6 - 1e-10 * abs(bound)))
        proven = scip.getStatus() == "optimal"
        if scip.getNSols():
            best = scip.getBestSol()
            values = {c: round(scip.getSolVal(best, x)) for c, x in self._columns.items()}
            solution = frozenset(column for column in values if column >= 0 and values[column])
            # Within SCIP's tolerance of 0 or 1, a costly column could still be worth a whole unit.
            rounded = min(worth(self._costs, values), round(bound)) if proven else rounded
        return Answer(solution, rounded, proven, self._iterations())


def _configure(
    scip: Any, program: SmallProgram, effort: Effort, rewarding: bool, matched: bool
) -> None:
    """`rewarding` is for costs below 0, and `matched` for rows that match equations to buses."""
    nodes = effort.nodes_for(len(program.ranges))
    scip.setParams({**_ALWAYS, "limits/totalnodes": nodes})
    if program.has_carries:
        scip.setParam("numerics/feastol", 1e-8)
    thorough = effort.thorough and any(row.weights for row in program.rows)
    if thorough and (len(program.ranges) <= _SMALL_PART or effort.alone):
        return
    scip.setParam("presolving/maxrestarts", 0)
    if nodes <= _SHALLOW or (thorough and rewarding):
        scip.setParam("branching/pscost/priority", 1_000_000)
    if thorough and rewarding:
        scip.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
        scip.setParams(_CHEAP_HEURISTICS)
        return
    if thorough and matched and (effort.deep_cuts or len(program.ranges) <= _LARGE_PART):
        return
    # Covering rows need little of SCIP's machinery beyond {0, ½}-cuts, which close most of the gap.
    scip.setPresolve(pyscipopt.SCIP_PARAMSETTING.FAST)
    scip.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
    scip.setSeparating(pyscipopt.SCIP_PARAMSETTING.OFF)
    scip.setParams(_FOR_COVERING)
    if effort.deep_cuts and len(program.ranges) > _LARGE_PART:
        scip.setParams(_DEEP_CUTS)
    if len(program.ranges) > _LARGE_PART:
        scip.setParam("heuristics/fracdiving/freq", -1)


def _translate(
    model: Any, variables: Mapping[int, Any], clock: Clock
) -> tuple[Any, dict[int, Any]]:
    scip = pyscipopt.Model()
    scip.hideOutput()
    columns = {
        c: scip.addVar(
            vtype="B" if x.is_binary() else "I" if x.is_integer() else "C", lb=x.lb, ub=x.ub
        )
        for c, x in variables.items()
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
