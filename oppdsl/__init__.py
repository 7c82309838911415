"""PMU placement studies as code. The names below are the whole public API."""

from oppdsl.api import build_model, load, solve, verify
from oppdsl.base.diagnostics import InputError, InternalError
from oppdsl.base.vocabulary import Status
from oppdsl.language.schema import Study
from oppdsl.results.result import Result, Verdict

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
