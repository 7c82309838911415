"""The closed sets of words that studies and results share."""

from __future__ import annotations

import operator
from collections.abc import Callable
from enum import StrEnum
from typing import Any


class ZibRule(StrEnum):
    """How the equations of zero-injection buses may be used."""

    NONE = "none"
    POWER_DOMINATION = "power_domination"
    SEQUENTIAL = "sequential"
    SIMULTANEOUS = "simultaneous"
    MERGED = "merged"


class Goal(StrEnum):
    PMUS = "minimize pmus"
    COST = "minimize cost"
    OBSERVED = "maximize observed"
    SUBSTATIONS = "minimize substations"
    REDUNDANCY = "maximize redundancy"


class Status(StrEnum):
    """How a solve ended."""

    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"
    UNOBSERVABLE = "unobservable"
    UNKNOWN = "unknown"


COMPARATORS: dict[str, Callable[[Any, Any], bool]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
