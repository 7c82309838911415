"""The command line: arguments in, exit status out.

This module imports little, so that Ctrl-C is in hand from the first moment.
"""

from __future__ import annotations

import gc
import os
import signal
import sys
from contextlib import suppress
from typing import Any

_BAD_OUTPUT, _INTERRUPTED = 2, 130


def __getattr__(name: str) -> Any:
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from oppdsl.cli.commands import app

    return app


def main() -> None:
    signal.signal(signal.SIGINT, _leave)
    # The search for Pydantic's plugins would read the metadata of every installed package.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "true")
    from oppdsl.base.garbage import collect_less_often
    from oppdsl.cli.streams import guard_streams

    output = guard_streams()
    collect_less_often()
    try:
        __getattr__("app")(prog_name="oppdsl")
    except KeyboardInterrupt:
        _leave()
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        gc.freeze()  # spares a last collection at exit
        if reason := output.loss():
            print(f"error: cannot write the output: {reason}", file=sys.stderr)
            sys.exit(_BAD_OUTPUT)


def _leave(*_: object) -> None:
    """At once: an exception could surface anywhere, even inside an import or a finaliser."""
    with suppress(Exception):
        sys.modules["oppdsl.base.files"].discard_drafts()
    for stream in (sys.stdout, sys.stderr):
        with suppress(Exception):
            stream.flush()
    os._exit(_INTERRUPTED)
