"""Numba and SciPy are slow to import, so a worker that needs them loads them in its first task."""

from __future__ import annotations

from threading import Event

from oppdsl.base.deadline import OutOfTimeError
from oppdsl.solver.jobs import Job, Report, Steps
from oppdsl.solver.model.model import Model

_LOADING = 200_000
"""The ticks that it counts as, whether the loops are compiled, cached or loaded already."""
_UNFINISHED = (
    "time ran out while the local search was being compiled, which it is once after an install;"
    " allow 20 s more for one run"
)


def compiled_loops(model: Model) -> Steps[None]:
    unwanted = Event()

    def load(report: Report) -> None:
        report(_LOADING)
        from oppdsl.solver.compiled import loading

        try:
            loading.load(model.clock, unwanted)
        except OutOfTimeError:
            if not (unwanted.is_set() and model.clock.remaining):
                model.log.notes.append(_UNFINISHED)
            raise

    yield from Job(load, interrupt=unwanted.set).result()
