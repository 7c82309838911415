"""One scenario's solve and verification, as a unit that can travel to another process."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from oppdsl import rules
from oppdsl.base.deadline import OutOfTimeError, time_limit
from oppdsl.base.diagnostics import InputError, InternalError, counted, listing
from oppdsl.base.garbage import seldom_collecting
from oppdsl.base.processors import usable_cores
from oppdsl.base.vocabulary import Goal, Status
from oppdsl.problem import Placement, Problem
from oppdsl.results.result import Needs, Stage
from oppdsl.results.verdict import RuleCheck, Verdict
from oppdsl.runner.reserve import verifying_seconds
from oppdsl.runner.stages import judged_stages, judged_today, with_stages
from oppdsl.solver.clock import Clock
from oppdsl.solver.context import Context
from oppdsl.solver.log import Log, Progress
from oppdsl.solver.settings import Settings
from oppdsl.verifier.judge import Verifier, judge

if TYPE_CHECKING:
    from oppdsl.solver.planner import Outcome

_WINDING_UP_SECONDS = 0.5


@dataclass(frozen=True)
class Task:
    problem: Problem
    seconds: float
    gap: float = 0.0
    previous: Placement | None = None
    alternatives: int = 0
    explain: bool = True
    """Whether to look for the conflict behind an infeasible problem."""
    settings: Settings = field(default_factory=lambda: Settings(usable_cores()))
    spent: float = 0.0
    """The seconds that went before the solve, from which the log counts."""
    repair: bool = False
    """Whether the `previous` placement is only to be mended."""

    def on_cores(self, cores: int) -> Task:
        return replace(self, settings=replace(self.settings, cores=max(1, cores)))

    def clock(self) -> Clock:
        """The solver's share of the time; the verifier needs the rest."""
        reserve = max(_WINDING_UP_SECONDS, verifying_seconds(self.problem, self.alternatives))
        return Clock(self.seconds - min(reserve, self.seconds / 2))


@dataclass(frozen=True)
class Solved:
    status: Status
    verdict: Verdict | None = None
    bound: float | None = None
    gap: float | None = None
    conflict: tuple[RuleCheck, ...] = ()
    stages: tuple[Stage, ...] = ()
    alternatives: tuple[Verdict, ...] = ()
    notes: tuple[str, ...] = ()
    accident: str = ""
    """What kept the solve from running to its end, such as a dead worker."""
    log: tuple[str, ...] = ()
    today: Verdict | None = None
    needs: Needs | None = None


INTERRUPTED = Solved(Status.UNKNOWN, accident="interrupted before it was solved")


def lost(reason: str) -> Solved:
    return Solved(Status.UNKNOWN, accident=reason)


def run_task(
    task: Task,
    clock: Clock | None = None,
    progress: Progress | None = None,
    echo: Callable[[str], None] = lambda _: None,
) -> Solved:
    """`echo` is given each line of the log as it is written."""
    lines: list[str] = []

    def write(line: str) -> None:
        lines.append(line)
        echo(line)

    log = Log(write, task.spent)
    context = Context(clock or task.clock(), task.settings, log)
    solved = lost("the solve failed, as the warning says; please report it with the study")
    with seldom_collecting(), time_limit(task.seconds), context.forgiving("planner"):
        solved = _solve(task, context, progress)
    log.say(f"{solved.status}{', and verified' if solved.verdict else ''}")
    log.summarise()
    return replace(solved, notes=tuple(dict.fromkeys([*log.notes, *solved.notes])), log=(*lines,))


def _solve(task: Task, context: Context, progress: Progress | None) -> Solved:
    from oppdsl.solver.planner import Planner

    problem = task.problem
    if task.previous and problem.catalogue:
        problem = replace(
            problem, given={s: task.previous.types.get(s) for s in task.previous.pmus}
        )
    verifier = Verifier(problem)
    context.chores.append(verifier.warm_up)
    try:
        planner = Planner(problem, context, task.gap, progress)
        if task.repair and task.previous:
            outcome = planner.repair(task.previous)
        else:
            outcome = planner.solve(task.previous, task.alternatives)
        context.log.families = planner.model.size()
    except OutOfTimeError:
        return Solved(Status.UNKNOWN)
    except InputError as failure:
        return lost("; ".join(f"{each.message}: {each.remedy}" for each in failure.diagnostics))
    if outcome.status == Status.INFEASIBLE:
        clash = _infeasible(problem, context) if task.explain else Solved(Status.INFEASIBLE)
        return replace(clash, needs=_needs(problem, outcome))
    if outcome.placement is None or outcome.value is None or outcome.bound is None:
        return Solved(outcome.status, bound=outcome.bound, needs=_needs(problem, outcome))
    context.log.author = "verifier"
    context.log.say("verifying")
    verdict = _verified(verifier, outcome.placement, outcome, in_full=True)
    verdict = with_stages(problem, verdict, outcome.stages)
    others = (_verified(verifier, placement, outcome) for placement in outcome.alternatives[1:])
    distance = abs(outcome.value - outcome.bound)
    return Solved(
        outcome.status,
        verdict,
        outcome.bound,
        gap=distance and distance / max(outcome.value, outcome.bound),
        stages=judged_stages(verifier, outcome.stages, verdict),
        today=judged_today(verifier, outcome.placement),
        alternatives=(verdict, *others) if outcome.alternatives else (),
        notes=outcome.notes,
    )


def _verified(
    verifier: Verifier, placement: Placement, outcome: Outcome, in_full: bool = False
) -> Verdict:
    """Every placement passes through here before anyone sees it."""
    problem, verdict = verifier.problem, verifier.judge(placement, in_full)
    if verdict.valid == (outcome.status == Status.UNOBSERVABLE):
        faults = "; ".join(check.fault for check in verdict.violations) or "it is valid"
        raise InternalError(f"the verifier rejects the solver's '{outcome.status}': {faults}")
    worth = {Goal.PMUS: verdict.count, Goal.COST: verdict.cost, Goal.OBSERVED: verdict.weight}
    worth |= {Goal.SUBSTATIONS: verdict.substations, Goal.REDUNDANCY: verdict.sori}
    if worth[problem.goal] != outcome.value:
        raise InternalError(
            f"the solver claims {outcome.value}, the verifier {worth[problem.goal]}"
        )
    return verdict


def _needs(problem: Problem, outcome: Outcome) -> Needs | None:
    from oppdsl.solver.needs import without_budgets

    if not outcome.needs:
        return None
    if not (verdict := judge(without_budgets(problem), outcome.needs.placement)).valid:
        raise InternalError("the verifier rejects the solver's plan without the budget")
    return Needs(verdict.cost, verdict.count, outcome.needs.bound)


def _infeasible(problem: Problem, context: Context) -> Solved:
    from oppdsl.solver.conflict import find_conflict

    context.log.say("there is no plan; seeking the rules that clash")
    conflict, network, checks = find_conflict(problem, context), problem.whole, []
    for rule in conflict.rules:
        whole_grid = isinstance(rule, rules.LimitPmus) and rule.buses == network.real_buses
        buses = () if whole_grid else tuple(network.ids(rule.buses))
        where = f"{counted(len(buses), 'bus')}: " if len(buses) > 1 else "bus "
        fault = f"clashes at {where}{listing(buses)}" if buses else "clashes"
        checks.append(RuleCheck(rule.text, rule.span, fault, buses, state=rule.state))
    notes = () if conflict.minimal else ("time ran out, so the conflict may not be minimal",)
    return Solved(Status.INFEASIBLE, conflict=tuple(checks), notes=notes)
