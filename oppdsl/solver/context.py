"""What all the searches of one solve share."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from oppdsl.base.deadline import OutOfTimeError
from oppdsl.base.diagnostics import InputError, InternalError
from oppdsl.solver.clock import Clock
from oppdsl.solver.log import Log
from oppdsl.solver.settings import Settings


@dataclass(frozen=True)
class Context:
    clock: Clock
    settings: Settings = field(default_factory=Settings)
    log: Log = field(default_factory=Log)
    chores: list[Callable[[], None]] = field(default_factory=list)
    """Work that changes no step of a search, and that would otherwise be done after it."""

    @contextmanager
    def forgiving(self, author: str) -> Iterator[None]:
        """A failure inside costs only what `author` was doing, and the log says so."""
        self.log.author = author
        try:
            yield
        except (OutOfTimeError, InputError, InternalError):
            raise
        except Exception as failure:  # whatever it is, the rest of the solve can go on
            if not self.settings.forgiving:
                raise
            self.log.failed(failure)
