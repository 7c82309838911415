"""Improves the incumbent of a hard problem, while SCIP works on the bound.

Work is counted, in units of about a microsecond, and never timed.
"""

from __future__ import annotations

from random import Random

from oppdsl.solver.heuristics.annealer import Annealer
from oppdsl.solver.heuristics.greedy import repair
from oppdsl.solver.heuristics.incumbent import Incumbent
from oppdsl.solver.heuristics.windows import Windows
from oppdsl.solver.model.program import Solution, value
from oppdsl.solver.model.shortcuts import Shortcut

_FIRST_SWEEPS = 250
_MOST_SWEEPS = 8000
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
        self._sweeps = _FIRST_SWEEPS
        self._proposals: list[Solution] = []
        self._gains, self._spent, self._debt = [0.0, 0.0], [1.0, 1.0], [0.0, 0.0]

    def step(self) -> int:
        """Try once to improve, and return the work that it took."""
        incumbent, before = self.incumbent, self.incumbent.value
        if incumbent.solution is None:
            return self._anneal()
        first = self._sweeps == _FIRST_SWEEPS
        turn = int(self._debt[1] < self._debt[0] and self._sweeps > 4 * _FIRST_SWEEPS)
        work = self._windows.improve(incumbent) if turn else self._anneal()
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

    def _anneal(self) -> int:
        proposal, work = self._annealer.run(self.incumbent.current(), self._sweeps)
        self._sweeps = min(2 * self._sweeps, _MOST_SWEEPS)
        return work + self._take(proposal)

    def _take(self, proposal: Solution) -> int:
        """Keep what is better about a proposal, region by region."""
        incumbent, model = self.incumbent, self.incumbent.model
        self._proposals = [proposal, incumbent.current(), *self._proposals[:2]]
        repair(incumbent, proposal, incumbent.offer(proposal))
        work = 30 * len(model.network.buses)
        counts = model.plan.observed or model.stages
        if incumbent.solution is not None and len(self._proposals) > 2 and not counts:
            work += self._windows.recombine(incumbent, self._proposals)
        return work
