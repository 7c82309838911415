"""The workers that anneal the incumbent, for longer each time."""

from __future__ import annotations

from functools import partial
from itertools import chain, cycle
from random import Random
from typing import TYPE_CHECKING

from oppdsl.solver.heuristics.greedy import completed, thin_out
from oppdsl.solver.jobs import Job, Steps
from oppdsl.solver.search.board import Board
from oppdsl.solver.search.worker import Worker
from oppdsl.solver.workers.loading import load_compiled_loops

if TYPE_CHECKING:
    from oppdsl.solver.heuristics.annealer import Anneal, Annealer

_LATER_FADING = 3.0
_HEATS = (1.0, 1.0, 1.0, 0.7, 1.0, 0.7, 1.2, 1.0)


class Annealing(Worker):
    name = "annealing"
    setup = 25
    fading = 1.0
    """Its first anneal is slow to prepare, and that says nothing of what it will find."""

    def __init__(self, board: Board, delay: int) -> None:
        super().__init__(board)
        self.delay = delay
        sweeps = self.model.settings.sweeps
        self._schedules = zip(chain(sweeps, cycle(sweeps[len(sweeps) // 2 :])), cycle(_HEATS))
        self._annealer: Annealer | None = None
        self._has_free_sites = True
        self._checking, self._ticks_per_move = 0, 2.0
        """The ticks that the last proposal took to check, and each move on the way to it."""

    def has_task(self) -> bool:
        return self._has_free_sites

    def task(self) -> Steps[None]:
        board = self.board
        if not self._annealer:
            load_compiled_loops(self.model)
            from oppdsl.solver.heuristics.annealer import Annealer

            self._annealer = Annealer(board, Random(0))
        sweeps, heat = next(self._schedules)
        clock, before = self.model.clock, self.model.clock.work
        if not (anneal := self._prepare(self._annealer, heat)):
            self._has_free_sites = False
            return
        # Where preparing and checking an anneal take long, a shorter one is not worth them.
        least = (clock.work - before + 2 * self._checking) / self._ticks_per_move
        moves = max(sweeps * anneal.sites, int(least))
        proposal, ticks = yield from Job(partial(anneal.cool, moves)).result()
        board.remember(proposal)
        before = clock.work
        valid = completed(board, proposal)
        self._checking, self._ticks_per_move = clock.work - before, max(ticks / moves, 0.3)
        self.fading = _LATER_FADING
        if valid is not None:
            yield from thin_out(board, valid)

    def _prepare(self, annealer: Annealer, heat: float) -> Anneal | None:
        return annealer.prepare(self.board.current(), heat)


class DeviceAnnealing(Annealing):
    """Chooses the devices and wires in the substations that the incumbent opens.

    A temperature that can move a substation is far too high to tell one device from another.
    """

    name = "annealing of the devices"
    setup = 10

    def __init__(self, board: Board, delay: int) -> None:
        super().__init__(board, delay)
        priced = any(map(board.costs.get, self.model.substations))
        self._serves = priced and bool(self.model.problem.catalogue)

    def has_task(self) -> bool:
        return self._serves and self.board.solution is not None and super().has_task()

    def _prepare(self, annealer: Annealer, heat: float) -> Anneal | None:
        return annealer.prepare_in_open_substations(self.board.current(), heat)
