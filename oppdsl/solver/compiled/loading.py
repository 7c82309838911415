"""Makes the compiled loops ready, within the time limit.

The first use after an install compiles them in a process of its own. That can be waited for or
left behind, and either way it fills Numba's cache for later runs.
"""

from __future__ import annotations

import os
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from oppdsl.solver.clock import Clock

_POLL = 0.05
_ready = threading.Event()
_lock = threading.Lock()
_compilers: list[subprocess.Popen[bytes]] = []


class _NotCachedError(Exception):
    pass


def load(clock: Clock) -> None:
    with _lock:
        if _ready.is_set():
            return
        clock.check()
        if not _from_cache():
            with suppress(OSError):
                _wait_for_compiler(clock)
            clock.check()
            _call_each()
        _ready.set()


def _from_cache() -> bool:
    from numba.core import event

    caller = threading.current_thread()

    class Refusal(event.Listener):  # type: ignore[misc]
        def on_start(self, _: Any) -> None:
            if threading.current_thread() is caller:
                raise _NotCachedError

        def on_end(self, _: Any) -> None:
            pass

    with suppress(_NotCachedError), event.install_listener("numba:compile", Refusal()):
        _call_each()
        return True
    return False


def _wait_for_compiler(clock: Clock) -> None:
    if not _compilers:
        path = os.pathsep.join(
            filter(None, [str(Path(__file__).parents[3]), os.environ.get("PYTHONPATH")])
        )
        quiet: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        command = [sys.executable, "-P", "-m", __name__]
        _compilers.append(subprocess.Popen(command, env=os.environ | {"PYTHONPATH": path}, **quiet))
    while _compilers[0].poll() is None:
        clock.check()
        with suppress(subprocess.TimeoutExpired):
            _compilers[0].wait(_POLL)


def _call_each() -> None:
    """With empty arrays of the right types."""
    from oppdsl.solver.compiled import annealing, dual

    def empty(kind: Any) -> Any:
        values = {"Ints": np.zeros(0, np.int32), "Reals": np.zeros(0), "int": 0, "float": 0.0}
        hints = (getattr(hint, "__forward_arg__", hint) for hint in kind.__annotations__.values())
        return kind(*(values.get(hint, np.zeros(0, np.uint64)) for hint in hints))

    annealing.anneal(
        empty(annealing.Landscape), empty(annealing.State), np.zeros(0, np.int32), 0, 1.0, 1.0
    )
    dual.iterate(empty(dual.LinearProgram), empty(dual.Iterates), 1.0, 0)


if __name__ == "__main__":
    _call_each()
