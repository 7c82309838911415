"""Turns SCIP's own counts into ticks of work, so that it can share the cores with other workers."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

from oppdsl.solver.exact.digits import SmallProgram
from oppdsl.solver.model.program import Row

_LOCAL = 100
"""A longer row, such as a budget, says nothing of how the grid is meshed."""


class Tariff(NamedTuple):
    """The ticks that each kind of step takes on one program."""

    building: int
    iteration: int
    round: int
    node: int
    basis: int

    @property
    def first_lp(self) -> int:
        """The simplex method takes about one iteration for each column of a basis."""
        return self.basis * self.iteration

    def solving(self, iterations: int, rounds: int, nodes: int) -> int:
        return (
            self.building // 2
            + iterations * self.iteration
            + rounds * self.round
            + nodes * self.node
        )


def tariff_of(program: SmallProgram, bus_of: Callable[[int], int]) -> Tariff:
    rows, columns = len(program.rows), len(program.ranges)
    terms = sum(len(row.columns) for row in program.rows)
    # The factors of a basis fill in across the program's widest front.
    fill = _widest_front(program.rows, bus_of) ** 2 // 5000 if rows > 1000 else 0
    return Tariff(
        building=8000 + 30 * (rows + columns) + 3 * terms,
        iteration=15 + min(rows, 3 * columns) // 30 + terms // 800 + fill,
        round=500 + 2 * terms,
        node=200 + terms // 10,
        basis=min(rows, columns),
    )


def _widest_front(rows: Sequence[Row], bus_of: Callable[[int], int]) -> int:
    """The most buses at any one distance from the first row. It is small on a flat grid."""
    local = [row.columns for row in rows if len(row.columns) <= _LOCAL]
    holding = defaultdict(list)
    for number, columns in enumerate(local):
        for column in columns:
            holding[column].append(number)
    front, reached, widest = set(range(len(local))[:1]), set[int](), 0
    while front:
        reached |= front
        met = {column for row in front for column in local[row] if column in holding}
        widest = max(widest, len({bus_of(column) for column in met if column >= 0}))
        front = {number for column in met for number in holding.pop(column)} - reached
    return widest
