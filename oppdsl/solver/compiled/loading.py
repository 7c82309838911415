"""Makes the compiled loops ready. Their first use after an install compiles and caches them."""

from __future__ import annotations

import time
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, get_type_hints

import numpy as np

from oppdsl.base.deadline import OutOfTimeError
from oppdsl.solver.clock import Clock
from oppdsl.solver.compiled import annealing, blind_sets, dual, row_pool, substitution, weighting
from oppdsl.solver.compiled.jit import Ints, Reals, compiling_while


def load(clock: Clock, with_weighting: bool = True) -> None:
    with _in_time(clock):
        dual.iterate(_empty(dual.LinearProgram), _empty(dual.Iterates), 1.0, 0)
        landscape, state = _empty(annealing.Landscape), _empty(annealing.State)
        annealing.anneal(landscape, state, np.zeros(0, np.int32), 0, 1.0, 1.0)
        if with_weighting:
            pool, walk = (
                _empty(row_pool.Pool, row_pool.SIZES),
                _empty(weighting.Walk, weighting.STANDING),
            )
            weighting.walk_on(landscape, state, _empty(blind_sets.Finder), pool, walk, 0, 0)


def load_substitution(clock: Clock) -> None:
    with _in_time(clock):
        triangle = _empty(substitution.Triangle)
        substitution.substitute(triangle, triangle, _empty(substitution.Sides))


def _in_time(clock: Clock) -> AbstractContextManager[None]:
    """Compiling can stop only between its steps, and the last takes half as long as all before."""
    started = time.monotonic()

    def check() -> None:
        if clock.remaining <= (time.monotonic() - started) / 2:
            raise OutOfTimeError

    return compiling_while(check)


@cache
def _empty(record: Any, counters: Any = annealing.TALLY) -> Any:
    """With empty arrays of the right types."""
    values: dict[Any, Any] = {Ints: np.zeros(0, np.int32), Reals: np.zeros(0), int: 0, float: 0.0}
    values[Any] = np.zeros(1, counters)[0]
    return record(*(values[hint] for hint in get_type_hints(record).values()))


if __name__ == "__main__":
    load(Clock(3600))
    load_substitution(Clock(3600))
