"""Runs tasks on a Dask cluster. Workers get compiled problems, and need no file of the user's."""

from __future__ import annotations

import logging
import pickle
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from oppdsl.base.diagnostics import InternalError, error, import_extra
from oppdsl.runner.parallel.interruption import Interruption
from oppdsl.runner.parallel.processes import Watcher
from oppdsl.runner.task import INTERRUPTED, Solved, Task, lost, run_task

_CONNECT_SECONDS = 10
_FETCH_SECONDS = 10
_DOWNLOAD_SECONDS = 70
_WORKERLESS_SECONDS = 60
_KILLED = lost("its worker died")


def run_on_cluster(
    tasks: Sequence[Task],
    address: str,
    interruption: Interruption,
    watch: Watcher = lambda *_: None,
    download_seconds: float = _DOWNLOAD_SECONDS,
) -> list[Solved]:
    distributed, client = import_extra("distributed", "dask"), _connect(address)
    with client, interruption.calling(lambda: None):
        cluster = _Cluster(client, distributed.KilledWorker, interruption, download_seconds)
        client.subscribe_topic(_topic(client), lambda event: watch(*event[1]))
        numbered = dict(enumerate(tasks))
        # Dask blames all that shared a worker with the fatal task, the networks too. So each
        # task that it blames is tried again, alone and with a network of its own.
        return [
            cluster.run({number: tasks[number]})[0] if result is _KILLED else result
            for number, result in enumerate(cluster.run(numbered))
        ]


def map_on_cluster(work: Callable[[int], Any], items: Sequence[int], address: str) -> Iterator[Any]:
    """In order. The work is sent once."""
    with _connect(address) as client:
        cluster = _Cluster(client, Exception, Interruption(), _DOWNLOAD_SECONDS)
        shared = client.submit(bytes, pickle.dumps(work), pure=False)
        for future in [client.submit(_apply, shared, item, pure=False) for item in items]:
            while not future.done():
                if not cluster.may_go_on():
                    raise error("the cluster has no worker for the outages", remedy="start one")
                time.sleep(0.05)
            try:
                result = future.result(timeout=_DOWNLOAD_SECONDS)
            except Exception as failure:  # whatever went wrong on the worker is raised again here
                message = (
                    f"a worker failed on an outage: {type(failure).__name__}: {str(failure)[:200]}"
                )
                raise error(message, remedy="check that each has this release of oppdsl") from None
            yield result


def _apply(work: bytes, item: int) -> Any:
    return pickle.loads(work)(item)


def _connect(address: str) -> Any:
    distributed = import_extra("distributed", "dask")
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as failure:
        message = f"cannot reach a Dask scheduler at '{address}': {failure}"
        raise error(message, remedy="give the address that 'dask scheduler' prints") from None


class _Cluster:
    def __init__(
        self,
        client: Any,
        killed: type[Exception],
        interruption: Interruption,
        download_seconds: float,
    ) -> None:
        self._download_seconds = download_seconds
        self._client = client
        self._killed = killed
        self._interruption = interruption
        self._last_staffed = time.monotonic()
        self._fetching: dict[str, float] = {}
        """The seconds spent so far on fetching each result."""

    def run(self, tasks: Mapping[int, Task]) -> list[Solved]:
        """Each result is fetched as soon as it is ready, before its worker can die with it."""
        pending = self._submit(tasks) if self.may_go_on() else {}
        results: dict[int, Solved] = {}
        while pending:
            time.sleep(0.1)
            for number in list(pending):
                if result := self._fetch(pending[number]):
                    results[number] = result
                    pending.pop(number).release()
            if not self.may_go_on():
                break
        stopped = self._interruption.happened
        unfinished = INTERRUPTED if stopped else lost("the cluster has no worker for it")
        return [results.get(number, unfinished) for number in tasks]

    def _submit(self, tasks: Mapping[int, Task]) -> dict[int, Any]:
        submit = partial(self._client.submit, pure=False)
        # As the result of a task, a network is sent once and survives the worker that held it.
        networks = dict.fromkeys(task.problem.network for task in tasks.values())
        shared = {network: submit(bytes, pickle.dumps(network)) for network in networks}
        return {
            number: submit(
                _work,
                pickle.dumps(_on(None, task)),
                shared[task.problem.network],
                _topic(self._client),
                number,
            )
            for number, task in tasks.items()
        }

    def _fetch(self, future: Any) -> Solved | None:
        if future.status not in ("finished", "error"):
            return lost("the cluster dropped it") if future.status == "cancelled" else None
        spent, started = self._fetching.get(future.key, 0.0), time.monotonic()
        try:
            # Each try is longer than the last, so that a slow download gets its chance.
            patience = min(_FETCH_SECONDS + spent, self._download_seconds - spent)
            result: Solved = future.result(timeout=patience)
        except InternalError:
            raise
        except self._killed:
            return _KILLED
        except Exception as failure:  # whatever went wrong on the worker is raised again here
            if isinstance(failure, TimeoutError) and future.status != "error":
                self._fetching[future.key] = spent = spent + time.monotonic() - started
                if spent < self._download_seconds:
                    return None  # it may have been lost on the way, and Dask is solving it again
                return lost(f"its result did not arrive within {self._download_seconds} s")
            return lost(f"its worker failed: {type(failure).__name__}: {str(failure)[:200]}")
        return result

    def may_go_on(self) -> bool:
        try:
            if self._client.nthreads():
                self._last_staffed = time.monotonic()
        except OSError:
            return False
        staffed = time.monotonic() - self._last_staffed <= _WORKERLESS_SECONDS
        return staffed and not self._interruption.happened


def _topic(client: Any) -> str:
    return f"oppdsl progress {client.id}"


def _work(bare: bytes, network: bytes, topic: str, number: int) -> Solved:
    worker, told = import_extra("distributed", "dask").get_worker(), list[object]()

    def progress(*figures: float | None) -> None:
        if told != [*figures]:
            told[:] = figures
            worker.log_event(topic, [number, *figures])

    # Dask plans for one thread to a task.
    task = _on(pickle.loads(network), pickle.loads(bare)).on_cores(1)
    return run_task(task, progress=progress)


def _on(network: Any, task: Task) -> Task:
    return replace(task, problem=replace(task.problem, network=network))
