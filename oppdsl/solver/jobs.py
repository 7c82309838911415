"""Jobs: the part of a task that needs nothing but its own data, and so can use another core.

A job reports its work step by step, and the loop reads those reports in an order that depends on
the work alone. Further cores only let a job run ahead of its reader. So they change how soon a
search ends, and never what it finds.
"""

from __future__ import annotations

import threading
import time
from collections import deque
from collections.abc import Callable, Generator
from typing import Any, Generic, Protocol, TypeVar

from oppdsl.solver.clock import Clock

T = TypeVar("T")

_POLL = 0.02


class CancelledError(Exception):
    pass


class Report(Protocol):
    def __call__(self, ticks: int, bound: float | None = None) -> None:
        """Ends a step, perhaps with a bound. It may wait for a core, or raise `CancelledError`."""


class Job(Generic[T]):
    def __init__(
        self,
        compute: Callable[[Report], T],
        on_bound: Callable[[float], None] = lambda _: None,
        interrupt: Callable[[], None] = lambda: None,
    ) -> None:
        """`on_bound` is called in the loop's thread. `interrupt` cuts a long step short."""
        self.compute, self.on_bound, self.interrupt = compute, on_bound, interrupt
        self.steps: deque[tuple[int, float | None]] = deque()
        """Those that were reported and are not yet read."""
        self.lead = 0
        """Their ticks."""
        self.seconds = 0.0
        self.running = self.cancelled = self.ended = False
        self.outcome: T | BaseException = CancelledError()

    def result(self) -> Steps[T]:
        """For a worker to write `answer = yield from job.result()`."""
        yield self
        if isinstance(self.outcome, BaseException):
            raise self.outcome
        return self.outcome


Steps = Generator[Job[Any] | int, None, T]
"""Code that takes turns in the loop. It yields a job to wait for, or else ticks to be charged at
once, which lets the others take a turn before a long step."""


class Threads:
    """Gives each job a thread, and lets only as many compute as there are cores.

    One core belongs to the loop, which lends it to the job that it waits for.
    """

    def __init__(self, cores: int, clock: Clock, chores: list[Callable[[], None]]) -> None:
        """It takes from the `chores` when the loop has to wait, and its core would be idle."""
        self._spare, self._clock, self._chores = cores - 1, clock, chores
        self._change = threading.Condition()
        self._threads: dict[Job[Any], threading.Thread] = {}
        self._awaited: Job[Any] | None = None

    def start(self, job: Job[Any]) -> None:
        thread = threading.Thread(target=self._run, args=(job,), name="oppdsl job", daemon=True)
        with self._change:
            self._threads[job] = thread
        thread.start()

    def next_step(self, job: Job[Any]) -> int | None:
        """Wait for the job's next step, and return its ticks; or None once the job has ended."""
        if self._chores and self._would_idle(job):
            self._chores.pop()()
        with self._change:
            self._awaited = job
            self._change.notify_all()
            try:
                while not (job.steps or job.ended):
                    self._clock.check(0)
                    self._change.wait(_POLL)
            finally:
                self._awaited = None
            if not job.steps:
                return None
            ticks, bound = job.steps.popleft()
            job.lead -= ticks
        if bound is not None:
            job.on_bound(bound)
        return ticks

    def _would_idle(self, job: Job[Any]) -> bool:
        """Whether every job has a spare core, and this one's next step is not a short one."""
        with self._change:
            all_run = len(self._threads) <= self._spare
            return all_run and not self._change.wait_for(lambda: job.steps or job.ended, _POLL)

    def cancel(self, job: Job[Any]) -> None:
        with self._change:
            job.cancelled = True
            self._change.notify_all()
        if job.running:
            job.interrupt()

    def join(self, job: Job[Any]) -> None:
        """Wait until nothing of an ended or cancelled job runs."""
        thread = self._threads[job]
        thread.join(_POLL)
        while thread.is_alive():
            self.cancel(job)
            thread.join(_POLL)
        with self._change:
            del self._threads[job]

    def _run(self, job: Job[Any]) -> None:
        started = 0.0

        def resume() -> None:
            nonlocal started
            with self._change:
                self._change.wait_for(lambda: job.cancelled or self._may_run(job))
                job.running, started = True, time.monotonic()
                self._change.notify_all()
            if job.cancelled:
                raise CancelledError

        def pause() -> None:
            job.seconds += time.monotonic() - started
            job.running = False
            self._change.notify_all()

        def report(ticks: int, bound: float | None = None) -> None:
            with self._change:
                job.steps.append((ticks, bound))
                job.lead += ticks
                pause()
            resume()

        try:
            resume()
            job.outcome = job.compute(report)
        except BaseException as failure:  # it is raised again in the loop's thread
            job.outcome = failure
        with self._change:
            job.ended = True
            pause()

    def _may_run(self, job: Job[Any]) -> bool:
        """The spare cores go to the jobs that are least ahead of the loop."""
        lent = self._awaited if self._awaited and not self._awaited.steps else None
        if job is lent:
            return True
        others = [each for each in self._threads if each is not lent and not each.ended]
        free = self._spare - sum(each.running for each in others)
        waiting = sorted((each for each in others if not each.running), key=lambda each: each.lead)
        return job in waiting[: max(free, 0)]
