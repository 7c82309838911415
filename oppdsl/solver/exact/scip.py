"""Runs SCIP on the Pyomo model of a part, as a job.

Pyomo's own SCIP interfaces hold the interpreter lock and the terminal while they solve. This
short bridge leaves both free, so that a solve can share the cores, report progress and be
interrupted.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import oppdsl.solver.exact.pyomo_import  # noqa: F401

# isort: split
import pyscipopt
from pyomo.core import Constraint
from pyomo.repn import generate_standard_repn

from oppdsl.solver.clock import Clock
from oppdsl.solver.exact.digits import SmallProgram, worth
from oppdsl.solver.exact.interrupting import interrupt
from oppdsl.solver.exact.profiles import GOING_ON, Answer, Effort, Profile, profile_for
from oppdsl.solver.exact.pyomo_model import build_model
from oppdsl.solver.exact.reductions import Part
from oppdsl.solver.exact.work import Tariff, tariff_of
from oppdsl.solver.jobs import CancelledError, Job, Report, Steps
from oppdsl.solver.model.model import Model
from oppdsl.solver.model.program import Costs, InfeasibleError, Solution, value

_STEP = 100_000
"""The ticks of branching between two reports."""
_FEW_NODES = 20
_LONG_LP = 60_000_000
"""A first linear program holds a core and much memory until it ends. By as much as it is longer
than this, the other workers go first."""


def solve_part(
    model: Model, part: Part, effort: Effort, hint: Solution, on_bound: Callable[[float], None]
) -> Steps[Answer]:
    """Exactly, whatever the size of its numbers: the leading digits first, and then the rest."""
    costs = dict(part.costs)
    program = SmallProgram(dict.fromkeys(costs, (0, 1)))
    for row in part.rows:
        program.require(row)
    solution, best, bound = hint, math.inf, program.least(costs)
    level, offset, iterations = costs, 0, 0
    while True:
        scale, high, low = program.leading(level)
        rest = offset + program.least(low)

        def on_level_bound(leading: float, rest: int = rest, scale: int = scale) -> None:
            on_bound(rest + scale * leading)

        found = yield from _solve(model, program, high, effort, solution, on_level_bound)
        iterations += found.iterations
        bound = max(bound, rest + scale * found.bound)
        if program.holds(program.values(found.solution)):
            if (total := value(costs, found.solution)) < best:
                solution, best = found.solution, total
        elif best == math.inf:
            solution = found.solution
        if bound >= best or best == math.inf or not (low and found.proven):
            proven = found.proven and bound >= value(costs, solution)
            return Answer(solution, bound, proven, iterations)
        offset += scale * found.bound
        room = (int(best) - offset - program.least(low)) // scale
        level = {**low, program.excess(high, found.bound, room): scale * (room > 0)}


def _solve(
    model: Model,
    program: SmallProgram,
    costs: Costs,
    effort: Effort,
    hint: Solution,
    on_bound: Callable[[float], None],
) -> Steps[Answer]:
    tariff = tariff_of(program, model.program.bus_of)
    yield tariff.building + max(0, tariff.first_lp - _LONG_LP)
    call = _Call(model, program, costs, effort, hint, tariff)
    answer = yield from Job(call.solve, on_bound, call.interrupt).result()
    # A new call would spend most of its time on the same root. A better solution ends this one,
    # since the rows that it breaks are yet to be added.
    while call.may_go_on() and effort.go_on():
        answer = yield from Job(call.go_on, on_bound, call.interrupt).result()
    return answer


class _Call:
    def __init__(
        self,
        model: Model,
        program: SmallProgram,
        costs: Costs,
        effort: Effort,
        hint: Solution,
        tariff: Tariff,
    ) -> None:
        self._clock, self._hint, self._tariff = model.clock, hint, tariff
        self._floor = program.least(costs)
        self._costs = {column: costs.get(column, 0) for column in program.ranges}
        self._most_nodes = effort.nodes_for(len(program.ranges))
        self._nodes = self._rounds = self._reported = 0
        rows = model.clock.paced(program.rows, 0)
        pyomo, variables = build_model(
            model.program, model.network, self._costs, rows, program.ranges
        )
        self._scip, self._columns = _translate(pyomo, variables, model.clock)
        self._sign = int(pyomo.objective.sense)
        values = program.values(hint)
        self._to_beat = worth(self._costs, values) if program.holds(values) else None
        if self._to_beat is not None:
            start = self._scip.createSol()
            for column, amount in values.items():
                self._scip.setSolVal(start, self._columns[column], amount)
            self._scip.addSol(start)
        # Which buses are observed follows from the PMUs, so SCIP branches on those first.
        counted = (c for phase in (model.plan, *model.stages) for c in phase.observed.values())
        for column in filter(self._columns.__contains__, counted):
            self._scip.chgVarBranchPriority(self._columns[column], -1)
        matched = any(x.is_continuous() for x in variables.values())
        _configure(self._scip, profile_for(program, effort, self._floor < 0, matched))

    def interrupt(self) -> None:
        interrupt(self._scip)

    def may_go_on(self) -> bool:
        """Whether it has stopped for want of nodes, with no better solution than the hint."""
        paused = self._scip.getStatus() == "totalnodelimit" and bool(self._scip.getNSols())
        return paused and worth(self._costs, self._values()) == self._to_beat

    def solve(self, report: Report) -> Answer:
        """It reports after each round of cuts at the root, and then after every few nodes."""
        scip = self._scip
        # SCIP is silent until its first linear program is solved, so that one is charged ahead.
        self._reported = self._tariff.first_lp
        report(self._reported)
        scip.setParam("limits/time", self._clock.remaining + 1)
        rounds = _Rounds(lambda: self._after_round(report))
        scip.includeSepa(rounds, "rounds", "", priority=10**8, freq=0)
        rounds.model = None  # a circle of references would keep SCIP's memory in use
        try:
            return self._branch(report)
        finally:
            rounds.callback = None

    def go_on(self, report: Report) -> Answer:
        """Doubles the tree."""
        self._scip.setParams(GOING_ON)
        self._most_nodes = 2 * self._most_nodes + _FEW_NODES
        return self._branch(report)

    def _branch(self, report: Report) -> Answer:
        scip, more = self._scip, 1
        while self._nodes < self._most_nodes and scip.getStatus() in ("unknown", "totalnodelimit"):
            self._nodes, before = min(self._nodes + more, self._most_nodes), self._reported
            scip.setParam("limits/totalnodes", self._nodes)
            scip.optimizeNogil()
            self._report(report)
            more = more * 2 if self._reported - before < _STEP else max(1, more // 2)
        return self._answer()

    def _after_round(self, report: Report) -> None:
        self._rounds += 1
        try:
            self._report(report)
        except CancelledError:
            self._scip.interruptSolve()

    def _report(self, report: Report) -> None:
        scip = self._scip
        total = self._tariff.solving(self._iterations(), self._rounds, scip.getNTotalNodes())
        ticks, self._reported = max(0, total - self._reported), max(total, self._reported)
        report(ticks, None if scip.getStatus() == "infeasible" else self._bound())

    def _iterations(self) -> int:
        scip = self._scip
        if scip.getStage() not in (pyscipopt.SCIP_STAGE.SOLVING, pyscipopt.SCIP_STAGE.SOLVED):
            return 0
        return int(scip.getNLPIterations() + scip.getNStrongbranchLPIterations())

    def _bound(self) -> int:
        """Costs are whole numbers, so the bound rounds up, once round-off is allowed for."""
        bound = self._sign * self._scip.getDualbound()
        rounded = math.ceil(max(self._floor, bound - 1e-6 - 1e-10 * abs(bound)))
        if not self._scip.getNSols():
            return int(rounded)
        # Within SCIP's tolerance of 0 or 1, a costly column could still be worth a whole unit.
        if self._scip.getStatus() == "optimal":
            return min(worth(self._costs, self._values()), round(bound))
        return int(min(rounded, round(self._sign * self._scip.getPrimalbound())))

    def _values(self) -> dict[int, int]:
        best = self._scip.getBestSol()
        return {c: round(self._scip.getSolVal(best, x)) for c, x in self._columns.items()}

    def _answer(self) -> Answer:
        status, solution = self._scip.getStatus(), self._hint
        if status == "infeasible":
            raise InfeasibleError
        if self._scip.getNSols():
            solution = frozenset(c for c, amount in self._values().items() if c >= 0 and amount)
        return Answer(solution, self._bound(), status == "optimal", self._iterations())


class _Rounds(pyscipopt.Sepa):  # type: ignore[misc]
    """Finds no cuts. It is how a job hears of each round of them."""

    def __init__(self, callback: Callable[[], None]) -> None:
        self.callback: Callable[[], None] | None = callback

    def sepaexeclp(self) -> dict[str, Any]:
        if self.callback:
            self.callback()
        return {"result": pyscipopt.SCIP_RESULT.DIDNOTRUN}


def _configure(scip: Any, profile: Profile) -> None:
    emphases = {
        scip.setPresolve: profile.presolving,
        scip.setHeuristics: profile.heuristics,
        scip.setSeparating: profile.separating,
    }
    for emphasise, emphasis in emphases.items():
        if emphasis != "DEFAULT":
            emphasise(getattr(pyscipopt.SCIP_PARAMSETTING, emphasis))
    scip.setParams(profile.parameters)


def _translate(
    model: Any, variables: Mapping[int, Any], clock: Clock
) -> tuple[Any, dict[int, Any]]:
    scip = pyscipopt.Model()
    scip.hideOutput()
    columns = {
        c: scip.addVar(
            vtype="B" if x.is_binary() else "I" if x.is_integer() else "C", lb=x.lb, ub=x.ub
        )
        for c, x in clock.paced(variables.items(), 0)
    }
    terms = {id(variables[column]): pyscipopt.scip.Term(x) for column, x in columns.items()}

    def linear(expression: Any) -> Any:
        form = generate_standard_repn(expression, quadratic=False)
        pairs = zip(form.linear_vars, form.linear_coefs, strict=True)
        return pyscipopt.Expr({terms[id(variable)]: weight for variable, weight in pairs})

    for constraint in clock.paced(model.component_data_objects(Constraint), 0):
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        scip.addCons(pyscipopt.ExprCons(linear(body), lower, upper))
    scip.setObjective(linear(model.objective.expr), str(model.objective.sense))
    return scip, columns
