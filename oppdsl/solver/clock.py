"""The time limit that every part of a solve shares."""

from __future__ import annotations

import time


class OutOfTimeError(Exception):
    pass


class Clock:
    def __init__(self, seconds: float) -> None:
        self._deadline = time.monotonic() + seconds

    @property
    def remaining(self) -> float:
        return max(0.0, self._deadline - time.monotonic())

    def stop(self) -> None:
        self._deadline = min(self._deadline, time.monotonic())

    def check(self) -> None:
        if time.monotonic() >= self._deadline:
            raise OutOfTimeError
