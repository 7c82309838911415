"""What all the searches of one solve share."""

from __future__ import annotations

from dataclasses import dataclass, field

from oppdsl.solver.clock import Clock
from oppdsl.solver.log import Log
from oppdsl.solver.settings import Settings


@dataclass(frozen=True)
class Context:
    clock: Clock
    settings: Settings = field(default_factory=Settings)
    log: Log = field(default_factory=Log)
