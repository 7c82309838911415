"""Keeps the numbers that SCIP sees small, so that its tolerances cannot hide a difference of 1.

A row with large weights is written digit by digit, with integer carries. An objective with large
costs is solved in levels: its leading digits first, and then the rest near that optimum.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from oppdsl.solver.model.program import Costs, Row, Solution, at_least, at_most

BASE = 10**4
LARGEST_WEIGHT = 10**5
LARGEST_COST = 10**7
LARGEST_TOTAL = 2 * 10**9

Values = dict[int, int]


@dataclass
class SmallProgram:
    """The columns that it adds have negative numbers."""

    ranges: dict[int, tuple[int, int]]
    rows: list[Row] = field(default_factory=list)
    _carries: dict[int, Callable[[Values], int]] = field(default_factory=dict)

    @property
    def has_carries(self) -> bool:
        return bool(self._carries)

    def require(self, row: Row) -> None:
        """Σ (B·q + r)·x ≥ B·s + t exactly if some k has Σ q·x + k ≥ s and Σ r·x − B·k ≥ t."""
        if max(map(abs, row.weights), default=0) <= LARGEST_WEIGHT:
            self.rows.append(row)
            return
        if (common := math.gcd(*row.weights)) > 1:
            self.require(
                at_least({c: w // common for c, w in row.terms()}, -(-row.bound // common))
            )
            return
        high, bound = {c: w // BASE for c, w in row.terms()}, row.bound % BASE
        low = {c: w % BASE for c, w in row.terms()}
        least, most = (end // BASE for end in (self.least(low) - bound, self._most(low) - bound))
        carry = self._add(least, most, lambda values: (worth(low, values) - bound) // BASE)
        self.rows.append(at_least({**low, carry: -BASE}, bound))
        self.require(at_least({**high, carry: 1}, row.bound // BASE))

    def leading(self, costs: Costs) -> tuple[int, Costs, Costs]:
        """(D, q, r) with costs = D·q + r, where q is small enough to solve for, and r ≥ 0."""
        largest = max(map(abs, costs.values()), default=0)
        total, scale = self._most(costs) - self.least(costs), 1
        while largest > scale * LARGEST_COST or total > scale * LARGEST_TOTAL:
            scale *= 10
        high = {column: cost // scale for column, cost in costs.items()}
        common = math.gcd(*high.values()) or 1
        low = {column: cost % scale for column, cost in costs.items() if cost % scale}
        return scale * common, {column: cost // common for column, cost in high.items()}, low

    def excess(self, costs: Costs, least: int, most: int) -> int:
        """A column for how far some costs exceed their least value, by no more than `most`."""
        column = self._add(0, most, lambda values: worth(costs, values) - least)
        self.require(at_most({**costs, column: -1}, least))
        return column

    def values(self, solution: Solution) -> Values:
        values = dict.fromkeys(solution.intersection(self.ranges), 1)
        for column, carry in self._carries.items():
            values[column] = carry(values)
        return values

    def holds(self, values: Values) -> bool:
        inside = all(self.ranges[c][0] <= values[c] <= self.ranges[c][1] for c in self._carries)
        return inside and all(
            sum(w * values.get(c, 0) for c, w in row.terms()) >= row.bound for row in self.rows
        )

    def _add(self, least: int, most: int, carry: Callable[[Values], int]) -> int:
        column = -1 - len(self._carries)
        self.ranges[column], self._carries[column] = (least, most), carry
        return column

    def least(self, costs: Costs) -> int:
        return sum(cost * self.ranges[column][cost < 0] for column, cost in costs.items())

    def _most(self, costs: Costs) -> int:
        return sum(cost * self.ranges[column][cost > 0] for column, cost in costs.items())


def worth(costs: Costs, values: Mapping[int, int]) -> int:
    return sum(cost * values.get(column, 0) for column, cost in costs.items())
