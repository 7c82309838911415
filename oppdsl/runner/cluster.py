"""Runs tasks on a Dask cluster. Workers get compiled problems, and need no file of the user's."""

from __future__ import annotations

import logging
import pickle
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from oppdsl.diagnostics import InternalError, error, import_extra
from oppdsl.runner.interruption import Interruption
from oppdsl.runner.task import INTERRUPTED, Solved, Task, lost, run_task

_CONNECT_SECONDS = 10
_WORKERLESS_SECONDS = 60


def run_on_cluster(tasks: Sequence[Task], address: str, interruption: Interruption) -> list[Solved]:
    distributed = import_extra("distributed", "dask")
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as failure:
        message = f"cannot reach a Dask scheduler at '{address}': {failure}"
        raise error(message, remedy="give the address that 'dask scheduler' prints") from None
    with client, interruption.calling(lambda: None):
        # As the result of a task, a network is sent once and survives the worker that held it.
        networks = dict.fromkeys(task.problem.network for task in tasks)
        shared = {each: client.submit(bytes, pickle.dumps(each), pure=False) for each in networks}

        def submit(task: Task) -> Any:
            bare = replace(task, problem=replace(task.problem, network=None))  # type: ignore[arg-type]
            return client.submit(
                _work, pickle.dumps(bare), shared[task.problem.network], pure=False
            )

        futures = [submit(task) for task in tasks]
        _await(client, futures, interruption)
        for number, future in enumerate(futures):
            # Dask blames every task that shared a worker with the fatal one, so try each alone.
            if future.status == "error" and isinstance(
                future.exception(), distributed.KilledWorker
            ):
                futures[number] = submit(tasks[number])
                _await(client, [futures[number]], interruption)
        return [_result(future, interruption) for future in futures]


def _work(bare: bytes, network: bytes) -> Solved:
    task = pickle.loads(bare)
    return run_task(replace(task, problem=replace(task.problem, network=pickle.loads(network))))


def _await(client: Any, futures: list[Any], interruption: Interruption) -> None:
    last_staffed = time.monotonic()
    while not interruption.happened and any(each.status in ("pending", "lost") for each in futures):
        time.sleep(0.1)
        try:
            if client.nthreads():
                last_staffed = time.monotonic()
        except OSError:
            return
        if time.monotonic() - last_staffed > _WORKERLESS_SECONDS:
            return


def _result(future: Any, interruption: Interruption) -> Solved:
    if future.status not in ("finished", "error"):
        return INTERRUPTED if interruption.happened else lost("the cluster has no worker for it")
    try:
        result: Solved = future.result(timeout=_WORKERLESS_SECONDS)
    except InternalError:
        raise
    except Exception as failure:  # whatever went wrong on the worker is raised again here
        return lost(f"its worker failed: {type(failure).__name__}: {str(failure)[:200]}")
    return result
