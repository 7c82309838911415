"""`Problem`: one scenario with every name resolved. Buses are positions in the network."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property, lru_cache
from typing import TypeVar

from oppdsl.base.diagnostics import Span
from oppdsl.base.vocabulary import Goal, ZibRule
from oppdsl.grid.network import Network

Buses = frozenset[int]


@dataclass(frozen=True)
class Rule:
    text: str
    span: Span
    buses: Buses


@dataclass(frozen=True)
class Observe(Rule):
    losses: int = 0
    outages: bool = False
    except_islanded: bool = False
    within: float | None = None
    """The most that the estimation error of each bus may be, in per unit."""


@dataclass(frozen=True)
class Cover(Rule):
    count: int
    exactly: bool


@dataclass(frozen=True)
class Install(Rule):
    pass


@dataclass(frozen=True)
class Forbid(Rule):
    pass


@dataclass(frozen=True)
class Existing(Rule):
    pass


@dataclass(frozen=True)
class MeasuredFlow(Rule):
    branches: tuple[tuple[int, int], ...]
    """Each as (the end with the meter, the far end)."""


@dataclass(frozen=True)
class MeasuredInjection(Rule):
    pass


@dataclass(frozen=True)
class LimitPmus(Rule):
    count: int


@dataclass(frozen=True)
class LimitCost(Rule):
    amount: float


@dataclass(frozen=True)
class LimitChannels(Rule):
    count: int


Kind = TypeVar("Kind", bound=Rule)


@dataclass(frozen=True)
class Prices:
    """Costs and weights, rounded to `DECIMALS` places so that sums of them compare exactly."""

    DECIMALS = 6

    pmu: tuple[float, ...]
    """For each bus."""
    substation: Mapping[int, float]
    """By the substation's first bus; absent where it costs nothing."""
    weight: tuple[float, ...]

    @staticmethod
    @lru_cache(maxsize=4096)
    def millionths(amount: float) -> int:
        """Of the decimal that was written, and not of its binary form; rounded down."""
        return math.floor(Decimal(repr(amount)).scaleb(Prices.DECIMALS))

    @staticmethod
    def amount(millionths: int) -> float:
        whole, rest = divmod(millionths, 10**Prices.DECIMALS)
        return float(millionths / 10**Prices.DECIMALS) if rest else int(whole)


@dataclass(frozen=True)
class Noise:
    """The RMS error of each measured phasor, by the bus where it is measured."""

    USUAL = 0.001

    voltages: Mapping[int, float] = field(default_factory=dict)
    currents: Mapping[int, float] = field(default_factory=dict)

    def voltage(self, bus: int) -> float:
        return self.voltages.get(bus, self.USUAL)

    def current(self, bus: int) -> float:
        return self.currents.get(bus, self.USUAL)


@dataclass(frozen=True)
class Problem:
    network: Network
    rules: tuple[Rule, ...]
    prices: Prices
    zib_rule: ZibRule = ZibRule.NONE
    zibs: Buses = frozenset()
    """Those whose equations may be used, star points apart."""
    critical: Buses = frozenset()
    goal: Goal = Goal.PMUS
    redundancy: bool = False
    stages: tuple[int, ...] = ()
    """How many PMUs stand after each stage but the last, or how many millionths are spent."""
    stages_are_money: bool = False
    noise: Noise = Noise()
    reports_errors: bool = False
    """Whether a result gives the estimation errors, even where no rule bounds them."""

    def each(self, kind: type[Kind]) -> list[Kind]:
        return [rule for rule in self.rules if isinstance(rule, kind)]

    def buses_of(self, kind: type[Rule]) -> Buses:
        return frozenset().union(*(rule.buses for rule in self.each(kind)))

    @cached_property
    def existing(self) -> Buses:
        return self.buses_of(Existing)

    @cached_property
    def error_bounds(self) -> list[Observe]:
        return [rule for rule in self.each(Observe) if rule.within is not None]

    @cached_property
    def channel_limit(self) -> int | None:
        return min((rule.count for rule in self.each(LimitChannels)), default=None)


@dataclass(frozen=True)
class Placement:
    """New PMUs, and what is wired to the PMUs that do not measure all their branches."""

    pmus: Buses
    channels: Mapping[int, Buses] = field(default_factory=dict)
