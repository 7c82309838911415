"""The one local search, for every rule and objective.

It follows the intact grid's observability exactly, and every other rule through the rows found so
far. So what it returns is a proposal, which the separators have yet to accept.
"""

from __future__ import annotations

import threading
from collections import deque
from itertools import pairwise
from random import Random

import numpy as np

from oppdsl.solver.clock import Clock
from oppdsl.solver.compiled.annealing import NONE, UNKNOWN, Landscape, Reals, State, anneal
from oppdsl.solver.heuristics.incumbent import Incumbent
from oppdsl.solver.heuristics.landscape import Terrain, terrain_of
from oppdsl.solver.heuristics.options import Option, options_at
from oppdsl.solver.model.program import Solution

_CHUNK = 50_000
"""The most moves between two looks at the clock."""
_LEAST_CHUNKS = 100
_FIRST_FINE = 0.1
"""For overspending a budget, as a share of the penalty that would forbid it."""
_FINE_STEP = 1.03
_POLL = 0.05
_SLICE = 250
"""Moves for each site, after which an anneal pauses until it is wanted again."""
_HOT, _WARM = 0.2, 0.1
"""Most moves are made between these temperatures, as shares of what one PMU costs."""


class Annealer:
    def __init__(self, incumbent: Incumbent, random: Random) -> None:
        self.incumbent, self.model, self.random = incumbent, incumbent.model, random
        self._options: dict[int, list[Option]] = {}

    def prepare(self, start: Solution, sweeps: int, heat: float = 1.0) -> Anneal | None:
        """Heat a solution and cool it, in some moves for each site. None if no site is free."""
        if not (options := self._options_now(start)):
            return None
        terrain = terrain_of(self.incumbent, options)
        seed = self.random.getrandbits(64)
        return Anneal(terrain, [*options.values()], start, sweeps, heat, seed, self.model.clock)

    def _options_now(self, start: Solution) -> dict[int, list[Option]]:
        """Sites with too many wirings to list get a fresh sample each time."""
        incumbent, sites = self.incumbent, self.model.sites
        stale = [*(sites.sampled if self._options else sites.standing)]
        stale += map(self.model.program.bus_of, sorted(start & incumbent.zeros))
        for site in self.model.clock.paced(filter(sites.standing.__contains__, stale)):
            self._options[site] = options_at(incumbent, site, start, self.random)
        return {site: own for site, own in self._options.items() if own}


class Anneal:
    """One cooling, taken in slices. Each runs in a thread that touches only its arrays."""

    def __init__(
        self,
        terrain: Terrain,
        options: list[list[Option]],
        start: Solution,
        sweeps: int,
        heat: float,
        seed: int,
        clock: Clock,
    ) -> None:
        self._land = land = terrain.landscape
        self._state = _empty_state(land, terrain.bounds, seed)
        self._options = [option for own in options for option in own]
        self._start = np.full(len(options), NONE, np.int32)
        for site, own in enumerate(options):
            if present := [(len(o.columns), n) for n, o in enumerate(own) if o.columns <= start]:
                self._start[site] = land.option_start[site] + max(present)[1]
        fifth = max(_LEAST_CHUNKS, sweeps * len(options) // _CHUNK) // 5
        self._budgets, self._walls = terrain.budgets, land.penalty[terrain.budgets]
        self._freezing = fifth
        land.penalty[self._budgets] *= _FIRST_FINE
        self._chunks = deque(pairwise(_temperatures(terrain, heat, fifth)))
        self._moves = sweeps * len(options) // len(self._chunks)
        self._per_slice = -(-len(self._chunks) * _SLICE // sweeps)
        self._work = 3 * len(self._options) + len(land.rows) // 3
        self._clock = clock
        self._abandoned = False
        self._thread: threading.Thread | None = None

    @property
    def proposal(self) -> Solution | None:
        """Once the last slice has been waited for."""
        if self._thread or self._chunks:
            return None
        chosen = (self._options[n] for n in self._state.chosen.tolist() if n != NONE)
        return frozenset().union(*(option.columns for option in chosen))

    def begin(self, whole: bool = False) -> None:
        """Start the next slice, or all that are left, unless one is under way."""
        if not self._thread:
            count = len(self._chunks) if whole else min(self._per_slice, len(self._chunks))
            self._thread = threading.Thread(target=self._cool, args=(count,), daemon=True)
            self._thread.start()

    def wait(self) -> int:
        """For the next slice. Returns its work."""
        self.begin()
        while self._thread and self._thread.is_alive():
            self._thread.join(_POLL)
        self._clock.check()
        work, self._work, self._thread = self._work, 0, None
        return work

    def abandon(self) -> None:
        self._abandoned = True

    def _cool(self, count: int) -> None:
        for _ in range(count):
            if self._abandoned or not self._clock.remaining:
                return
            hot, cold = self._chunks.popleft()
            self._work += anneal(self._land, self._state, self._start, self._moves, hot, cold)
            self._start = self._start[:0]
            self._price_budgets()

    def _price_budgets(self) -> None:
        """The fine follows what one more PMU is worth, so that PMUs can come before others go."""
        penalty, rows = self._land.penalty, self._budgets
        over = self._state.shortfall[rows] > 0
        if len(self._chunks) > self._freezing:
            penalty[rows] *= np.where(over, _FINE_STEP, 1 / _FINE_STEP)
        elif len(self._chunks) > self._freezing // 2:
            penalty[rows] *= np.where(over, _FINE_STEP, 1)
        else:
            penalty[rows] = self._walls


def _temperatures(terrain: Terrain, heat: float, fifth: int) -> list[float]:
    """Four fifths of the steps go from hot to warm, and the last fifth freezes."""
    hot, warm = (heat * share * terrain.scale for share in (_HOT, _WARM))
    cold = max(min(0.5 * warm, 0.15 * terrain.finest), 1e-4 * terrain.scale)
    slow = np.geomspace(hot, warm, 4 * fifth, endpoint=False)
    return [*slow.tolist(), *np.geomspace(warm, cold, fifth + 1).tolist()]


def _empty_state(land: Landscape, bounds: Reals, seed: int) -> State:
    sites, buses, equations = len(land.bus_of_site), len(land.equation_start) - 1, len(land.barred)
    owners = np.repeat(np.arange(buses, dtype=np.int32), np.diff(land.equation_start))
    missing_xor = np.zeros(equations, np.int32)
    np.bitwise_xor.at(missing_xor, land.equations, owners)
    return State(
        chosen=np.full(sites, NONE, np.int32),
        occupied=np.arange(sites, dtype=np.int32),
        place=np.arange(sites, dtype=np.int32),
        counts=np.zeros(4, np.int32),
        users=np.zeros(land.first_bus, np.int32),
        shortfall=bounds.copy(),
        watchers=np.zeros(buses, np.int32),
        source=np.full(buses, UNKNOWN, np.int32),
        given=np.full(equations, NONE, np.int32),
        missing=np.bincount(land.equations, minlength=equations).astype(np.int32),
        missing_xor=missing_xor,
        log=np.zeros(6 * buses, np.int32),
        queue=np.zeros(3 * buses, np.int32),
        random=np.array([seed], np.uint64),
    )
