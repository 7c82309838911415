"""The syntax tree of selectors, rules, expectations and arithmetic.

Nodes are plain data. Two that say the same thing are equal, wherever they were written.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

from oppdsl.base.diagnostics import Span
from oppdsl.base.ids import BusId
from oppdsl.base.vocabulary import Goal, Status


@dataclass(frozen=True, slots=True)
class Node:
    span: Span = field(compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class Phrase(Node):
    """A node that results quote back to the user."""

    text: str = field(compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class Name(Node):
    """A set in a selector, or an attribute anywhere else."""

    name: str


@dataclass(frozen=True, slots=True)
class BusName(Node):
    id: BusId


@dataclass(frozen=True, slots=True)
class Range(Node):
    first: int
    last: int


@dataclass(frozen=True, slots=True)
class BusList(Node):
    members: tuple[BusName | Range, ...]


@dataclass(frozen=True, slots=True)
class Comparison(Node):
    attribute: Name
    comparator: str
    value: float | str


@dataclass(frozen=True, slots=True)
class ShareOfMax(Node):
    attribute: Name
    comparator: str
    percent: float


@dataclass(frozen=True, slots=True)
class Membership(Node):
    attribute: Name
    choices: tuple[float | str | Range, ...]


@dataclass(frozen=True, slots=True)
class Pattern(Node):
    attribute: Name
    glob: str


@dataclass(frozen=True, slots=True)
class Top(Node):
    count: int
    attribute: Name
    among: Selector | None


@dataclass(frozen=True, slots=True)
class Neighbours(Node):
    of: Selector


@dataclass(frozen=True, slots=True)
class Within(Node):
    steps: int
    of: Selector


@dataclass(frozen=True, slots=True)
class Complement(Node):
    of: Selector


@dataclass(frozen=True, slots=True)
class Union(Node):
    parts: tuple[Selector, ...]


@dataclass(frozen=True, slots=True)
class Intersection(Node):
    parts: tuple[Selector, ...]


AttributeTest = Comparison | ShareOfMax | Membership | Pattern
Selector = (
    Name | BusList | AttributeTest | Top | Neighbours | Within | Complement | Union | Intersection
)


def terms(selector: Selector) -> Iterator[Selector]:
    """A selector and all those inside it."""
    yield selector
    match selector:
        case Union() | Intersection():
            for part in selector.parts:
                yield from terms(part)
        case Complement() | Neighbours() | Within():
            yield from terms(selector.of)
        case Top() if selector.among:
            yield from terms(selector.among)


@dataclass(frozen=True, slots=True)
class Constant(Node):
    value: float


@dataclass(frozen=True, slots=True)
class Arithmetic(Node):
    """`first`, then each operator with its operand, from left to right."""

    first: Expression
    rest: tuple[tuple[str, Expression], ...]


Expression = Constant | Name | Arithmetic


@dataclass(frozen=True, slots=True)
class Observe(Phrase):
    buses: Selector
    losses: int = 0
    outages: bool = False
    except_islanded: bool = False
    within: float | None = None


@dataclass(frozen=True, slots=True)
class Cover(Phrase):
    buses: Selector
    count: int
    exactly: bool


@dataclass(frozen=True, slots=True)
class Install(Phrase):
    buses: Selector


@dataclass(frozen=True, slots=True)
class Forbid(Phrase):
    buses: Selector


@dataclass(frozen=True, slots=True)
class Existing(Phrase):
    buses: Selector


@dataclass(frozen=True, slots=True)
class MeasuredFlow(Phrase):
    branches: tuple[tuple[BusName, BusName], ...]


@dataclass(frozen=True, slots=True)
class MeasuredInjection(Phrase):
    buses: Selector


@dataclass(frozen=True, slots=True)
class LimitPmus(Phrase):
    count: int
    buses: Selector | None


@dataclass(frozen=True, slots=True)
class LimitCost(Phrase):
    amount: float


@dataclass(frozen=True, slots=True)
class LimitChannels(Phrase):
    count: int


Rule = (
    Observe
    | Cover
    | Install
    | Forbid
    | Existing
    | MeasuredFlow
    | MeasuredInjection
    | LimitPmus
    | LimitCost
    | LimitChannels
)


@dataclass(frozen=True, slots=True)
class Objective(Node):
    goal: Goal
    redundancy: bool = False


@dataclass(frozen=True, slots=True)
class Loading(Node):
    amount: float
    of_collapse: bool = False


@dataclass(frozen=True, slots=True)
class ExpectMeasure(Phrase):
    measure: str
    comparator: str
    value: float


@dataclass(frozen=True, slots=True)
class ExpectBuses(Phrase):
    subject: str
    relation: str
    """`==`, `!=` or `includes`."""
    buses: BusList


@dataclass(frozen=True, slots=True)
class ExpectStatus(Phrase):
    status: Status


@dataclass(frozen=True, slots=True)
class ExpectVerdict(Phrase):
    buses: BusList
    valid: bool


Expectation = ExpectMeasure | ExpectBuses | ExpectStatus | ExpectVerdict
