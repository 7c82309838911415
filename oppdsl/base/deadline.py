"""A time limit for the steps around the search, which have no clock of their own to pass on."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")

_deadline = ContextVar("deadline", default=math.inf)


class OutOfTimeError(Exception):
    pass


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Inside, `check_time` raises once so many seconds have passed."""
    before = _deadline.set(time.monotonic() + seconds)
    try:
        yield
    finally:
        _deadline.reset(before)


def is_overdue() -> bool:
    return time.monotonic() >= _deadline.get()


def check_time() -> None:
    if is_overdue():
        raise OutOfTimeError


def in_time(items: Iterable[T]) -> Iterator[T]:
    for item in items:
        check_time()
        yield item
