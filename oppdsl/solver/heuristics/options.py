"""What the local search may choose at each site: a wiring, and a stage to start in."""

from __future__ import annotations

from collections.abc import Iterator
from random import Random
from typing import NamedTuple

from oppdsl.solver.model.program import Solution
from oppdsl.solver.search.board import Board


class Option(NamedTuple):
    columns: Solution
    seen: tuple[int, ...]
    """The buses that it sees, numbered through all the copies of the grid."""


class Options:
    def __init__(self, board: Board, random: Random) -> None:
        self._board, self._model, self._random = board, board.model, random
        self._tracked = board.model.tracked()

    def at(self, site: int, current: Solution) -> list[Option]:
        """Those that the settled columns allow, always with the site's present one."""
        board, sites, options = self._board, self._model.sites, list[Option]()
        own = frozenset(sites.columns_of([site]))
        present, required = own & current, own & board.ones
        if sites.slots[site].size > 1 and not (present or required):
            return []  # A bundle is of use only to reach a count, so it would waste most moves.
        if required and present >= required and own - required <= board.zeros:
            return [*self._staged(site, present)]
        wirings = [*sites.wirings(site, present, self._random), *filter(None, [present])]
        for wiring in dict.fromkeys(wirings):
            if wiring == present or (wiring >= required and wiring.isdisjoint(board.zeros)):
                options += self._staged(site, wiring)
        return options

    def _staged(self, site: int, wiring: Solution) -> Iterator[Option]:
        model, columns = self._model, wiring
        yield Option(columns, self._seen(site, columns))
        for stage in reversed(model.stages):
            if site in stage.standing and site not in model.sites.existing:
                columns = columns.union(stage.standing[site])
                yield Option(columns, self._seen(site, columns))

    def _seen(self, site: int, columns: Solution) -> tuple[int, ...]:
        """The first copy of the grid is the study's own, with the whole plan."""
        seen, size = self._model.observer.view(site, columns), len(self._model.network.buses)
        for number, (observer, phase) in enumerate(self._tracked[1:], 1):
            if not columns.isdisjoint(phase.standing.get(site, ())):
                seen += tuple([number * size + bus for bus in observer.view(site, columns)])
        return seen
