"""Shrinks a program without changing its optimum, and splits it into independent parts."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from oppdsl.solver.clock import Clock
from oppdsl.solver.model.program import Costs, InfeasibleError, Row, Solution, at_least

_MOST_RIVALS = 150
"""A row over the whole grid would have each of its columns compared with every other."""


class Part(NamedTuple):
    costs: tuple[tuple[int, int], ...]
    """Every column of the part, with its cost."""
    rows: tuple[Row, ...]


class Kernel(NamedTuple):
    ones: Solution
    parts: list[Part]
    hint: Solution
    """The given solution, moved onto the columns that are left."""


def restrict(rows: Iterable[Row], ones: Solution, free: Solution) -> Iterator[Row]:
    """The rows over the `free` columns, when `ones` are 1 and all others 0."""
    for row in rows:
        if row.weights and free.issuperset(row.columns):
            yield row
        elif row.weights:
            yield at_least({c: w for c, w in row.terms() if c in free}, -row.slack(ones))
        elif (missing := row.bound - len(ones.intersection(row.columns))) > 0:
            yield Row(tuple(free.intersection(row.columns)), missing)


def reduce(rows: Iterable[Row], costs: Costs, hint: Solution, clock: Clock) -> Kernel:
    reducer = _Reducer(clock.paced(rows), costs, hint)
    reducer.run(clock)
    return Kernel(
        frozenset(reducer.ones), list(clock.paced(reducer.parts())), frozenset(reducer.hint)
    )


class _Reducer:
    """Covering rows get the set-cover rules; all other rows are "side" rows that restrain them."""

    def __init__(self, rows: Iterable[Row], costs: Costs, hint: Solution) -> None:
        self.costs = costs
        self.hint = set(hint)
        self.covers: dict[int, set[int]] = {}
        self.sides: dict[int, dict[int, int]] = {}
        self.bounds: list[int] = []
        self.covers_of: dict[int, set[int]] = defaultdict(set)
        self.sides_of: dict[int, dict[int, int]] = defaultdict(dict)
        for index, row in enumerate(rows):
            self.bounds.append(row.bound)
            if row.weights:
                self.sides[index] = dict(row.terms())
                for column, weight in self.sides[index].items():
                    self.sides_of[column][index] = weight
            else:
                self.covers[index] = set(row.columns)
                for column in row.columns:
                    self.covers_of[column].add(index)
        self.free = {*self.covers_of, *self.sides_of, *(c for c, cost in costs.items() if cost < 0)}
        self.ones: set[int] = set()
        self.stale_rows = set(range(len(self.bounds)))
        self.stale_columns = set(self.free)

    def run(self, clock: Clock) -> None:
        while self.stale_rows or self.stale_columns:
            rows, self.stale_rows = sorted(self.stale_rows), set()
            for row in clock.paced(rows):
                if row in self.covers:
                    self._reduce_cover(row)
                elif row in self.sides:
                    self._reduce_side(row)
            columns, self.stale_columns = sorted(self.stale_columns, reverse=True), set()
            for column in clock.paced(columns):
                if column in self.free:
                    self._reduce_column(column)

    def parts(self) -> Iterator[Part]:
        placed: set[int] = set()
        for first in sorted(self.free):
            if first in placed:
                continue
            columns, rows = [first], {}
            placed.add(first)
            for column in columns:
                for row in (*self.covers_of[column], *self.sides_of[column]):
                    if row not in rows:
                        terms = self.covers.get(row) or self.sides[row]
                        rows[row] = at_least(terms, self.bounds[row])
                        columns += [other for other in terms if other not in placed]
                        placed.update(terms)
            costs = tuple((column, self.costs.get(column, 0)) for column in sorted(columns))
            yield Part(costs, tuple(sorted(rows.values())))

    def _reduce_cover(self, row: int) -> None:
        columns, bounds = self.covers[row], self.bounds
        if bounds[row] <= 0:
            self._drop(row)
        elif len(columns) < bounds[row]:
            raise InfeasibleError
        elif len(columns) == bounds[row]:
            for column in sorted(columns):
                self._fix(column, True)
        else:
            # A row over these columns and more, that asks for no more, says nothing new.
            for wider in set.intersection(*map(self.covers_of.__getitem__, columns)):
                if wider != row and bounds[wider] <= bounds[row]:
                    self._drop(wider)

    def _reduce_side(self, row: int) -> None:
        terms, bound = self.sides[row], self.bounds[row]
        highest = sum(weight for weight in terms.values() if weight > 0)
        if highest < bound:
            raise InfeasibleError
        if sum(terms.values()) - highest >= bound:
            self._drop(row)
        elif set(terms.values()) == {1}:
            self._drop(row)
            self.covers[row] = set(terms)
            for column in terms:
                self.covers_of[column].add(row)
            self.stale_rows.add(row)
        else:
            for column, weight in list(terms.items()):
                if abs(weight) > highest - bound:
                    self._fix(column, weight > 0)

    def _reduce_column(self, column: int) -> None:
        cost, covers, sides = (
            self.costs.get(column, 0),
            self.covers_of[column],
            self.sides_of[column],
        )
        if cost < 0 or any(weight > 0 for weight in sides.values()):
            if cost <= 0 and all(weight > 0 for weight in sides.values()):
                self._fix(column, True)
        elif not covers:
            self._fix(column, False)
        # With as many rivals as its rows ask for, either one can stand in, or it is not needed.
        elif (rivals := self._rivals(column, cost)) and len(rivals) >= self._demand(covers):
            if column in self.hint:
                self.hint.update([rival for rival in rivals if rival not in self.hint][:1])
            self._fix(column, False)

    def _rivals(self, column: int, cost: int) -> list[int]:
        """The other columns that do all that this one does, at no more cost or harm."""
        sides = self.sides_of[column]
        rows = sorted(map(self.covers.__getitem__, self.covers_of[column]), key=len)
        return [
            rival
            for rival in (set.intersection(*rows) if len(rows[0]) <= _MOST_RIVALS else ())
            if rival != column
            and self.costs.get(rival, 0) <= cost
            and all(weight >= sides.get(row, 0) for row, weight in self.sides_of[rival].items())
        ]

    def _demand(self, rows: set[int]) -> int:
        return max(map(self.bounds.__getitem__, rows))

    def _fix(self, column: int, chosen: bool) -> None:
        self.free.remove(column)
        if chosen:
            self.ones.add(column)
        for row in self.covers_of.pop(column, ()):
            self.covers[row].remove(column)
            self.bounds[row] -= chosen
            if self.bounds[row] <= 0:
                self._drop(row)
            else:
                self.stale_rows.add(row)
                if chosen:
                    self.stale_columns |= self.covers[row]
        for row, weight in self.sides_of.pop(column, {}).items():
            del self.sides[row][column]
            self.bounds[row] -= weight * chosen
            self.stale_rows.add(row)

    def _drop(self, row: int) -> None:
        for column in self.covers.pop(row, ()):
            self.covers_of[column].remove(row)
            self.stale_columns.add(column)
        for column in self.sides.pop(row, ()):
            del self.sides_of[column][row]
            self.stale_columns.add(column)
