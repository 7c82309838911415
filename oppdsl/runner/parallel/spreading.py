"""Spreads one piece of work over many items: here, in processes, or on a Dask cluster."""

from __future__ import annotations

import multiprocessing
import os
import pickle
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from typing import Any

from oppdsl.base.deadline import in_time
from oppdsl.base.diagnostics import error
from oppdsl.base.processors import limit_library_threads
from oppdsl.compiler.operating_points import Spread
from oppdsl.runner.options import Options
from oppdsl.runner.parallel.cluster import map_on_cluster
from oppdsl.runner.parallel.processes import process_context

Work = Callable[[int], Any]
Tally = Callable[[int, int], None]
"""Told how many items are done, and of how many."""

_work: list[Work] = []


def spread_by(options: Options, tally: Tally = lambda *_: None) -> Spread:
    def spread(work: Work, items: Sequence[int]) -> Iterator[Any]:
        if options.scheduler:
            results = map_on_cluster(work, items, options.scheduler)
        elif options.jobs > 1 and len(items) > 1:
            results = _in_processes(work, items, min(options.jobs, len(items)))
        else:
            results = map(work, items)
        for done, result in enumerate(in_time(results), 1):
            tally(done, len(items))
            yield result

    return spread


def _in_processes(work: Work, items: Sequence[int], jobs: int) -> Iterator[Any]:
    pool = ProcessPoolExecutor(jobs, process_context(), _receive, (pickle.dumps(work),))
    try:
        yield from pool.map(_do, items)
    except BrokenExecutor:
        raise error(
            "a worker died while it analysed the outages", remedy="use fewer jobs"
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def _receive(work: bytes) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _work.append(pickle.loads(work))
    limit_library_threads(1)
    threading.Thread(target=_leave_with_parent, daemon=True).start()


def _leave_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _do(item: int) -> Any:
    return _work[0](item)
