"""The blind-set loop: solve the rows so far, find what stays unobserved, add its rows, repeat.

Effort is counted in nodes and simplex iterations, never in seconds, so a search that ends
before its time limit takes the same steps on every run.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from oppdsl.base.diagnostics import InternalError
from oppdsl.solver.clock import OutOfTimeError
from oppdsl.solver.exact.presolve import settle_sites
from oppdsl.solver.exact.relaxation import Cache, Relaxation
from oppdsl.solver.exact.scip import Answer, Effort
from oppdsl.solver.heuristics import greedy
from oppdsl.solver.heuristics.incumbent import Incumbent
from oppdsl.solver.model.counting import counting_bound
from oppdsl.solver.model.model import Model
from oppdsl.solver.model.objectives import extremes
from oppdsl.solver.model.program import (
    Costs,
    InfeasibleError,
    Row,
    Solution,
    at_least,
    at_most,
    packing_bound,
)
from oppdsl.solver.model.shortcuts import Shortcut

if TYPE_CHECKING:
    from oppdsl.solver.helpers import Helpers

_SMALL_PART_NODES = 500
_HARD_WORK = 8000
"""A problem is hard once SCIP has taken this many simplex iterations over it."""
_TANGLED = 1800
"""With this many columns for counted buses or for wiring, the helpers go first, since SCIP is slow
even to start."""
_ORDERING_STEPS = 2
"""Where only the order of such a plan's sites is sought, they take these steps and SCIP none."""
_WIDE_GAP = 0.02
"""Below this gap, the helpers get less and less of the time guessed for SCIP's first LP."""
_LONG_ROUND = 600_000
"""The helpers start sooner, beside a round that takes more than about this many microseconds."""


@dataclass(frozen=True)
class Terms:
    """What a search minimises, and among which solutions."""

    costs: Costs
    conditions: Sequence[Row] = ()
    gap: float = 0.0
    floor: float = -math.inf
    """A bound that is known beforehand."""
    ceiling: float = math.inf
    """No solution above this is of use."""
    held: tuple[Solution, Solution] | None = None
    """The columns that stay 1, and those that stay 0."""
    presolve: bool = True
    """Turn off to end with rows that prove the optimum by themselves."""


