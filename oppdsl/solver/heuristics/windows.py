"""Large-neighbourhood search: solve one region of the grid exactly, with the rest held."""

from __future__ import annotations

from collections.abc import Iterator
from random import Random

from oppdsl.solver.exact.relaxation import Cache, Relaxation, Scope
from oppdsl.solver.exact.scip import Effort
from oppdsl.solver.heuristics.greedy import repair
from oppdsl.solver.heuristics.incumbent import Incumbent
from oppdsl.solver.model.program import Solution, value

_FIRST_SIZE = 600
_SMALLEST_SIZE = 30
_ROUNDS = 5
_EFFORT = Effort(nodes=20, nodes_if_small=20)
_EASY_WORK = 2000
_MICROSECONDS = 150
"""About what a bus of a window, a weighted row or a simplex iteration takes."""


class Windows:
    """Windows sweep the grid in random order. They grow while they are easy to solve."""

    def __init__(self, neighbours: tuple[tuple[int, ...], ...], random: Random) -> None:
        self.random = random
        self.neighbours = neighbours
        self.size = min(_FIRST_SIZE, len(neighbours) / 3)
        self._sweep: Iterator[list[int]] = iter(())

    def improve(self, incumbent: Incumbent) -> int:
        """Solve the next window, and return a measure of the work that it took."""
        if not (buses := next(self._sweep, None)):
            centres = self.random.sample(range(len(self.neighbours)), len(self.neighbours))
            self._sweep = self._covering(centres)
            buses = next(self._sweep)
        return self._window(incumbent, buses)

    def improve_around(self, incumbent: Incumbent, centres: list[int]) -> None:
        for buses in self._covering(centres):
            self._window(incumbent, buses)

    def recombine(self, incumbent: Incumbent, others: list[Solution]) -> int:
        """Solve over the columns on which some solutions and the incumbent disagree."""
        model, current = incumbent.model, incumbent.current()
        disputed = frozenset().union(*(model.with_implied(other) ^ current for other in others))
        buses = sorted(set(map(model.program.bus_of, disputed)))
        return self._solve(incumbent, buses, disputed)[1]

    def _window(self, incumbent: Incumbent, buses: list[int]) -> int:
        easy, work = self._solve(incumbent, buses)
        size = min(self.size * (1.1 if easy else 0.8), len(self.neighbours) / 2)
        self.size = max(_SMALLEST_SIZE, size)
        return work

    def _covering(self, centres: list[int]) -> Iterator[list[int]]:
        """Windows that have each of the centres well inside one of them."""
        visited: set[int] = set()
        for centre in centres:
            if centre not in visited:
                buses = self._around(centre)
                visited.update(buses[: 1 + 2 * len(buses) // 3])
                yield buses

    def _around(self, centre: int) -> list[int]:
        buses, seen = [centre], {centre}
        for bus in buses:
            if len(buses) >= self.size:
                break
            buses += [other for other in self.neighbours[bus] if other not in seen]
            seen.update(self.neighbours[bus])
        return buses

    def _solve(
        self, incumbent: Incumbent, buses: list[int], among: Solution | None = None
    ) -> tuple[bool, int]:
        program, work = incumbent.program, 0
        cache: Cache = {}
        for attempt in range(_ROUNDS):
            current = incumbent.current()
            columns = frozenset(c for bus in buses for c in program.at_bus.get(bus, ()))
            if among is not None:
                columns -= frozenset(incumbent.model.sites.columns_of(buses)).difference(among)
            free = columns - (incumbent.ones & current) - (incumbent.zeros - current)
            rows = [*program.touching(free), *incumbent.conditions]
            scope = Scope(current - free, free)
            relaxation = Relaxation(
                incumbent.model, incumbent.costs, rows, buses, scope, current, _EFFORT, cache
            )
            relaxation.solve_others()
            answer = relaxation.finish()
            sides = sum(bool(row.weights) for row in rows)
            work += _MICROSECONDS * (len(buses) + sides + answer.work)
            easy = answer.proven and answer.work < _EASY_WORK
            # An equal solution is worth one try: it moves the search across a plateau.
            gain = incumbent.value - value(incumbent.costs, answer.solution)
            if gain < 0 or (gain == 0 and attempt):
                return easy, work
            known = len(program.rows)
            broken = incumbent.offer(answer.solution)
            if len(program.rows) == known:
                return easy, work
            if gain:
                repair(incumbent, answer.solution, broken, buses)
        return False, work
