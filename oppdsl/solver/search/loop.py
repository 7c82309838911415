"""The one loop. The next turn always goes to the worker that has had the least of its share."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from typing import Any

from oppdsl.base.deadline import OutOfTimeError
from oppdsl.solver.jobs import Job, Steps, Threads
from oppdsl.solver.search.board import Board
from oppdsl.solver.search.worker import Worker

_MOST_FAILURES = 3
"""A failure costs a worker its task. After so many it gets no more."""
_PATIENCE = 2_000_000
"""So many ticks without a gain halve a worker's share."""
_LEAST_ATTENTION = 0.1
_NEAR_A_PROOF = 0.0025
_INSTALMENT = 20_000
"""A deposit is paid in such steps, so that it goes faster if the worker's share grows."""


def run(board: Board, workers: Sequence[Worker]) -> None:
    """Until the board is done, the time or the allowed work is used up, or no task is left."""
    model = board.model
    threads = Threads(model.settings.cores, model.clock, model.context.chores)
    lanes = [_Lane(worker, threads) for worker in workers]
    now = 0.0
    try:
        while not board.done and sum(lane.work for lane in lanes) <= board.request.allowance:
            if board.gives_up or not (ready := [lane for lane in lanes if lane.is_ready(now)]):
                return
            lane = min(ready, key=lambda lane: lane.position)
            now = lane.position
            lane.take_turn(sum(other.share for other in ready if other is not lane))
    except OutOfTimeError:
        pass
    finally:
        for lane in lanes:
            lane.cancel()
        for lane in lanes:
            lane.close()


class _Lane:
    """One worker's place in the schedule, and its task under way."""

    def __init__(self, worker: Worker, threads: Threads) -> None:
        self.position = float(worker.delay)
        """Its work so far divided by its share, and the turns that it had no use for."""
        self.work = 0
        self._worker, self._threads = worker, threads
        self._clock, self._log = worker.model.clock, worker.model.log
        self._task: Steps[None] | None = None
        self._job: Job[Any] | None = None
        self._failures = 0
        self._grace = worker.grace
        self._paid = 0
        """Of its deposit."""
        self._fruitless = 0
        """Its work since it last improved the plan or the bound."""

    def is_ready(self, now: float) -> bool:
        if self._worker.board.done or self._failures == _MOST_FAILURES:
            self.cancel()
            self.close()
            return False
        self.position = max(self.position, now)
        return self._task is not None or bool(self._worker.attention() and self._worker.has_task())

    def take_turn(self, others: float) -> None:
        """It gets no more than the share of all `others`, since it cannot use a second core."""
        board, name = self._worker.board, self._worker.name
        grace, self._grace = self._grace, 0
        if grace and board.is_narrow:
            self.position += grace
            return
        if self._paid < self._worker.deposit:
            self._paid += _INSTALMENT
            pace = self._worker.spurt if board.is_narrow else 1
            self.position += _INSTALMENT / self.share / pace
            return
        standing, before, ticks = self._worker.standing(), self._clock.work, None
        with board.model.context.forgiving(name):
            ticks = self._follow(self._job) if self._job else self._resume()
        if ticks is None:
            self._task, self._failures, ticks = None, self._failures + 1, 0
        ticks += 1 + self._clock.work - before
        self.work += ticks
        self._log.account(name).work += ticks
        self._fruitless = 0 if self._worker.standing() != standing else self._fruitless + ticks
        unpaid = max(0, min(ticks, self.work - self._paid))
        pace = self._worker.spurt if board.gap <= _NEAR_A_PROOF else 1
        self.position += unpaid / min(self.share, others or math.inf) / pace

    @property
    def share(self) -> float:
        """It shrinks while the worker gains nothing, but never to nothing."""
        fading = min(1 + self._fruitless / _PATIENCE, self._worker.fading)
        own = self._worker.share * (self._worker.in_jobs if self._job else 1)
        return own * max(self._worker.attention(), _LEAST_ATTENTION) / fading

    def _resume(self) -> int:
        account, started = self._log.account(self._worker.name), time.monotonic()
        if self._task is None:
            self._task = self._worker.task()
            account.tasks += 1
        try:
            step = next(self._task, None)
        finally:
            account.seconds += time.monotonic() - started
        if step is None:
            self._task = None
        elif isinstance(step, Job):
            self._job = step
            self._threads.start(step)
        self._clock.check(0)
        return step if isinstance(step, int) else 0

    def _follow(self, job: Job[Any]) -> int:
        started = time.monotonic()
        try:
            ticks = self._threads.next_step(job)
        finally:
            self._log.account(self._worker.name).waited += time.monotonic() - started
        if ticks is None:
            self._end(job)
        return ticks or 0

    def cancel(self) -> None:
        if self._job:
            self._threads.cancel(self._job)

    def close(self) -> None:
        if job := self._job:
            self._end(job)
            # Once time is up no run repeats another anyway, so what a job found ahead counts too.
            if not self._clock.remaining:
                self._log.author = self._worker.name
                bounds = [bound for _, bound in job.steps if bound is not None]
                if bounds:
                    job.on_bound(max(bounds))
        if self._task:
            self._task.close()
            self._task = None

    def _end(self, job: Job[Any]) -> None:
        self._threads.join(job)
        self._log.account(self._worker.name).seconds += job.seconds
        self._job = None
