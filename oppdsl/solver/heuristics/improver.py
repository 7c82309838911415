"""Improves the incumbent of a hard problem, while SCIP works on the bound.

Work is counted, in units of about a microsecond, and never timed.
"""

from __future__ import annotations

from itertools import chain, cycle
from random import Random

from oppdsl.solver.heuristics.annealer import Anneal, Annealer
from oppdsl.solver.heuristics.greedy import repair
from oppdsl.solver.heuristics.incumbent import Incumbent
from oppdsl.solver.heuristics.windows import Windows
from oppdsl.solver.model.program import Solution, value
from oppdsl.solver.model.shortcuts import Shortcut

_OPENING = ((60, 1.0), (250, 1.0), (500, 1.0), (1000, 0.7))
"""The first anneals, each as its moves for each site and its heat."""
_LATER = ((2000, 1.0), (2000, 0.7), (4000, 1.2), (8000, 1.0))
_MEMORY = 2e6
"""The work after which a gain counts for half as much."""
_LEAST_SHARE = 0.25


class Improver:
    """Anneals and windows take turns. The one that has lately gained more gets more work."""

    def __init__(self, incumbent: Incumbent) -> None:
        self.incumbent = incumbent
        random = Random(0)
        self._windows = Windows(incumbent.model.network.neighbours, random)
        self._annealer = Annealer(incumbent, random)
        self._plans = chain(_OPENING, cycle(_LATER))
        self._running: Anneal | None = None
        self._finished = 0
        self._proposals: list[Solution] = []
        self._gains, self._spent, self._debt = [0.0, 0.0], [1.0, 1.0], [0.0, 0.0]

    def begin(self, whole: bool = False) -> None:
        """Anneal in the background, for a slice or to its end, until a later step waits for it."""
        if not self._running:
            self._running = self._annealer.prepare(self.incumbent.current(), *next(self._plans))
        if self._running:
            self._running.begin(whole)

    def abandon(self) -> None:
        if self._running:
            self._running.abandon()
        self._running = None

    def step(self) -> int:
        """Try once to improve, and return the work that it took."""
        incumbent, before = self.incumbent, self.incumbent.value
        if incumbent.solution is None:
            return self.anneal()
        first = not self._finished
        turn = int(self._debt[1] < self._debt[0] and self._finished >= len(_OPENING))
        work = self._windows.improve(incumbent) if turn else self.anneal()
        kept = 0.5 ** (work / _MEMORY)
        self._gains[turn] = kept * self._gains[turn] + (before - incumbent.value) * (not first)
        self._spent[turn] = kept * self._spent[turn] + work
        rates = [gain / spent + 1e-12 for gain, spent in zip(self._gains, self._spent, strict=True)]
        self._debt[turn] += work / max(_LEAST_SHARE, rates[turn] / sum(rates))
        return work

    def mend(self, relaxed: Solution) -> None:
        """A relaxed optimum is right nearly everywhere, so solve just where it is not."""
        incumbent = self.incumbent
        promising = value(incumbent.costs, relaxed) < incumbent.value
        if not promising or not incumbent.permits(Shortcut.PRUNING):
            return
        rival = incumbent.blank()
        repair(rival, relaxed, rival.offer(relaxed))
        if rival.solution is None:
            return
        changed = sorted(set(map(incumbent.program.bus_of, rival.solution ^ relaxed)))
        self._windows.improve_around(rival, changed)
        self._take(rival.current())

    def anneal(self, recombine: bool = True) -> int:
        """Wait for a slice, and take the result if it was the last."""
        self.begin()
        if not self._running:
            return 1
        work = self._running.wait()
        if (proposal := self._running.proposal) is None:
            return work
        self._running = None
        self._finished += 1
        return work + self._take(proposal, recombine)

    def _take(self, proposal: Solution, recombine: bool = True) -> int:
        """Keep what is better about a proposal, region by region."""
        incumbent, model = self.incumbent, self.incumbent.model
        self._proposals = [proposal, incumbent.current(), *self._proposals[:2]]
        repair(incumbent, proposal, incumbent.offer(proposal))
        work = 30 * len(model.network.buses)
        counts = model.plan.observed or model.stages
        # Recombining separates many solutions, which takes seconds each under an error bound.
        recombine &= len(self._proposals) > 2 and not (counts or model.problem.error_bounds)
        if recombine and incumbent.solution is not None:
            work += self._windows.recombine(incumbent, self._proposals)
        return work
