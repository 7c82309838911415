"""Runs tasks here, one after another, or side by side with one process each."""

from __future__ import annotations

import multiprocessing
import os
import signal
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess

from oppdsl.base.diagnostics import InternalError
from oppdsl.runner.parallel.interruption import Interruption
from oppdsl.runner.task import INTERRUPTED, Solved, Task, lost, run_task

Watcher = Callable[[int, float | None, float], None]
"""Told a task's number, its best value so far and its bound."""


def run_here(tasks: Sequence[Task], watch: Watcher, interruption: Interruption) -> list[Solved]:
    results = []
    for number, task in enumerate(tasks):
        clock = task.clock()
        with interruption.calling(clock.stop):
            stopped = interruption.happened
            results.append(
                INTERRUPTED if stopped else run_task(task, clock, partial(watch, number))
            )
    return results


def run_in_processes(
    tasks: Sequence[Task], jobs: int, watch: Watcher, interruption: Interruption
) -> list[Solved]:
    """A process for each task, so that one that dies takes no other with it."""
    context = _context()
    results = [INTERRUPTED] * len(tasks)
    waiting = deque(enumerate(tasks))
    running: dict[Connection, tuple[int, BaseProcess]] = {}

    def pass_on() -> None:
        waiting.clear()
        for _, process in running.values():
            if process.pid and process.is_alive():
                os.kill(process.pid, signal.SIGINT)

    with interruption.calling(pass_on):
        while waiting or running:
            if waiting and len(running) < jobs:
                number, task = waiting.popleft()
                receiver, sender = context.Pipe(duplex=False)
                process: BaseProcess = context.Process(
                    target=_work, args=(task, sender), daemon=True
                )
                process.start()
                sender.close()
                running[receiver] = number, process
                continue
            for ready in wait(list(running)):
                assert isinstance(ready, Connection)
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
                    running.pop(ready)[1].join()
                    ready.close()
                else:
                    watch(number, *message)
    return results


def _context() -> multiprocessing.context.SpawnContext | multiprocessing.context.ForkServerContext:
    if "forkserver" not in multiprocessing.get_all_start_methods():
        return multiprocessing.get_context("spawn")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["oppdsl.solver.planner"])
    return context


def _work(task: Task, sender: Connection) -> None:
    clock = task.clock()
    # The terminal and the parent may both pass a Ctrl-C on.
    with Interruption().calling(clock.stop, only_once=False):
        try:
            sender.send(run_task(task, clock, lambda *figures: sender.send(figures)))
        except InternalError as failure:
            sender.send(failure)
