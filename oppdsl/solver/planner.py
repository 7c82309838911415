"""Solves a problem: its objective first, and then each tie-break among the optima."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from oppdsl.base.vocabulary import Goal, Status, ZibRule
from oppdsl.problem import Observe, Placement, Problem
from oppdsl.solver.clock import Clock, Progress
from oppdsl.solver.formulation import UNIT, Formulation
from oppdsl.solver.program import Costs, Row, Solution, at_least, at_most, value
from oppdsl.solver.search import Search
from oppdsl.solver.separation import Separator

JOINT_STAGES_UP_TO = 300
"""Up to this many buses, the roll-out also chooses among the optimal plans."""
_FIRST_SHARE = 0.7
"""Of the time, for the objective itself where tie-breaks or stages follow."""
_LARGEST_OBJECTIVE = 10**9
_STAGE_ROUNDS = 3
_STAGE_GAP = 0.02
"""Where the plan is held, each stage is ordered to within this."""


@dataclass(frozen=True)
class Outcome:
    status: Status
    placement: Placement | None = None
    value: float | None = None
    bound: float | None = None
    stages: tuple[Placement, ...] = ()
    alternatives: tuple[Placement, ...] = ()
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Level:
    """A solution, and the objective and rows that hold all that has been won so far."""

    solution: Solution
    costs: Costs
    proven: bool
    conditions: list[Row] = field(default_factory=list)


class Planner:
    def __init__(self, problem: Problem, clock: Clock, gap: float = 0.0) -> None:
        self.problem = problem
        self.clock = clock
        self.gap = gap
        self.formulation = Formulation(problem)
        self.separator = Separator(self.formulation, problem.each(Observe), clock)
        self.costs, self.unit = self._objective()
        self._notes: list[str] = []
        self._share = _FIRST_SHARE if problem.stages else 1

    def solve(
        self,
        previous: Placement | None = None,
        alternatives: int = 0,
        progress: Progress | None = None,
    ) -> Outcome:
        """Among the optima, keep as much of a `previous` placement as can be kept."""

        def report(best: float, bound: float) -> None:
            if progress and math.isfinite(bound):
                progress(self.amount(best) if math.isfinite(best) else None, self.amount(bound))

        starts = [self.formulation.solution(previous)] if previous else []
        search = Search(self.separator, self.costs, gap=self.gap, report=report)
        if self.problem.zib_rule == ZibRule.MERGED and (failed := self._cap_by_matrix(search)):
            return failed
        more = previous or alternatives or self.problem.stages or self.problem.redundancy
        with self.clock.share(_FIRST_SHARE if more else 1):
            search.run(*starts)
        if search.best is None and not search.infeasible and self.clock.remaining:
            search.run()
        if search.best is None:
            if search.infeasible:
                return Outcome(Status.INFEASIBLE)
            return Outcome(Status.UNKNOWN, bound=self.amount(search.bound))

        level = optimum = self._break_ties(_Level(search.best, self.costs, search.proven))
        if previous:
            moves = dict.fromkeys(self.formulation.pmus_at(sorted(previous.pmus)), -1)
            level = self._refine(
                level, moves, "the fewest moves from the lock", *starts, share=self._share
            )
        if self.problem.stages:
            level = self._order_stages(level)
        worth = value(self.costs, level.solution)
        proven = worth <= search.bound and (optimum.proven or not self.problem.redundancy)
        placement = self.formulation.placement(level.solution)
        others = (
            self._alternatives(optimum, placement, alternatives) if alternatives and proven else ()
        )
        if alternatives and not proven:
            self._notes.append("alternatives are listed only for a proven optimum")
        return Outcome(
            status=Status.OPTIMAL if proven else Status.FEASIBLE,
            placement=placement,
            value=self.amount(worth),
            bound=self.amount(search.bound),
            stages=self._stages(level.solution),
            alternatives=tuple(others),
            notes=tuple(dict.fromkeys(self._notes)),
        )

    def stated_search(self, gap: float = 0.0) -> Search:
        """A search under the rules as stated: for `merged`, the paper's matrix alone."""
        separator = self.separator
        if self.problem.zib_rule == ZibRule.MERGED:
            separator = Separator(self.formulation, [], self.clock)
        return Search(separator, self.costs, gap=gap)

    def amount(self, units: float) -> float:
        """A value of the objective in the user's terms."""
        millionths = abs(round(units)) * self.unit
        return millionths / UNIT if millionths % UNIT else int(millionths // UNIT)

    def _objective(self) -> tuple[Costs, int]:
        if self.problem.goal == Goal.OBSERVED:
            return self.formulation.weight(self.formulation.plan)
        if self.problem.goal == Goal.COST:
            return self.formulation.cost()
        return self.formulation.count(), UNIT

    def _cap_by_matrix(self, search: Search) -> Outcome | None:
        """Hold `search` to the optimum of the paper's matrix, unless none of those observes."""
        matrix = self.stated_search()
        matrix.run()
        if matrix.best is None or not matrix.proven:
            return Outcome(Status.INFEASIBLE if matrix.infeasible else Status.UNKNOWN)
        search.bound = search.ceiling = matrix.bound
        search.run()
        if not search.infeasible:
            return None
        least = self.amount(matrix.bound)
        return Outcome(Status.UNOBSERVABLE, self.formulation.placement(matrix.best), least, least)

    def _break_ties(self, level: _Level) -> _Level:
        count = self.formulation.count()
        if self.problem.redundancy:
            return self._refine(
                level, self.formulation.redundancy(), "the most redundancy", share=self._share
            )
        if any(not self.costs.get(column) for column in count):
            # Some PMUs cost the objective nothing, and should still not be placed for nothing.
            return self._refine(level, count, "", patience=0, share=self._share)
        return level

    def _refine(
        self,
        level: _Level,
        costs: Costs,
        aim: str,
        *starts: Solution,
        patience: float = math.inf,
        share: float = 1,
        held: tuple[Solution, Solution] | None = None,
    ) -> _Level:
        """Minimise `costs` without giving up anything that `level` has won."""
        won, conditions = value(level.costs, level.solution), level.conditions
        floor, highest = self.formulation.extremes(costs)
        scale = 1 + highest - floor
        fits = scale * sum(map(abs, level.costs.values())) < _LARGEST_OBJECTIVE
        if level.proven and fits and not self.formulation.stages:
            # One weighted objective, unlike a row over the whole grid, still splits into parts.
            costs = {
                c: scale * level.costs.get(c, 0) + costs.get(c, 0) for c in {*costs, *level.costs}
            }
            floor, gap = floor + scale * won, 0.0
        else:
            conditions, gap = [*conditions, at_most(level.costs, won)], self.gap
        if held:
            gap = max(gap, _STAGE_GAP)
        search = Search(self.separator, costs, conditions, gap)
        search.bound = max(search.bound, floor)
        if held:
            search.incumbent.ones, search.incumbent.zeros = held
        with self.clock.share(share):
            if self.clock.remaining:
                search.run(level.solution, *starts, patience=patience)
        if aim and not search.proven:
            self._notes.append(f"stopped before proving that this plan has {aim}")
        best = level.solution if search.best is None else search.best
        return _Level(best, costs, level.proven and search.proven, conditions)

    def _order_stages(self, level: _Level) -> _Level:
        """Most critical buses in stage 1, then in stage 2, …; then the most weight likewise."""
        formulation, held = self.formulation, None
        if len(self.problem.network.real_buses) <= JOINT_STAGES_UP_TO:
            formulation.add_stages(formulation.sites)
        else:
            wires = (
                wire for each in formulation.devices.channels.values() for wire in each.values()
            )
            plan = frozenset([*formulation.devices.sees, *wires])
            held = plan & level.solution, plan - level.solution
            formulation.add_stages(formulation.placement(level.solution).pmus)
        critical = sorted(self.problem.critical)
        aims: list[Costs] = [
            {stage.observed[bus]: -1 for bus in critical} for stage in formulation.stages
        ]
        aims = [
            aim for aim in (*aims, *(formulation.weight(s)[0] for s in formulation.stages)) if aim
        ]
        patience = _STAGE_ROUNDS if held else math.inf
        for done, costs in enumerate(aims):
            share = 1 / (len(aims) - done)
            level = self._refine(
                level, costs, "the best order of stages", patience=patience, share=share, held=held
            )
        return level

    def _stages(self, solution: Solution) -> tuple[Placement, ...]:
        """Each stage's placement, filled to its size where the order leaves a choice."""
        if not self.problem.stages:
            return ()
        stages = [self.formulation.placement(solution)]
        for phase, total in zip(
            self.formulation.stages[::-1], self.problem.stages[::-1], strict=True
        ):
            pmus = self.formulation.placement(solution, phase).pmus
            pmus = pmus.union(sorted(stages[0].pmus - pmus)[: total - len(pmus)])
            stages.insert(0, replace(stages[0], pmus=pmus))
        return tuple(stages)

    def _alternatives(self, level: _Level, first: Placement, count: int) -> Iterator[Placement]:
        """Lawler's partition: keep the first i PMUs of a known optimum, and ban the next."""
        pmus_at, worth = self.formulation.pmus_at, value(level.costs, level.solution)
        queue: list[tuple[Placement, list[int], list[int]]] = [(first, [], [])]
        yield first
        for placement, kept, banned in queue:
            for bus in sorted(placement.pmus.difference(kept)):
                if len(queue) >= count:
                    return
                fixed = [at_least(pmus_at([each]), 1) for each in kept]
                fixed.append(at_most(pmus_at([*banned, bus]), 0))
                search = Search(self.separator, level.costs, [*level.conditions, *fixed], gap=1.0)
                search.ceiling = worth
                search.run()
                if search.best is not None:
                    queue.append((self.formulation.placement(search.best), kept, [*banned, bus]))
                    yield queue[-1][0]
                elif not search.infeasible:
                    self._notes.append("stopped before finding all the alternatives asked for")
                    return
                kept = [*kept, bus]
