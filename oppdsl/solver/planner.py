"""Solves a problem: its objective first, and then each tie-break among the optima."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from oppdsl.base.vocabulary import Goal, Status, ZibRule
from oppdsl.problem import Placement, Problem
from oppdsl.solver.alternatives import list_lean_optima, list_optima
from oppdsl.solver.context import Context
from oppdsl.solver.levels import Level, brief, refine
from oppdsl.solver.log import Progress
from oppdsl.solver.minimize import brief_bound, minimize
from oppdsl.solver.model import objectives
from oppdsl.solver.model.formulation import formulate, formulate_as_stated
from oppdsl.solver.model.placements import placement_of, solution_of
from oppdsl.solver.model.program import Solution, value
from oppdsl.solver.needs import Unbudgeted, has_budget, incumbent, seek_unbudgeted
from oppdsl.solver.repair import repair
from oppdsl.solver.rollout import order_stages, ordering_seconds
from oppdsl.solver.search.board import Board, Request

_FIRST_SHARE = 0.7
"""Of the time, for the objective itself where tie-breaks follow."""
_NEEDS_SHARE = 0.4
"""Of the time, for the study without its budget, if no plan has been found with it."""
_AIMS = {
    Goal.PMUS: "the fewest PMUs",
    Goal.COST: "the least cost",
    Goal.SUBSTATIONS: "the fewest substations",
    Goal.OBSERVED: "the most observed",
    Goal.REDUNDANCY: "the most redundancy",
}


@dataclass(frozen=True)
class Outcome:
    status: Status
    placement: Placement | None = None
    value: float | None = None
    bound: float | None = None
    stages: tuple[Placement, ...] = ()
    alternatives: tuple[Placement, ...] = ()
    notes: tuple[str, ...] = ()
    needs: Unbudgeted | None = None


class Planner:
    def __init__(
        self, problem: Problem, context: Context, gap: float = 0.0, progress: Progress | None = None
    ) -> None:
        self.problem = problem
        self.context = context
        self.gap = gap
        with context.clock.overtime():
            self.model = formulate(problem, context)
        self.objective = objectives.stated(self.model)
        self._progress = progress
        self._for_stages = ordering_seconds(problem, context.clock.remaining)

    def solve(self, previous: Placement | None = None, alternatives: int = 0) -> Outcome:
        """Among the optima, keep as much of a `previous` placement as can be kept."""
        model, problem, (costs, _) = self.model, self.problem, self.objective
        last_share = _FIRST_SHARE if problem.stages else 1
        starts = [solution_of(model.sites, previous)] if previous else []
        clock = self.context.clock
        model.log.say(f"seeking {_AIMS[problem.goal]}")
        budgeted = has_budget(problem) and problem.zib_rule != ZibRule.MERGED
        tie_breaks = previous or alternatives or problem.goals[1:]
        kept = (1 - _FIRST_SHARE) * clock.remaining if tie_breaks else self._for_stages
        with clock.leaving(kept):
            board = self._first_level(starts, reserve=_NEEDS_SHARE * clock.remaining * budgeted)
        needs = None
        if isinstance(board, Board) and board.best is None:
            if budgeted and (board.infeasible or board.solution is None):
                needs = self._needs()
            # With luck, that plan keeps the budget.
            starts += [solution_of(model.sites, needs.placement)] if needs else []
            if not board.done and clock.remaining:
                starts += [board.current()] if board.solution else []
                board = self._first_level(starts, board.bound)
        if isinstance(board, Outcome):
            return board
        if board.best is None:
            if board.infeasible:
                return Outcome(Status.INFEASIBLE, needs=needs)
            bound = self.objective.amount(board.bound)
            return Outcome(Status.UNKNOWN, bound=bound, needs=needs or incumbent(board))

        level = Level(board.best, costs, board.proven)
        chain = [costs]
        for goal in problem.goals[1:]:
            chain.append(objectives.stated(model, goal).terms)
            share = last_share if goal == problem.goals[-1] else _FIRST_SHARE
            level = refine(model, level, chain[-1], _AIMS[goal], gap=self.gap, share=share)
        optimum, count = level, objectives.count(model).terms
        # Some PMUs may cost the objective nothing, and should still not be placed for nothing.
        free = not all(any(terms.get(column) for terms in chain) for column in count)
        if previous:
            moves = dict.fromkeys(model.sites.pmus_of(sorted(previous.pmus)), -1)
            aim = "the fewest moves from the lock"
            level = refine(model, level, moves, aim, *starts, gap=self.gap, share=last_share)
        if free:
            level = refine(
                model, level, count, "", gap=self.gap, allowance=brief(model), share=last_share
            )
        if (problem.prices.current or problem.catalogue) and Goal.COST not in problem.goals:
            price = objectives.cost(model).terms
            level = refine(
                model, level, price, "", gap=self.gap, allowance=brief(model), share=last_share
            )
        stages: tuple[Placement, ...] = ()
        if problem.stages:
            level, stages = order_stages(
                model, level, self.gap, previous.stages if previous else {}
            )
        worth = value(costs, level.solution)
        proven = worth <= board.bound and (optimum.proven or not problem.goals[1:])
        placement = placement_of(model.sites, level.solution)
        notes = _unproven(level)
        others: list[Placement] = []
        if alternatives and proven:
            others, complete = (list_lean_optima if free else list_optima)(
                model, optimum, placement, alternatives
            )
            notes += [] if complete else ["stopped before finding all the alternatives asked for"]
        elif alternatives:
            notes.append("alternatives are listed only for a proven optimum")
        return Outcome(
            status=Status.OPTIMAL if proven else Status.FEASIBLE,
            placement=placement,
            value=self.objective.amount(worth),
            bound=self.objective.amount(board.bound),
            stages=stages,
            alternatives=tuple(others),
            notes=tuple(dict.fromkeys(notes)),
        )

    def repair(self, locked: Placement) -> Outcome:
        """The plan is `optimal` only if a brief search proves that no plan at all is better."""
        with self.context.clock.leaving(self._for_stages):
            model, level, infeasible = repair(self.problem, self.context, locked, self.gap)
        if level is None:
            needs = self._needs() if has_budget(self.problem) else None
            return Outcome(Status.INFEASIBLE if infeasible else Status.UNKNOWN, needs=needs)
        placement, stages = placement_of(model.sites, level.solution), tuple[Placement, ...]()
        if self.problem.stages:
            level, stages = order_stages(model, level, self.gap, locked.stages, keep=True)
        worths = [
            value(objectives.stated(model, goal).terms, model.with_implied(level.solution))
            for goal in self.problem.goals
        ]
        model, (costs, _) = self.model, self.objective
        model.log.say("seeking a bound for any plan")
        board = brief_bound(model, costs, solution_of(model.sites, placement))
        best, proven = Level(board.current(), costs, board.proven), worths[0] <= board.bound
        for goal, worth in zip(self.problem.goals[1:], worths[1:], strict=True):
            if proven:
                terms = objectives.stated(model, goal).terms
                best = refine(model, best, terms, "", allowance=brief(model))
                proven = best.proven and worth <= value(terms, best.solution)
        amounts = self.objective.amount(worths[0]), self.objective.amount(board.bound)
        status = Status.OPTIMAL if proven else Status.FEASIBLE
        return Outcome(status, placement, *amounts, stages, notes=tuple(_unproven(level)))

    def _needs(self) -> Unbudgeted | None:
        with self.context.clock.leaving(0.3 * self.context.clock.remaining):
            return seek_unbudgeted(self.problem, self.context, self.gap)

    def _first_level(
        self, starts: list[Solution], floor: float = -math.inf, reserve: float = 0.0
    ) -> Board | Outcome:
        request = Request(self.objective.terms, gap=self.gap, floor=floor, reserve=reserve)
        if self.problem.zib_rule != ZibRule.MERGED:
            return minimize(self.model, request, *starts, ladder=True, watch=self._watch)
        # Search among the optima of the paper's matrix, unless none of those observes.
        with self.context.clock.overtime():
            stated = formulate_as_stated(self.problem, self.context)
        matrix = minimize(stated, Request(objectives.stated(stated).terms))
        if matrix.best is None or not matrix.proven:
            return Outcome(Status.INFEASIBLE if matrix.infeasible else Status.UNKNOWN)
        request = replace(request, floor=matrix.bound, ceiling=matrix.bound)
        board = minimize(self.model, request, *starts, watch=self._watch)
        if not board.infeasible:
            return board
        least = self.objective.amount(matrix.bound)
        return Outcome(Status.UNOBSERVABLE, placement_of(stated.sites, matrix.best), least, least)

    def _watch(self, board: Board, kind: str) -> None:
        amount = self.objective.amount
        best = None if board.best is None else amount(board.value)
        bound = None if board.infeasible else amount(board.bound)
        self.model.log.improved(kind, best, bound)
        if self._progress and bound is not None:
            self._progress(best, bound)


def _unproven(level: Level) -> list[str]:
    return [f"stopped before proving that this plan has {aim}" for aim in level.unproven if aim]
