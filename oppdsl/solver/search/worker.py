"""What the loop knows of a way to search."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable

from oppdsl.solver.jobs import Steps
from oppdsl.solver.search.board import Board


class Worker(ABC):
    name: str
    share: float = 1.0
    """How much work it gets beside the others."""
    in_jobs: float = 1.0
    """Multiplies that share while its work is in a job, and so keeps no other worker waiting."""
    spurt: float = 1.0
    """Multiplies its pace as a proof comes near: first that of its deposit, then of its work."""
    fading: float = 4.0
    """By how much its share may shrink while it improves nothing."""
    delay: int = 0
    """The ticks that pass before its first task, unless no other worker has any."""
    grace: int = 0
    """The ticks that it lets pass after that, if by then the gap is narrow."""
    setup: int = 0
    """For each column, about the ticks that it takes before it can find anything."""
    deposit: int = 0
    """Ticks that it is charged before its first task. So much of its work is then free."""

    def __init__(self, board: Board) -> None:
        self.board = board
        self.model = board.model
        self.attention: Callable[[], float] = lambda: 1.0
        """Scales its share, where several boards are in one loop. At 0 it waits."""

    def standing(self) -> tuple[float, ...]:
        """What must change for its work to count as a gain."""
        return self.board.value, self.board.bound

    @abstractmethod
    def has_task(self) -> bool:
        """Whether there is anything to do now. The loop asks again after other workers' tasks."""

    @abstractmethod
    def task(self) -> Steps[None]:
        """One bounded piece of work.

        Between its yields it has the board to itself, reads it, and posts what it finds.
        """
