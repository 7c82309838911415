"""A large grid is millions of small objects without cycles, which Python's collector rescans."""

from __future__ import annotations

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_SELDOM = (200_000, 50, 50)


def collect_less_often() -> None:
    gc.set_threshold(*_SELDOM)


@contextmanager
def seldom_collecting() -> Iterator[None]:
    """For a process that is not our own, whose settings are put back afterwards."""
    before = gc.get_threshold()
    collect_less_often()
    try:
        yield
    finally:
        if before != _SELDOM:
            gc.set_threshold(*before)
