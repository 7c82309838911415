"""Makes the compiled loops ready. Their first use after an install compiles and caches them."""

from __future__ import annotations

import time
from typing import Any, get_type_hints

import numpy as np

from oppdsl.base.deadline import OutOfTimeError
from oppdsl.solver.clock import Clock
from oppdsl.solver.compiled import annealing, dual
from oppdsl.solver.compiled.jit import Ints, Reals, compiling_while


def load(clock: Clock) -> None:
    """Compiling can stop only between its steps, and the last takes half as long as all before."""
    started = time.monotonic()

    def check() -> None:
        if clock.remaining <= (time.monotonic() - started) / 2:
            raise OutOfTimeError

    with compiling_while(check):
        dual.iterate(_empty(dual.LinearProgram), _empty(dual.Iterates), 1.0, 0)
        landscape, state = _empty(annealing.Landscape), _empty(annealing.State)
        annealing.anneal(landscape, state, np.zeros(0, np.int32), 0, 1.0, 1.0)


def _empty(record: Any) -> Any:
    """With empty arrays of the right types."""
    values: dict[Any, Any] = {Ints: np.zeros(0, np.int32), Reals: np.zeros(0), int: 0, float: 0.0}
    values[Any] = np.zeros(1, annealing.TALLY)[0]
    return record(*(values[hint] for hint in get_type_hints(record).values()))


if __name__ == "__main__":
    load(Clock(3600))
