"""The time limit that every part of a solve shares, and the count of the work done within it."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from oppdsl.base.deadline import OutOfTimeError

T = TypeVar("T")

_STEP = 15
"""The ticks of a typical step between two looks at the clock."""
_OVERTIME = 0.5


class Clock:
    def __init__(self, seconds: float) -> None:
        self._deadline = time.monotonic() + seconds
        self._last_chance = time.monotonic() + max(seconds, 0) + _OVERTIME
        self.work = 0
        """The ticks that the loop's own thread has worked: the same count on every run."""

    @property
    def remaining(self) -> float:
        return max(0.0, self._deadline - time.monotonic())

    def stop(self) -> None:
        self._last_chance = time.monotonic()
        if self._deadline < math.inf:
            self._deadline = self._last_chance

    def check(self, ticks: int = _STEP) -> None:
        """Count some work, and raise `OutOfTimeError` if the time is up."""
        self.work += ticks
        if time.monotonic() >= self._deadline:
            raise OutOfTimeError

    def paced(self, items: Iterable[T], ticks: int = _STEP) -> Iterator[T]:
        for item in items:
            self.check(ticks)
            yield item

    @contextmanager
    def leaving(self, seconds: float) -> Iterator[None]:
        """Keep some of the remaining time for whatever comes next."""
        with self._until(self._deadline - seconds):
            yield

    @contextmanager
    def overtime(self) -> Iterator[None]:
        """For the steps to a first plan, which is worth half a second past the limit."""
        with self._until(self._last_chance):
            yield

    @contextmanager
    def suspended(self) -> Iterator[None]:
        """For a short step without which a plan that is already found would be lost."""
        with self._until(math.inf):
            yield

    @contextmanager
    def _until(self, deadline: float) -> Iterator[None]:
        before, self._deadline = self._deadline, deadline
        try:
            yield
        finally:
            self._deadline = min(before, self._last_chance)
