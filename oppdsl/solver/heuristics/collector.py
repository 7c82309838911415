"""Sets up the row-weighting search, and reads out its plan and its blind sets."""

from __future__ import annotations

from collections.abc import Iterator
from random import Random

import numpy as np

from oppdsl.solver.compiled.annealing import NONE
from oppdsl.solver.compiled.blind_sets import Finder
from oppdsl.solver.compiled.jit import Ints
from oppdsl.solver.compiled.row_pool import MOST_RELIEVED, SIZES, Pool
from oppdsl.solver.compiled.weighting import STANDING, Walk, walk_on
from oppdsl.solver.heuristics.landscape import empty_state, setup_of
from oppdsl.solver.heuristics.options import Option, Options
from oppdsl.solver.jobs import Report
from oppdsl.solver.model.matrix import packed, transposed
from oppdsl.solver.model.program import Row, Solution
from oppdsl.solver.search.board import Board

_CHUNK = 10_000
"""The steps between two reports."""
_ROWS_PER_SITE, _TERMS_PER_ROW = 12, 30
_SHORT = 14
"""A row with more sites is worth a relaxation's time only if the search keeps breaking it."""
_HEAVY = 30


class Collector:
    """For a board whose sites each have one column. It touches only its own arrays once set up."""

    def __init__(self, board: Board, random: Random) -> None:
        model, start, choices = board.model, board.current(), Options(board, random)
        found = ((site, choices.at(site, start)) for site in model.sites.standing)
        options = {site: own for site, own in model.clock.paced(found) if own}
        self._columns = [min(option.columns) for (option,) in options.values()]
        self.sites = len(options)
        self._buses = len(model.network.buses)
        self._land = setup_of(board, board.costs, options, []).landscape
        self._state = empty_state(self._land, np.zeros(0), random.getrandbits(64))
        self._finder = _finder(board, [option for (option,) in options.values()])
        given = self._given_rows(board)
        self._pool, self._given = _pool(given, len(options), len(self._finder.demand)), len(given)
        self._taken = np.zeros(self._pool.most_rows, bool)
        self._taken[: len(given)] = True
        self._walk = Walk(
            standing=np.zeros(1, STANDING)[0],
            sites=len(options),
            losses=int(self._finder.demand.max() > 1),
            fixed=np.array([column in board.ones for column in self._columns], np.int32),
            changed=np.zeros(len(options), np.int32),
            suspects=np.zeros(len(self._finder.demand), np.int32),
            is_suspect=np.zeros(len(self._finder.demand), np.int32),
            best=np.array([c in start or c in board.ones for c in self._columns], np.int32),
        )
        self._walk.standing["least"] = np.inf

    @property
    def is_full(self) -> bool:
        return bool(self._pool.sizes["full"])

    def walk(self, steps: int, report: Report) -> Solution:
        """The best plan so far that keeps its own rows, after about so many more steps."""
        for _ in range(0, steps, _CHUNK):
            arrays = self._land, self._state, self._finder, self._pool, self._walk
            report(walk_on(*arrays, self._given, min(steps, _CHUNK)))
        return frozenset(self._columns[site] for site in np.flatnonzero(self._walk.best))

    def new_blind_sets(self) -> Iterator[tuple[int, frozenset[int]]]:
        """Those that matter, each with the number of its state of the grid."""
        pool, count = self._pool, self._pool.sizes["rows"]
        short = np.diff(pool.term_start[: count + 1]) <= _SHORT
        for row in np.flatnonzero(~self._taken[:count] & (short | (pool.weight[:count] > _HEAVY))):
            self._taken[row] = True
            buses = pool.sets[pool.set_start[row] : pool.set_start[row + 1]]
            yield int(buses[0]) // self._buses, frozenset((buses % self._buses).tolist())

    def _given_rows(self, board: Board) -> list[Row]:
        """The covering rows that the settled PMUs leave open, with sites in place of columns."""
        site_of = {column: site for site, column in enumerate(self._columns)}
        rows = [*board.program.rows, *board.advice(board.model.advice.rows)]
        board.model.clock.check(6 * len(rows))
        return [
            Row(tuple(site_of[column] for column in row.columns if column in site_of), row.bound)
            for row in rows
            if not row.weights and row.slack(board.ones) < 0
        ]


def _finder(board: Board, options: list[Option]) -> Finder:
    model, size = board.model, len(board.model.network.buses)
    buses = size * len(model.observers)
    groups = [
        [number * size + bus for bus in group]
        for number, observer in enumerate(model.observers)
        for group in observer.equations.groups
    ]
    demand = [each.demand.get(bus, 0) for each in model.observers for bus in range(size)]
    return Finder(
        *packed(groups),
        *transposed([option.seen for option in options], buses),
        np.array(demand, np.int32),
        *(np.zeros(n, np.int32) for n in (buses, buses, len(groups), len(groups), buses)),
    )


def _pool(given: list[Row], sites: int, buses: int) -> Pool:
    """The arrays of terms have room for one row beyond `most_terms`."""
    starts, terms = packed([row.columns for row in given])
    rows = len(given) + _ROWS_PER_SITE * sites + 1000
    most_terms = len(terms) + _TERMS_PER_ROW * (rows - len(given))

    def zeros(length: int) -> Ints:
        return np.zeros(length, np.int32)

    pool = Pool(
        sizes=np.zeros(1, SIZES)[0],
        most_rows=rows,
        most_terms=most_terms,
        term_start=zeros(rows + 1),
        term_site=zeros(most_terms + sites),
        term_row=zeros(most_terms + sites),
        first_term=np.full(sites, NONE, np.int32),
        next_term=zeros(most_terms + sites),
        need=zeros(rows),
        weight=zeros(rows),
        set_start=zeros(rows + 1),
        sets=zeros(most_terms + buses),
        keys=np.zeros(2 * rows),
        broken=zeros(rows),
        place=zeros(rows),
        score=np.zeros(sites),
        relieved=zeros(MOST_RELIEVED),
        marked=zeros(sites),
    )
    pool.term_start[: len(starts)], pool.term_site[: len(terms)] = starts, terms
    pool.need[: len(given)] = [row.bound for row in given]
    return pool
