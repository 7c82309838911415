"""Runs tasks here, one after another, or side by side with one process each."""

from __future__ import annotations

import multiprocessing
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from multiprocessing import resource_tracker
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from typing import Any

from oppdsl.base.diagnostics import InternalError
from oppdsl.base.processors import limit_library_threads
from oppdsl.runner.parallel.interruption import Interruption
from oppdsl.runner.task import INTERRUPTED, Solved, Task, lost, run_task

_POLL_SECONDS = 0.1

Watcher = Callable[[int, float | None, float], None]
"""Told a task's number, its best value so far and its bound."""


def run_here(
    tasks: Sequence[Task],
    watch: Watcher,
    interruption: Interruption,
    echo: Callable[[int, str], None] = lambda *_: None,
) -> list[Solved]:
    """`echo` is given a task's number and each line of its log, as that is written."""
    results = []
    for number, task in enumerate(tasks):
        clock = task.clock()
        with interruption.calling(clock.stop):
            stopped = interruption.happened
            listeners = partial(watch, number), partial(echo, number)
            results.append(INTERRUPTED if stopped else run_task(task, clock, *listeners))
    return results


def run_in_processes(
    tasks: Sequence[Task], jobs: int, watch: Watcher, interruption: Interruption
) -> list[Solved]:
    """A process for each task, so that one that dies takes no other with it."""
    context = process_context()
    results = [INTERRUPTED] * len(tasks)
    waiting = deque(enumerate(sharing_cores(tasks, jobs)))
    running: dict[Any, tuple[int, BaseProcess]] = {}
    stopped = False
    with interruption.calling(waiting.clear):
        while waiting or running:
            if interruption.happened and not stopped:
                stopped = True
                for pipe in running:
                    with suppress(OSError):
                        pipe.send("stop")
            if waiting and len(running) < jobs:
                number, task = waiting.popleft()
                pipe, far_end = context.Pipe()
                process: BaseProcess = context.Process(
                    target=_work, args=(task, far_end), daemon=True
                )
                with _ctrl_c_held_back():
                    process.start()
                far_end.close()
                running[pipe] = number, process
                continue
            ready: Any
            for ready in wait(list(running), _POLL_SECONDS):
                number, process = running[ready]
                try:
                    message = ready.recv()
                except (EOFError, OSError):
                    process.join()
                    message = lost(f"its worker died with exit code {process.exitcode}")
                if isinstance(message, InternalError):
                    raise message
                if isinstance(message, Solved):
                    results[number] = message
                    ready.close()
                    running.pop(ready)[1].join()
                else:
                    watch(number, *message)
    return results


def sharing_cores(tasks: Sequence[Task], jobs: int) -> list[Task]:
    """The tasks that run side by side divide the cores among them."""
    return [task.on_cores(task.settings.cores // min(jobs, len(tasks))) for task in tasks]


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """A process that starts in here inherits the block, so Ctrl-C cannot break into its imports."""
    if sys.platform == "win32":
        yield
    else:
        resource_tracker.ensure_running()  # which lifts the block when it first starts
        before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            yield
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)


def process_context() -> Any:
    if "forkserver" not in multiprocessing.get_all_start_methods():
        return multiprocessing.get_context("spawn")
    context: Any = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["oppdsl.solver.planner", "oppdsl.solver.exact.scip"])
    return context


def _work(task: Task, pipe: Any) -> None:
    """The parent asks for a stop through the pipe, since Windows has no signal for that."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    limit_library_threads(task.settings.cores)
    clock = task.clock()

    def stop_when_told() -> None:
        with suppress(EOFError, OSError):
            pipe.recv()
        clock.stop()

    def send(message: object) -> None:
        with suppress(OSError):  # the parent is gone
            pipe.send(message)

    threading.Thread(target=stop_when_told, daemon=True).start()
    try:
        send(run_task(task, clock, lambda *figures: send(figures)))
    except InternalError as failure:
        send(failure)
