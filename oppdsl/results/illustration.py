"""A result with all that a drawing of it needs. Buses are positions in the network."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from oppdsl.base.ids import BusId
from oppdsl.grid.network import Network
from oppdsl.results.inspection import OutageMargin, Step
from oppdsl.results.result import Result
from oppdsl.results.verdict import Costs, RuleCheck


@dataclass(frozen=True)
class Site:
    bus: int
    existing: bool
    stage: int | None
    costs: Costs
    """The first PMU of a substation bears the price of that."""
    circuits: frozenset[int]
    """Those that it measures."""
    blind_without: tuple[int, ...]
    device: BusId | None = None
    """Its name, where its bus has several."""
    type: str | None = None


@dataclass(frozen=True)
class Stability:
    participation: Mapping[int, float] = field(default_factory=dict)
    threshold: float | None = None
    loadings: tuple[float, ...] = ()
    """Those that were analysed."""
    curves: Mapping[int, list[tuple[float, float]]] = field(default_factory=dict)
    """For a few weak buses, (loading, voltage) up to collapse."""
    dispatch: str = ""
    outages: tuple[OutageMargin, ...] = ()


@dataclass(frozen=True)
class Illustration:
    result: Result
    network: Network
    """The whole grid. Its first `live` branches are in service in the study's own state."""
    live: int
    description: str
    rules: tuple[RuleCheck, ...]
    """Every rule; without a placement, only those of the conflict have a fault."""
    sites: tuple[Site, ...]
    steps: tuple[Step, ...]
    """For each bus; empty without a placement."""
    stability: Stability
    bounded: frozenset[BusId] = frozenset()
    """The buses whose estimation error a rule bounds."""
