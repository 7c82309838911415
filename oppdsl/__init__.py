"""PMU placement studies as code. The names below are the whole public API.

Each is imported when first used, so that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from oppdsl.api import (
        Audit,
        InputError,
        InternalError,
        ModalReport,
        Result,
        Results,
        Status,
        Study,
        Verdict,
        audit,
        build_model,
        load,
        loads,
        modal,
        solve,
        solve_all,
        verify,
    )

__all__ = [
    "Audit",
    "InputError",
    "InternalError",
    "ModalReport",
    "Result",
    "Results",
    "Status",
    "Study",
    "Verdict",
    "audit",
    "build_model",
    "load",
    "loads",
    "modal",
    "solve",
    "solve_all",
    "verify",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'oppdsl' has no attribute {name!r}")
    return getattr(import_module("oppdsl.api"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
