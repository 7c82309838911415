"""Solves a problem: its objective first, and then each tie-break among the optima."""

from __future__ import annotations

import math
from dataclasses import dataclass

from oppdsl.base.vocabulary import Goal, Status, ZibRule
from oppdsl.problem import Placement, Problem
from oppdsl.solver.alternatives import list_lean_optima, list_optima
from oppdsl.solver.clock import Clock, Progress
from oppdsl.solver.levels import Level, refine
from oppdsl.solver.model import objectives
from oppdsl.solver.model.formulation import formulate, formulate_as_stated
from oppdsl.solver.model.program import value
from oppdsl.solver.rollout import order_stages, stage_placements
from oppdsl.solver.search import Search, Terms

_FIRST_SHARE = 0.7
"""Of the time, for the objective itself where tie-breaks or stages follow."""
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


class Planner:
    def __init__(
        self, problem: Problem, clock: Clock, gap: float = 0.0, progress: Progress | None = None
    ) -> None:
        self.problem = problem
        self.clock = clock
        self.gap = gap
        self.model = formulate(problem, clock)
        self.objective = objectives.stated(self.model)
        self._progress = progress
        self._share = _FIRST_SHARE if problem.stages else 1

    def solve(self, previous: Placement | None = None, alternatives: int = 0) -> Outcome:
        """Among the optima, keep as much of a `previous` placement as can be kept."""
        model, problem, (costs, _) = self.model, self.problem, self.objective
        starts = [model.sites.solution(previous)] if previous else []
        search = self._merged_search() if problem.zib_rule == ZibRule.MERGED else self._search()
        if isinstance(search, Outcome):
            return search
        more = previous or alternatives or problem.stages or problem.goals[1:]
        with self.clock.share(_FIRST_SHARE if more else 1):
            search.run(*starts)
        if search.best is None and not search.infeasible and self.clock.remaining:
            search.run()
        if search.best is None:
            if search.infeasible:
                return Outcome(Status.INFEASIBLE)
            return Outcome(Status.UNKNOWN, bound=self.objective.amount(search.bound))

        level = Level(search.best, costs, search.proven)
        chain = [costs]
        for goal in problem.goals[1:]:
            chain.append(objectives.stated(model, goal).terms)
            share = self._share if goal == problem.goals[-1] else _FIRST_SHARE
            level = refine(model, level, chain[-1], _AIMS[goal], gap=self.gap, share=share)
        optimum, count = level, objectives.count(model).terms
        # Some PMUs may cost the objective nothing, and should still not be placed for nothing.
        free = not all(any(terms.get(column) for terms in chain) for column in count)
        if previous:
            moves = dict.fromkeys(model.sites.pmus_at(sorted(previous.pmus)), -1)
            aim = "the fewest moves from the lock"
            level = refine(model, level, moves, aim, *starts, gap=self.gap, share=self._share)
        if free:
            level = refine(model, level, count, "", gap=self.gap, patience=0, share=self._share)
        if problem.prices.current and Goal.COST not in problem.goals:
            price = objectives.cost(model).terms
            level = refine(model, level, price, "", gap=self.gap, patience=0, share=self._share)
        if problem.stages:
            level = order_stages(model, level, self.gap)
        worth = value(costs, level.solution)
        proven = worth <= search.bound and (optimum.proven or not problem.goals[1:])
        placement = model.sites.placement(level.solution)
        notes = [f"stopped before proving that this plan has {aim}" for aim in level.unproven]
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
            bound=self.objective.amount(search.bound),
            stages=stage_placements(model, level.solution),
            alternatives=tuple(others),
            notes=tuple(dict.fromkeys(notes)),
        )

    def _search(self, floor: float = -math.inf, ceiling: float = math.inf) -> Search:
        terms = Terms(self.objective.terms, gap=self.gap, floor=floor, ceiling=ceiling)
        return Search(self.model, terms, self._report)

    def _merged_search(self) -> Search | Outcome:
        """A search among the optima of the paper's matrix, unless none of those observes."""
        stated = formulate_as_stated(self.problem, self.clock)
        matrix = Search(stated, Terms(objectives.stated(stated).terms))
        matrix.run()
        if matrix.best is None or not matrix.proven:
            return Outcome(Status.INFEASIBLE if matrix.infeasible else Status.UNKNOWN)
        search = self._search(matrix.bound, matrix.bound)
        search.run()
        if not search.infeasible:
            return search
        least = self.objective.amount(matrix.bound)
        return Outcome(Status.UNOBSERVABLE, stated.sites.placement(matrix.best), least, least)

    def _report(self, best: float, bound: float) -> None:
        if self._progress and math.isfinite(bound):
            amount = self.objective.amount
            self._progress(amount(best) if math.isfinite(best) else None, amount(bound))
