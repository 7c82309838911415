"""The time limit that every part of a solve shares."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

T = TypeVar("T")
Progress = Callable[[float | None, float], None]
"""Told the best value so far, if any, and the bound."""


class OutOfTimeError(Exception):
    pass


class Clock:
    def __init__(self, seconds: float) -> None:
        self._end = self._deadline = time.monotonic() + seconds

    @property
    def remaining(self) -> float:
        return max(0.0, self._deadline - time.monotonic())

    def stop(self) -> None:
        self._end = self._deadline = time.monotonic()

    def check(self) -> None:
        if time.monotonic() >= self._deadline:
            raise OutOfTimeError

    def paced(self, items: Iterable[T]) -> Iterator[T]:
        for item in items:
            self.check()
            yield item

    @contextmanager
    def share(self, fraction: float) -> Iterator[None]:
        """Leave the rest of the remaining time to whatever comes next."""
        self._deadline = min(self._end, self._deadline - (1 - fraction) * self.remaining)
        try:
            yield
        finally:
            self._deadline = self._end