class Search:
    """Minimises one objective. At any moment `best` is valid and `bound` is true."""

    def __init__(
        self, model: Model, terms: Terms, report: Callable[[float, float], None] | None = None
    ) -> None:
        self.model = model
        self.terms = terms
        self.bound: float = max(terms.floor, extremes(model, terms.costs)[0])
        # A limit on the objective itself needs no row: the bound shows when it cannot be met.
        capping = [row for row in model.budgets if row == at_most(terms.costs, -row.bound)]
        self.ceiling: float = min([terms.ceiling, *(-row.bound for row in capping)])
        budgets = [row for row in model.budgets if row not in capping]
        self.incumbent = Incumbent(model, terms.costs, [*terms.conditions, *budgets], self._report)
        if terms.held:
            self.incumbent.settle(*terms.held)
        self._binding = [*terms.conditions, *(budgets if model.plan.observed else ())]
        self._listener = report
        self._cache: Cache = {}
        self._helpers: Helpers | None = None
        self._effort = 1
        self._unfinished = False
        """Whether SCIP has left a round without a proof."""
        self._work = 0

    @property
    def best(self) -> Solution | None:
        return self.incumbent.solution if self.incumbent.value <= self.ceiling else None

    @property
    def infeasible(self) -> bool:
        return self.bound == math.inf or self.bound > self.ceiling

    @property
    def proven(self) -> bool:
        return self.best is not None and self.bound >= self.incumbent.value

    def run(self, *starts: Solution, patience: float = math.inf) -> None:
        """Search until the gap closes, time is up, or `patience` rounds past an unfinished one."""
        incumbent = self.incumbent
        direct = incumbent.permits(Shortcut.ONE_ROUND)
        try:
            try:
                self._search(starts, direct, patience)
            except OutOfTimeError:
                self._wind_up(direct)
        except InfeasibleError:
            self.bound = math.inf
        finally:
            if self._helpers:
                self._helpers.abandon()
        if self.bound > incumbent.value:
            raise InternalError(f"the bound {self.bound} exceeds a solution of {incumbent.value}")

    def _search(self, starts: Sequence[Solution], direct: bool, patience: float) -> None:
        incumbent = self.incumbent
        for start in starts:
            greedy.repair(incumbent, start, incumbent.offer(start), near=())
        if incumbent.solution is None and not direct:
            greedy.first_answer(incumbent)
        if self._done:
            return
        seed = partial(self._seed, self.terms.presolve and not self.terms.held and not direct)
        if not self._is_tangled():
            seed()
        else:
            self._lead(seed)
            # Under a condition that spans the grid, even one round can take minutes.
            if self.terms.held or (self.terms.conditions and not patience):
                return
        while not self._done and patience >= self._unfinished:
            patience -= self._unfinished
            self._round()

    def _lead(self, seed: Callable[[], None]) -> None:
        helpers = self._loaded()
        helpers.anneal_beside()
        if not self._done:
            helpers.anneal_beside(seed)
        for _ in range(_ORDERING_STEPS if self.terms.held else 2 if self._binding else 1):
            if not self._done:
                helpers.lead(self._binding)

    def _is_tangled(self) -> bool:
        model = self.model
        further = len(model.program.variables) - len(model.sites.standing)
        counts = model.stages or (model.plan.observed and model.observer.equations.groups)
        return bool(counts or model.problem.chooses_wiring) and further > _TANGLED

    def _wind_up(self, direct: bool) -> None:
        """Time is up: make sure of a rough answer and a rough bound."""
        incumbent = self.incumbent
        if incumbent.solution is None and direct:
            with suppress(OutOfTimeError):
                greedy.first_answer(incumbent)
        if self.bound == 0 and min(incumbent.costs.values(), default=0) >= 0:
            packed = packing_bound(self.model.program.rows, incumbent.costs)
            self.bound = max(packed, counting_bound(self.model, incumbent.costs))

    @property
    def _done(self) -> bool:
        if self.best is None:
            return self.infeasible
        worth = self.incumbent.value
        return worth - self.bound <= self.terms.gap * max(abs(worth), abs(self.bound))

    @property
    def _hard(self) -> bool:
        return self._unfinished or self._work > _HARD_WORK

    @property
    def _left_to_gain(self) -> float:
        """From 0 to 1."""
        worth = self.incumbent.value
        wide = _WIDE_GAP * max(abs(worth), abs(self.bound))
        return (worth - self.bound) / wide if worth - self.bound < wide else 1.0

    def _seed(self, presolve: bool) -> None:
        incumbent = self.incumbent
        unknown = set(range(len(self.model.network.buses)))
        rewarding = min(incumbent.costs.values(), default=0) < 0
        if presolve and not rewarding and incumbent.permits(Shortcut.PRESOLVE):
            ones, zeros, unknown = settle_sites(self.model, incumbent.costs)
            incumbent.settle(ones, zeros)
        self.model.seed(unknown)

    def _round(self) -> None:
        incumbent, model, before = self.incumbent, self.model, self.incumbent.value
        known = len(model.program.rows)
        if self._helpers:
            self._helpers.begin()
        effort = Effort(
            self._effort,
            self._effort * _SMALL_PART_NODES,
            thorough=True,
            alone=incumbent.solution is None,
            deep_cuts=self._hard,
        )
        relaxation = Relaxation(
            model,
            incumbent.costs,
            [*model.program.rows, *self._binding],
            range(len(model.network.buses)),
            incumbent.scope(),
            incumbent.current(),
            effort,
            self._cache,
        )
        try:
            relaxation.solve_others()
            if self._hard or relaxation.outlasts(_LONG_ROUND):
                self._work_beside(relaxation)
        except OutOfTimeError:
            self._raise_bound(relaxation.finish().bound)
            raise
        if self._done:
            relaxation.abandon()
            return
        answer = relaxation.finish()
        self._raise_bound(answer.bound)
        if self._done:
            return
        broken = incumbent.offer(answer.solution)
        if self._done:
            return
        greedy.repair(incumbent, answer.solution, broken)
        if incumbent.solution is None and not answer.proven:
            greedy.first_answer(incumbent)
        self._bind(answer)
        if self._helpers and not self._done:
            self._helpers.mend(answer.solution)
        # SCIP branches more once the answer and the rows have all but stopped changing.
        steady = incumbent.value == before or len(model.program.rows) < 1.01 * known
        if self._hard and steady and not answer.proven:
            self._effort *= 24
        self._work += answer.work
        self._unfinished |= not answer.proven

    def _work_beside(self, relaxation: Relaxation) -> None:
        """Use the second core for as long as SCIP uses the first.

        With little left to gain, an idle core is better than keeping SCIP's answer waiting.
        """
        work = 0
        while not self._done and relaxation.outlasts(work + 1, self._left_to_gain):
            work += self._loaded().step(self._binding)

    def _loaded(self) -> Helpers:
        """Numba and SciPy are slow to import, and an easy problem needs neither."""
        if not self._helpers:
            from oppdsl.solver.compiled.loading import load
            from oppdsl.solver.helpers import Helpers

            load(self.model.clock)
            self._helpers = Helpers(self.incumbent, self._raise_bound)
        return self._helpers

    def _raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)
        self._report()

    def _bind(self, answer: Answer) -> None:
        """Bring into the relaxation each condition that its solution breaks."""
        for row in self.incumbent.conditions:
            if row.slack(answer.solution) >= 0:
                continue
            if row not in self._binding:
                self._binding.append(row)
            elif answer.proven:
                # SCIP kept the row only to its tolerance: one of its columns has to change.
                helpful = {c: w for c, w in row.terms() if (w > 0) != (c in answer.solution)}
                signs = {column: 1 if weight > 0 else -1 for column, weight in helpful.items()}
                self._binding.append(at_least(signs, 1 - sum(sign < 0 for sign in signs.values())))

    def _report(self) -> None:
        if self._listener:
            self._listener(self.incumbent.value if self.best is not None else math.inf, self.bound)
