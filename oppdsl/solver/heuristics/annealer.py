"""The one local search, for every rule and objective.

It follows the intact grid's observability exactly, and every other rule through the rows found so
far. So what it returns is a proposal, which the separators have yet to accept.
"""

from __future__ import annotations

from itertools import pairwise
from random import Random

import numpy as np

from oppdsl.solver.compiled.annealing import NONE, anneal
from oppdsl.solver.heuristics.followed import followed_rows
from oppdsl.solver.heuristics.landscape import Setup, empty_state, setup_of
from oppdsl.solver.heuristics.options import Option, Options
from oppdsl.solver.jobs import Report
from oppdsl.solver.model.program import Costs, Solution
from oppdsl.solver.search.board import Board

_CHUNK = 50_000
"""The most moves between two reports."""
_LEAST_CHUNKS = 100
_PENALTY_STEP = 1.03
_HOT, _WARM = 0.2, 0.1
"""Most moves are made between these temperatures, as shares of what one PMU costs."""


class Annealer:
    def __init__(self, board: Board, random: Random) -> None:
        self.board, self.model, self.random = board, board.model, random
        self._options: dict[int, list[Option]] = {}

    def prepare(self, start: Solution, heat: float) -> Anneal | None:
        """An anneal that starts from a solution, or None if no site is free."""
        return self._anneal(start, heat, [*self.model.sites.standing], self.board.costs)

    def prepare_in_open_substations(self, start: Solution, heat: float) -> Anneal | None:
        """The same within the substations that the start has paid for, which then cost nothing."""
        model, costs = self.model, self.board.costs
        shut = (c for c in model.substations if costs.get(c) and c not in start)
        barred = {model.program.site_of(pmu) for c in shut for pmu in model.substations[c]}
        sites = [site for site in model.sites.standing if site not in barred]
        own = {column: cost for column, cost in costs.items() if column not in model.substations}
        return self._anneal(start, heat, sites, own)

    def _anneal(
        self, start: Solution, heat: float, sites: list[int], costs: Costs
    ) -> Anneal | None:
        if not (options := self._options_now(start, sites)):
            return None
        setup = setup_of(self.board, costs, options, followed_rows(self.board))
        seed = self.random.getrandbits(64)
        return Anneal(setup, [*options.values()], start, heat, seed)

    def _options_now(self, start: Solution, sites: list[int]) -> dict[int, list[Option]]:
        """Sites with too many wirings to list get a fresh sample each time."""
        board, known = self.board, self._options
        stale = {*self.model.sites.sampled, *map(self.model.program.site_of, start & board.zeros)}
        options = Options(board, self.random)
        for site in self.model.clock.paced([s for s in sites if s in stale or s not in known]):
            known[site] = options.at(site, start)
            self.model.clock.work += 12 * len(known[site])
        return {site: known[site] for site in sites if known[site]}


class Anneal:
    """One cooling. It touches only its own arrays, so it can run as a job."""

    def __init__(
        self,
        setup: Setup,
        options: list[list[Option]],
        start: Solution,
        heat: float,
        seed: int,
    ) -> None:
        self._land = land = setup.landscape
        self._state = empty_state(land, setup.bounds, seed)
        self._options = [option for own in options for option in own]
        self._start = np.full(len(options), NONE, np.int32)
        for site, own in enumerate(options):
            if present := [(len(o.columns), n) for n, o in enumerate(own) if o.columns <= start]:
                self._start[site] = land.option_start[site] + max(present)[1]
        self.sites = len(options)
        self._setup, self._heat = setup, heat
        self._budgets = list(setup.budgets)
        self._prohibitive = land.penalty[self._budgets]
        land.penalty[self._budgets] = list(setup.budgets.values())

    def cool(self, moves: int, report: Report) -> tuple[Solution, int]:
        """Where about so many moves end, and the ticks that they took."""
        fifth = max(_LEAST_CHUNKS, moves // _CHUNK) // 5
        chunks = list(pairwise(_temperatures(self._setup, self._heat, fifth)))
        start, ticks, reported = self._start, 0, 0
        for done, (hot, cold) in enumerate(chunks, 1):
            ticks += anneal(self._land, self._state, start, moves // len(chunks), hot, cold)
            start = start[:0]
            if self._budgets:
                self._price_budgets((len(chunks) - done) / fifth)
            if ticks - reported > _CHUNK // 2 or done == len(chunks):
                report(ticks - reported)
                reported = ticks
        chosen = (self._options[n] for n in self._state.chosen.tolist() if n != NONE)
        return frozenset().union(*(option.columns for option in chosen)), ticks

    def _price_budgets(self, fifths_left: float) -> None:
        """The penalty follows what a PMU is worth, so that PMUs can come before others go."""
        penalty, rows = self._land.penalty, self._budgets
        over = self._state.shortfall[rows] > 0
        if fifths_left > 1:
            penalty[rows] *= np.where(over, _PENALTY_STEP, 1 / _PENALTY_STEP)
        elif fifths_left > 0.5:
            penalty[rows] *= np.where(over, _PENALTY_STEP, 1)
        else:
            penalty[rows] = self._prohibitive


def _temperatures(setup: Setup, heat: float, fifth: int) -> list[float]:
    """Four fifths of the steps go from hot to warm, and the last fifth freezes."""
    hot, warm = (heat * share * setup.scale for share in (_HOT, _WARM))
    cold = max(min(0.5 * warm, 0.15 * setup.finest), 1e-4 * setup.scale)
    slow = np.geomspace(hot, warm, 4 * fifth, endpoint=False)
    return [*slow.tolist(), *np.geomspace(warm, cold, fifth + 1).tolist()]
