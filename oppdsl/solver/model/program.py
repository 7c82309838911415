"""A 0-1 program that grows row by row. A solution is the set of the columns that are 1."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import compress
from typing import NamedTuple

from oppdsl.solver.model.shortcuts import Shortcut

Solution = frozenset[int]
Costs = Mapping[int, int]
"""An objective to minimise. Whole numbers, so that bounds round up and ties are exact."""


class InfeasibleError(Exception):
    pass


class Family(NamedTuple):
    """A kind of row. Its name is that of its constraint list in the Pyomo model."""

    name: str
    permits: Shortcut = Shortcut.NONE
    kept_by_moves: bool = False
    """Whether every local move keeps these rows, so that the local search may leave them out."""
    of_blind_sets: bool = False
    """Whether those of its rows that ask for one PMU say just that the intact grid is observed."""


class Variable(NamedTuple):
    family: str
    key: tuple[int, ...]
    """The buses that name it, its own first."""
    stage: int = 0
    number: int | None = None
    """Tells apart those of one family at the same buses."""
    binary: bool = True
    device: int = 0
    """Which of the sites at its bus it belongs to."""


class Row(NamedTuple):
    """Σ weight·x ≥ bound. Without weights it is a covering row: all are 1."""

    columns: tuple[int, ...]
    bound: int
    weights: tuple[int, ...] = ()

    def terms(self) -> Iterable[tuple[int, int]]:
        return zip(self.columns, self.weights or [1] * len(self.columns), strict=True)

    def slack(self, solution: Solution | set[int]) -> int:
        if not self.weights:
            return len(solution.intersection(self.columns)) - self.bound
        return sum(compress(self.weights, map(solution.__contains__, self.columns))) - self.bound


def at_least(terms: Costs | Iterable[int], bound: int) -> Row:
    if not isinstance(terms, Mapping):
        return Row(tuple(sorted(terms)), bound)
    columns = tuple(sorted(filter(terms.__getitem__, terms)))
    weights = tuple(map(terms.__getitem__, columns))
    return Row(columns, bound, () if set(weights) <= {1} else weights)


def at_most(terms: Costs | Iterable[int], bound: int) -> Row:
    weights = terms if isinstance(terms, Mapping) else dict.fromkeys(terms, 1)
    return at_least({column: -weight for column, weight in weights.items()}, -bound)


def needs(column: int, other: int) -> Row:
    """The shortest kind of implication, which a large model has by the ten thousand."""
    return Row((column, other), 0, (-1, 1)) if column < other else Row((other, column), 0, (1, -1))


def implies(column: int, one_of: Iterable[int]) -> Row:
    columns = tuple(sorted({column, *one_of}))
    at = columns.index(column)
    return Row(columns, 0, (1,) * at + (-1,) + (1,) * (len(columns) - at - 1))


def value(costs: Costs, solution: Solution) -> int:
    return sum(filter(None, map(costs.get, solution)))


def packing_bound(rows: Iterable[Row], costs: Costs) -> int:
    """A quick bound for costs of 0 or more: covering rows that share no column each cost apart."""
    used: set[int] = set()
    bound = 0
    for row in sorted((row for row in rows if not row.weights), key=lambda row: len(row.columns)):
        if row.bound > 0 and used.isdisjoint(row.columns):
            used.update(row.columns)
            bound += sum(sorted(costs.get(column, 0) for column in row.columns)[: row.bound])
    return bound


class Rows:
    """Rows in the order that they came, and which of them hold each column."""

    def __init__(self) -> None:
        self.rows: dict[Row, Family] = {}
        self._in_order: list[Row] = []
        self._numbers_of: dict[int, list[int]] = defaultdict(list)
        self._kept_by_moves: list[bool] = []

    def add(self, family: Family, row: Row) -> None:
        number, numbers_of = len(self.rows), self._numbers_of
        self.rows.setdefault(row, family)
        if len(self.rows) > number:
            for column in row.columns:
                numbers_of[column].append(number)
            self._in_order.append(row)
            self._kept_by_moves.append(family.kept_by_moves)

    def touching(self, columns: Iterable[int]) -> list[Row]:
        return [self._in_order[number] for number in self._numbers(columns)]

    def breakable(self, columns: Iterable[int]) -> list[Row]:
        """Of the rows that hold some columns, those that a local move could break."""
        return [self._in_order[n] for n in self._numbers(columns) if not self._kept_by_moves[n]]

    def _numbers(self, columns: Iterable[int]) -> list[int]:
        return sorted(set[int]().union(*map(self._numbers_of.__getitem__, columns)))


class Program(Rows):
    def __init__(self, buses: int) -> None:
        super().__init__()
        self._buses = buses
        self._sites: list[int] = []
        self.variables: list[Variable] = []
        self.permits = Shortcut.ALL
        """What all of its rows do."""
        self.at_bus: dict[int, list[int]] = {}
        self.sides: list[Row] = []
        """The rows with weights that a local move could break."""

    def variable(
        self, family: str, *key: int, stage: int = 0, number: int | None = None, binary: bool = True
    ) -> int:
        """The key starts with a bus, or with a site."""
        device, bus = divmod(key[0], self._buses)
        self.at_bus.setdefault(bus, []).append(column := len(self.variables))
        self._sites.append(key[0])
        self.variables.append(Variable(family, (bus, *key[1:]), stage, number, binary, device))
        return column

    def add(self, family: Family, row: Row) -> None:
        if self.permits is not family.permits:
            self.permits &= family.permits
        if row.weights and not family.kept_by_moves and row not in self.rows:
            self.sides.append(row)
        super().add(family, row)

    def bus_of(self, column: int) -> int:
        return self.variables[column].key[0]

    def site_of(self, column: int) -> int:
        return self._sites[column]
