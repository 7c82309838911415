"""PMU placement studies as code. The names below are the whole public API."""

from oppdsl.api import build_model, load, solve, verify
from oppdsl.diagnostics import InputError, InternalError
from oppdsl.language.schema import Study
from oppdsl.result import Result, Verdict
from oppdsl.vocabulary import Status

__all__ = [
    "InputError",
    "InternalError",
    "Result",
    "Status",
    "Study",
    "Verdict",
    "build_model",
    "load",
    "solve",
    "verify",
]
