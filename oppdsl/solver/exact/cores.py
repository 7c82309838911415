"""Core-guided search (OLL) on the rows that are clauses or small cardinalities.

Assume that every column is at its cheaper value. A SAT solver then names a *core*: a few of those
assumptions that cannot all hold. So one of them must be paid for, which raises the bound, and they
are replaced by the assumption that no more than one is. When all assumptions hold together, the
solution is optimal for the rows taken. Any subset of the rows gives a true bound.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import combinations

from pysat.card import ITotalizer
from pysat.solvers import Solver

from oppdsl.solver.jobs import Job, Report, Steps
from oppdsl.solver.model.program import Costs, Row, Solution

_MOST_CLAUSES = 60
"""A row that would take more clauses than this is left out."""
_STEP = 20_000
"""The ticks between two turns."""
_QUICK, _PATIENT = 50, 500
"""The conflicts of a call in the loop's own thread, and of each step of a job."""
_STEPS_OF_A_JOB = 6
_NEARBY = 2000
"""The propagations of a call that only tries to shorten a core. MiniSat heeds this limit at each
decision, where Glucose would go on to its next restart."""


class CoreSearch:
    def __init__(self, costs: Costs, on_bound: Callable[[float], None] = lambda _: None) -> None:
        """`on_bound` is told the bound before each pause."""
        self._on_bound = on_bound
        self.bound: float = sum(cost for cost in costs.values() if cost < 0)
        self.has_stalled = False
        """Whether a whole job has gone by without an answer."""
        self._solver = Solver(name="minisat22")
        self._variables: dict[int, int] = {}
        self._top = 0
        self._weights = {
            self._literal(column, cost < 0): abs(cost) for column, cost in costs.items() if cost
        }
        """Each assumption, with what it costs to give it up."""
        self._level = _half(self._weights.values())
        """Only the assumptions that weigh so much are made yet."""
        self._aside: set[int] = set()
        """Heavy assumptions that proved too hard, and wait while the light ones are paid for."""
        self._sums: dict[int, tuple[ITotalizer, int]] = {}
        """For an assumption that at most some of a core are paid for, its counter and how many."""
        self._unrelaxed: list[tuple[list[int], int]] = []
        self._ticks = self._effort = 0

    def add(self, rows: Iterable[Row]) -> None:
        """Short clauses are cores as they stand, which spares a call to the solver for each."""
        distinct = dict.fromkeys(clause for row in rows for clause in self._clauses(row))
        clauses = sorted(distinct, key=len)
        for clause in clauses:
            self._solver.add_clause(clause)
        for clause in clauses:
            core = [-literal for literal in clause]
            if core and all(self._weights.get(each, 0) >= self._level > 0 for each in core):
                self._pay(core)

    def solve(self, give_up: Callable[[], bool] = lambda: False) -> Steps[Solution | None]:
        """An optimum of the rows so far, or None if they have none or it is told to give up."""
        while self.bound < math.inf and not give_up():
            yield from self._pause()
            level, aside = self._level, self._aside
            assumptions = [a for a, w in self._weights.items() if w >= level and a not in aside]
            if (holds := self._holds(assumptions, _QUICK)) is None:
                self._on_bound(self.bound)
                holds = yield from Job(partial(self._decide, assumptions)).result()
            if holds is None:
                self.has_stalled = True
                self._turn_aside(assumptions)
            elif not holds:
                if core := self._solver.get_core():
                    self._pay((yield from self._minimal(core)))
                else:
                    self.bound = math.inf
            elif self._unrelaxed:
                yield from self._relax()
            elif lighter := self._lighter():
                self._level = _half(lighter)
            elif self._aside:
                self._take_up()
            else:
                true = set(self._solver.get_model())
                return frozenset(c for c, variable in self._variables.items() if variable in true)
        return None

    def _lighter(self) -> list[int]:
        return [weight for weight in self._weights.values() if weight < self._level]

    def _turn_aside(self, assumptions: list[int]) -> None:
        """The cores among the lighter assumptions are as true, and may be easier to find."""
        if self._aside:
            self._take_up()
        elif lighter := self._lighter():
            self._aside = self._sums.keys() & assumptions
            self._level = _half(lighter)

    def _take_up(self) -> None:
        self._aside, self._level = set(), _half(self._weights.values())

    def _pay(self, core: list[int]) -> None:
        weight = min(map(self._weights.__getitem__, core))
        self.bound += weight
        for assumption in core:
            self._weights[assumption] -= weight
            if not self._weights[assumption]:
                del self._weights[assumption]
        self._unrelaxed.append((core, weight))

    def _relax(self) -> Steps[None]:
        """It waits until no further core is found, since cores that share nothing are smaller."""
        cores, self._unrelaxed = self._unrelaxed, []
        for core, weight in cores:
            self._ticks += 30 * len(core)
            yield from self._pause()
            for assumption in filter(self._sums.__contains__, core):
                counter, most = self._sums[assumption]
                if most + 1 < len(counter.lits):
                    self._assume_at_most(counter, most + 1, weight)
            if len(core) == 1:
                self._solver.add_clause([-core[0]])
                continue
            counter = ITotalizer([-each for each in core], ubound=1, top_id=self._top)
            self._top = counter.top_id
            self._solver.append_formula(counter.cnf.clauses)
            for most in range(1, len(core)):
                assumption = self._assume_at_most(counter, most, weight)
                if not self._soon_fails([assumption]):
                    break
                self.bound += self._weights.pop(assumption)
                self._solver.add_clause([-assumption])

    def _assume_at_most(self, counter: ITotalizer, most: int, weight: int) -> int:
        if most > counter.ubound:
            counter.increase(ubound=most, top_id=self._top)
            self._top = counter.top_id
            self._solver.append_formula(counter.cnf.clauses[-counter.nof_new :])
        assumption: int = -counter.rhs[most]
        self._sums[assumption] = counter, most
        self._weights[assumption] = self._weights.get(assumption, 0) + weight
        return assumption

    def _minimal(self, core: list[int]) -> Steps[list[int]]:
        """Try to do without each assumption, the lightest first."""
        needed, doubtful = list[int](), sorted(core, key=self._weights.__getitem__, reverse=True)
        while doubtful and len(needed) + len(doubtful) > 1:
            yield from self._pause()
            spared = doubtful.pop()
            if self._soon_fails(needed + doubtful):
                smaller = set(self._solver.get_core() or core)
                doubtful = [each for each in doubtful if each in smaller]
            else:
                needed.append(spared)
        return needed + doubtful

    def _decide(self, assumptions: list[int], report: Report) -> bool | None:
        for _ in range(_STEPS_OF_A_JOB):
            if (holds := self._holds(assumptions, _PATIENT)) is not None:
                return holds
            report(self._take_ticks())
        return None

    def _soon_fails(self, assumptions: list[int]) -> bool:
        """A few assumptions clash nearby or not at all, so it need not decide the whole grid."""
        return self._holds(assumptions, _QUICK, _NEARBY) is False

    def _holds(
        self, assumptions: list[int], conflicts: int, propagations: int = 10**9
    ) -> bool | None:
        """None if so many conflicts or propagations do not settle it."""
        self._solver.conf_budget(conflicts)
        self._solver.prop_budget(propagations)
        # Told to expect an interruption, the solver lets other threads run and leaves Ctrl-C alone.
        holds: bool | None = self._solver.solve_limited(assumptions, expect_interrupt=True)
        counts = self._solver.accum_stats()
        before, self._effort = self._effort, counts["propagations"] // 4 + 20 * counts["conflicts"]
        self._ticks += 15 + len(assumptions) // 5 + self._effort - before
        return holds

    def _pause(self) -> Steps[None]:
        if self._ticks > _STEP:
            self._on_bound(self.bound)
            yield self._take_ticks()

    def _take_ticks(self) -> int:
        ticks, self._ticks = self._ticks, 0
        return ticks

    def _clauses(self, row: Row) -> Iterator[tuple[int, ...]]:
        """At least k of n literals hold exactly if one does among any n − k + 1.

        A literal that weighs enough to meet the row by itself joins each of those clauses.
        """
        least = row.bound - sum(weight for weight in row.weights if weight < 0)
        if least <= 0 or any(1 < abs(weight) < least for weight in row.weights):
            return
        if not row.weights and least == 1:
            yield tuple(self._literal(column, True) for column in sorted(row.columns))
            return
        enough, units = list[int](), list[int]()
        for column, weight in sorted(row.terms()):
            (enough if abs(weight) >= least else units).append(self._literal(column, weight > 0))
        if len(units) < least:
            yield tuple(enough)
        elif math.comb(len(units), least - 1) <= _MOST_CLAUSES:
            yield from ((*some, *enough) for some in combinations(units, len(units) - least + 1))

    def _literal(self, column: int, chosen: bool) -> int:
        if column not in self._variables:
            self._variables[column] = self._top = self._top + 1
        return self._variables[column] if chosen else -self._variables[column]


def _half(weights: Iterable[int]) -> int:
    """Weights within a factor of two go together. Apart, each would be free to the other."""
    return -(-max(weights, default=0) // 2)
