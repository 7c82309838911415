"""Turns the first Ctrl-C into a request to stop with the best answer so far."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Interruption:
    def __init__(self) -> None:
        self.happened = False

    @contextmanager
    def calling(self, stop: Callable[[], None], only_once: bool = True) -> Iterator[None]:
        """While inside, Ctrl-C calls `stop`. Unless told otherwise, a second one aborts."""

        def handle(*_: object) -> None:
            if self.happened and only_once:
                raise KeyboardInterrupt
            self.happened = True
            stop()

        if threading.current_thread() is not threading.main_thread():
            yield
            return
        previous = signal.signal(signal.SIGINT, handle)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous)
