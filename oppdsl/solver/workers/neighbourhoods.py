"""Large-neighbourhood search: solve one part of the problem exactly, with the rest held."""

from __future__ import annotations

from collections.abc import Iterator
from random import Random

from oppdsl.solver.exact.profiles import Effort
from oppdsl.solver.exact.relaxation import Cache, Relaxation, Scope
from oppdsl.solver.heuristics.greedy import repair
from oppdsl.solver.jobs import Steps
from oppdsl.solver.model.program import Solution, value
from oppdsl.solver.model.shortcuts import Shortcut
from oppdsl.solver.search.board import Board
from oppdsl.solver.search.worker import Worker

_FIRST_SIZE, _FIRST_COLUMNS = 600, 4000
_SMALLEST_SIZE = 30
_ROUNDS = 5
_EFFORT = Effort(nodes=20, nodes_if_small=20)
_EASY_ITERATIONS = 2000


class Neighbourhoods(Worker):
    """It has three kinds of neighbourhood, and takes the first that is at hand.

    - Good solutions disagree on few columns, so it solves over those.
    - A relaxed optimum is right nearly everywhere, so it solves the regions where that is not.
    - Regions sweep the grid in random order, and grow while they are easy to solve.
    """

    name = "neighbourhoods"
    setup = 60
    share = 0.7

    def __init__(self, board: Board, delay: int) -> None:
        super().__init__(board)
        self.delay = delay
        self._random = Random(0)
        self._neighbours = self.model.network.neighbours
        share = min(1 / 3, _FIRST_COLUMNS / max(1, len(board.program.variables)))
        self._size = min(_FIRST_SIZE, share * len(self._neighbours))
        self._sweep: Iterator[list[int]] = iter(())
        self._recombined = board.proposals

    def has_task(self) -> bool:
        return self.board.solution is not None

    def task(self) -> Steps[None]:
        board = self.board
        board.seed()
        yield 5 * len(board.program.rows)
        fresh, self._recombined = board.proposals is not self._recombined, board.proposals
        local = board.permits(Shortcut.PRUNING) and not board.rewards
        if local and fresh and len(board.proposals) > 2:
            yield from self._recombine()
        elif local and board.relaxed and value(board.costs, board.relaxed) < board.value:
            relaxed, board.relaxed = board.relaxed, None
            yield from self._complete(relaxed)
        else:
            yield from self._solve_region(board, self._next_region())

    def _complete(self, relaxed: Solution) -> Steps[None]:
        rival = self.board.rival()
        yield from repair(rival, relaxed)
        if rival.solution is not None:
            changed = sorted(set(map(rival.program.bus_of, rival.solution ^ relaxed)))
            for buses in self._regions(changed):
                # Other workers may have left it further behind than the whole gap.
                if rival.value - self.board.value > self.board.value - self.board.bound:
                    return
                yield from self._solve_region(rival, buses)
            self.board.remember(rival.current())

    def _recombine(self) -> Steps[None]:
        board, current = self.board, self.board.current()
        differences = (self.model.with_implied(other) ^ current for other in board.proposals)
        disputed = frozenset[int]().union(*differences)
        yield from self._solve(board, sorted(set(map(board.program.bus_of, disputed))), disputed)

    def _solve_region(self, board: Board, buses: list[int]) -> Steps[None]:
        easy = yield from self._solve(board, buses)
        size = min(self._size * (1.1 if easy else 0.8), len(self._neighbours) / 2)
        self._size = max(_SMALLEST_SIZE, size)

    def _next_region(self) -> list[int]:
        if not (buses := next(self._sweep, None)):
            count = len(self._neighbours)
            self._sweep = self._regions(self._random.sample(range(count), count))
            buses = next(self._sweep)
        return buses

    def _regions(self, centres: list[int]) -> Iterator[list[int]]:
        """Regions that have each of the centres well inside one of them."""
        visited: set[int] = set()
        for centre in centres:
            if centre not in visited:
                buses = self._around(centre)
                visited.update(buses[: 1 + 2 * len(buses) // 3])
                yield buses

    def _around(self, centre: int) -> list[int]:
        buses, seen = [centre], {centre}
        for bus in buses:
            if len(buses) >= self._size:
                break
            buses += [other for other in self._neighbours[bus] if other not in seen]
            seen.update(self._neighbours[bus])
        return buses

    def _solve(self, board: Board, buses: list[int], among: Solution | None = None) -> Steps[bool]:
        """Free the columns at some buses, or just those `among` them. Returns if it was easy."""
        model, program = self.model, board.program
        cache: Cache = {}
        for attempt in range(_ROUNDS):
            current = board.current()
            columns = frozenset(c for bus in buses for c in program.at_bus.get(bus, ()))
            if among is not None:
                columns -= frozenset(model.sites.columns_of(model.sites.of(buses))).difference(
                    among
                )
            free = columns - (board.ones & current) - (board.zeros - current)
            rows = [
                *program.touching(free),
                *board.advice(model.advice.touching(free)),
                *board.conditions,
            ]
            scope = Scope(current - free, free)
            relaxation = Relaxation(model, board.costs, rows, buses, scope, current)
            answer = yield from relaxation.solve(_EFFORT, cache)
            easy = answer.proven and answer.iterations < _EASY_ITERATIONS
            # An equal solution is worth one try: it moves the search across a plateau.
            gain = board.value - value(board.costs, answer.solution)
            if gain < 0 or (gain == 0 and attempt):
                return easy
            known = len(program.rows)
            broken = board.offer(answer.solution, roughly=True)
            if not broken and len(program.rows) == known:
                return easy
            if gain and broken:
                yield from repair(board, answer.solution, buses)
        return False
