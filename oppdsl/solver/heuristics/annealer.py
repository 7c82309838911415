"""The one local search, for every rule and objective.

It follows the intact grid's observability exactly, and every other rule through the rows found so
far. So what it returns is a proposal, which the separators have yet to accept.
"""

from __future__ import annotations

from itertools import pairwise
from random import Random

import numpy as np

from oppdsl.solver.compiled.annealing import NONE, UNKNOWN, Landscape, Reals, State, anneal
from oppdsl.solver.heuristics.incumbent import Incumbent
from oppdsl.solver.heuristics.landscape import terrain_of
from oppdsl.solver.heuristics.options import Option, options_at
from oppdsl.solver.model.program import Solution

_CHUNK = 50_000
"""Moves between two looks at the clock."""
_HOT, _WARM = 0.2, 0.1
"""Most moves are made between these temperatures, as shares of what one PMU costs."""


class Annealer:
    def __init__(self, incumbent: Incumbent, random: Random) -> None:
        self.incumbent, self.model, self.random = incumbent, incumbent.model, random
        self._options: dict[int, list[Option]] = {}

    def run(self, start: Solution, sweeps: int) -> tuple[Solution, int]:
        """Heat a solution and cool it, in some moves for each site. Returns the work done too."""
        if not (options := self._options_now(start)):
            return start, 1
        flat = [option for own in options.values() for option in own]
        land, bounds, scale, finest = terrain_of(self.incumbent, options)
        state = _empty_state(land, bounds, self.random.getrandbits(64))
        chosen = np.full(len(options), NONE, np.int32)
        for site, own in enumerate(options.values()):
            present = [(len(o.columns), n) for n, o in enumerate(own) if o.columns <= start]
            if present:
                chosen[site] = land.option_start[site] + max(present)[1]
        moves = sweeps * len(options)
        parts = 1 + moves // (5 * _CHUNK)
        cold = max(min(0.5 * _WARM * scale, 0.15 * finest), 1e-4 * scale)
        schedule = np.geomspace(_HOT * scale, _WARM * scale, 4 * parts, endpoint=False).tolist()
        schedule += np.geomspace(_WARM * scale, cold, parts + 1).tolist()
        for hot, cool in self.model.clock.paced(pairwise(schedule)):
            anneal(land, state, chosen, moves // (5 * parts), hot, cool)
            chosen = chosen[:0]
        found = frozenset().union(*(flat[n].columns for n in state.chosen.tolist() if n != NONE))
        per_move = 0.3 + len(land.rows) / len(land.cost) / 50
        return found, int(moves * per_move) + 3 * len(flat) + len(land.rows) // 3

    def _options_now(self, start: Solution) -> dict[int, list[Option]]:
        """Sites with too many wirings to list get a fresh sample each time."""
        incumbent, sites = self.incumbent, self.model.sites
        stale = [*(sites.sampled if self._options else sites.standing)]
        stale += map(self.model.program.bus_of, sorted(start & incumbent.zeros))
        for site in self.model.clock.paced(filter(sites.standing.__contains__, stale)):
            self._options[site] = options_at(incumbent, site, start, self.random)
        return {site: own for site, own in self._options.items() if own}


def _empty_state(land: Landscape, bounds: Reals, seed: int) -> State:
    sites, buses, equations = len(land.bus_of_site), len(land.equation_start) - 1, len(land.barred)
    owners = np.repeat(np.arange(buses, dtype=np.int32), np.diff(land.equation_start))
    missing_xor = np.zeros(equations, np.int32)
    np.bitwise_xor.at(missing_xor, land.equations, owners)
    return State(
        chosen=np.full(sites, NONE, np.int32),
        occupied=np.arange(sites, dtype=np.int32),
        place=np.arange(sites, dtype=np.int32),
        counts=np.zeros(3, np.int32),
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
