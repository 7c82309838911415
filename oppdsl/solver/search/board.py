"""The board holds all that the workers share: the incumbent, the dual bound and the rows."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from oppdsl.solver.exact.presolve import settle_sites
from oppdsl.solver.exact.relaxation import Scope
from oppdsl.solver.model.families.budgets import LIMIT
from oppdsl.solver.model.model import Model
from oppdsl.solver.model.objectives import extremes
from oppdsl.solver.model.program import Costs, Row, Solution, at_most, value
from oppdsl.solver.model.shortcuts import Shortcut

_REMEMBERED = 4
_NARROW = 0.02


@dataclass(frozen=True)
class Request:
    """What a search minimises, among which solutions, and when it may stop."""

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
    allowance: float = math.inf
    """The ticks of work after which it stops, whatever the gap."""
    reserve: float = 0.0
    """The seconds that it leaves unused, if it has found no solution by then."""


class Board:
    """At any moment the incumbent `solution` is valid, and `bound` is true."""

    def __init__(self, model: Model, request: Request) -> None:
        self.model, self.program = model, model.program
        self.request, self.costs = request, request.costs
        self.rewards = min(self.costs.values(), default=0) < 0
        """Whether some column has a cost below 0."""
        self.solution: Solution | None = None
        self.value: float = math.inf
        least, self._most = extremes(model, self.costs)
        self.bound: float = max(request.floor, least)
        # A limit on the objective itself needs no row: the bound shows when it cannot be met.
        capping = [row for row in model.budgets if row == at_most(self.costs, -row.bound)]
        self.ceiling: float = min([request.ceiling, *(-row.bound for row in capping)])
        budgets = [row for row in model.budgets if row not in capping]
        self.conditions = [*request.conditions, *budgets]
        """Rows that a solution must keep beyond those of the program."""
        self.binding = [*request.conditions, *(budgets if model.plan.observed else ())]
        """The conditions that relaxations hold. The others join them once they are broken."""
        self.ones, self.zeros = request.held or (frozenset[int](), frozenset[int]())
        """The columns that are settled."""
        self.relaxed: Solution | None = None
        """The latest optimum of a relaxation, until a worker takes it to make a plan of it."""
        self.proposals: list[Solution] = []
        """The last few good solutions, valid or not, the latest first."""
        self.listeners: list[Callable[[str], None]] = []
        """Each is told "plan" or "bound" when that improves."""
        self._seeded = False

    @property
    def best(self) -> Solution | None:
        return self.solution if self.value <= self.ceiling else None

    @property
    def infeasible(self) -> bool:
        return self.bound == math.inf or self.bound > self.ceiling

    @property
    def proven(self) -> bool:
        return self.best is not None and self.bound >= self.value

    @property
    def gap(self) -> float:
        if self.best is None:
            return math.inf
        return (self.value - self.bound) / max(abs(self.value), abs(self.bound), 1)

    @property
    def is_narrow(self) -> bool:
        """Whether so little of the gap is left that a proof may come sooner than a better plan."""
        return self.gap <= _NARROW

    @property
    def done(self) -> bool:
        return self.infeasible or self.gap <= self.request.gap

    @property
    def gives_up(self) -> bool:
        return self.solution is None and self.model.clock.remaining < self.request.reserve

    def offer(self, solution: Solution, roughly: bool = False) -> list[Row]:
        """Keep a solution if it is valid and no worse. Returns what the separators find broken.

        A worker that seeks only plans asks `roughly`: validity is as sure, but not the rows.
        """
        broken = self.model.separate(solution, roughly)
        solution = self.model.corrected(solution)
        if any(len(row.columns) < row.bound for row in broken):
            self.raise_bound(math.inf)
        if not broken:
            self._keep(self.model.with_implied(solution))
        return broken

    def _keep(self, solution: Solution) -> None:
        """For one that the separators accept."""
        if (worth := value(self.costs, solution)) <= self.value:
            first = self.solution is None
            rows = self.program.rows if first else self.program.touching(solution ^ self.current())
            self.model.clock.work += 2 * len(rows)
            if all(row.slack(solution) >= 0 for row in (*self.conditions, *rows)):
                better = worth < self.value
                self.solution, self.value = solution, worth
                for listener in self.listeners if better else ():
                    listener("plan")

    def raise_bound(self, bound: float) -> None:
        """One beyond what any solution could cost says that there is none."""
        if bound > self.bound:
            self.bound = bound if bound <= self._most else math.inf
            for listener in self.listeners:
                listener("bound")

    def advice(self, rows: Iterable[Row]) -> list[Row]:
        """Of some rows of the model's advice, those that the incumbent does not disprove."""
        return [row for row in rows if self.solution is None or row.slack(self.solution) >= 0]

    def remember(self, proposal: Solution) -> None:
        self.proposals = [proposal, self.current(), *self.proposals][:_REMEMBERED]

    def current(self) -> Solution:
        """The incumbent, extended to the columns that were added after it was found."""
        return self.model.with_implied(self.solution or frozenset())

    def scope(self) -> Scope:
        columns = frozenset(range(len(self.program.variables)))
        return Scope(self.ones, columns - self.ones - self.zeros)

    def permits(self, shortcut: Shortcut) -> bool:
        """Conditions span the grid as budgets do, and permit no more than those."""
        return self.model.permits(shortcut) and (not self.conditions or shortcut in LIMIT.permits)

    def seed(self) -> None:
        """Settle the sites that the grid itself decides, and add the rows that most optima need."""
        if self._seeded:
            return
        unknown, work = set(range(len(self.model.network.buses))), self.model.clock.work
        wanted = self.request.presolve and not self.request.held
        needless = self.permits(Shortcut.ONE_ROUND)
        if wanted and not (needless or self.rewards) and self.permits(Shortcut.PRESOLVE):
            self.ones, self.zeros, unknown = settle_sites(self.model, self.costs)
        self.model.seed(unknown)
        # It serves all workers alike, so the one that happens to ask first is not charged.
        self._seeded, self.model.clock.work = True, work

    def rival(self) -> Board:
        """A board on which to improve a plan that is not yet the best. This one gets its gains."""
        other = Board(self.model, replace(self.request, held=(self.ones, self.zeros)))
        other.listeners.append(lambda _: self._keep(other.current()) if other.solution else None)
        return other
