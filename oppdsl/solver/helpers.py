"""What works on a hard problem beside SCIP: the local search, and the early bound."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from oppdsl.solver.early_bound import EarlyBound
from oppdsl.solver.heuristics.improver import Improver
from oppdsl.solver.heuristics.incumbent import Incumbent
from oppdsl.solver.model.program import Row, Solution


class Helpers:
    def __init__(self, incumbent: Incumbent, raise_bound: Callable[[float], None]) -> None:
        self._improver, self._early = Improver(incumbent), EarlyBound(incumbent)
        self._raise_bound = raise_bound
        self._turn = 0

    def step(self, conditions: Sequence[Row]) -> int:
        """They take turns on one core. Returns the work done."""
        self._turn += 1
        if self._early.settled or self._turn % 2:
            return self._improver.step()
        return self._bound(conditions)

    def anneal_beside(self, work: Callable[[], object] = lambda: None) -> None:
        """A whole anneal on the second core, while the first does other work."""
        self._improver.begin(whole=True)
        work()
        self._improver.anneal(recombine=False)

    def lead(self, conditions: Sequence[Row]) -> None:
        """With SCIP not running, each has a core."""
        self.anneal_beside(lambda: self._early.settled or self._bound(conditions))

    def begin(self) -> None:
        """Keep the second core busy while SCIP's next model is built."""
        self._improver.begin()

    def mend(self, relaxed: Solution) -> None:
        self._improver.mend(relaxed)

    def abandon(self) -> None:
        self._improver.abandon()

    def _bound(self, conditions: Sequence[Row]) -> int:
        work = self._early.step(conditions)
        self._raise_bound(self._early.bound)
        return work
