"""The worker that makes a plan for the whole study of the best plan for its sites alone."""

from __future__ import annotations

import math
from itertools import chain

from oppdsl.problem import Problem
from oppdsl.rules import Observe, redundancy_of
from oppdsl.solver.heuristics.greedy import completed, thin_out
from oppdsl.solver.jobs import Steps
from oppdsl.solver.model.placements import placement_of, widest
from oppdsl.solver.model.program import Solution
from oppdsl.solver.search.board import Board
from oppdsl.solver.search.rung import WORTHWHILE, Rung
from oppdsl.solver.search.worker import Worker


class Wiring(Worker):
    """Wires all that fits, adds what the limits then leave missing, and prunes."""

    name = "wiring"

    def __init__(self, rung: Rung, delay: int, share: float = 2.0) -> None:
        super().__init__(rung.whole)
        self.delay, self.share, self._rung = delay, share, rung

    def has_task(self) -> bool:
        rung = self._rung
        if rung.surcharge is None:
            return rung.is_searched() and (rung.wired == math.inf or rung.is_ripe())
        return rung.promises_a_plan()

    def task(self) -> Steps[None]:
        rung, sites = self._rung, self._rung.sites
        rung.wired = sites.value
        pmus = placement_of(sites.model.sites, sites.current()).pmus
        buses = sorted(map(self.model.sites.bus_of, pmus))
        rival, before = self.board.rival(), rung.surcharge
        rung.surcharge = math.inf  # which stands if this task fails
        wired = widest(self.model.sites, buses, _enough(self.model.problem))
        if (valid := completed(rival, wired)) is not None:
            rung.surcharge = before
            if not (rung.is_ripe() and (yield from self._prune(rival, valid))):
                return
        rung.surcharge = rival.value - rung.wired

    def _prune(self, rival: Board, plan: Solution) -> Steps[bool]:
        """It gives up, and says so, once there are far better sites to start from."""
        board, rung, worth = self.board, self._rung, math.inf
        # The first step is long. Paying for a part of it now lets the others start their jobs.
        for step in chain([rung.pruning_ticks // 4], thin_out(rival, plan)):
            # A pruning gains about a tenth as much as the one before it.
            if worth - rival.value < board.value - board.bound:
                break
            worth = rival.value
            yield step
            if rung.wired - rung.sites.value > WORTHWHILE * (board.value - board.bound):
                return False
            board.seed()
        return True


def _enough(problem: Problem) -> int:
    """How many PMUs see a bus that, as a rule, no failure can take from view."""
    failing = (1 + max(rule.outages, rule.substations) for rule in problem.each(Observe))
    return max([1, *failing, *map(redundancy_of, problem.rules)])
