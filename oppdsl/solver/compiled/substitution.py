"""Solves with sparse triangular factors, for many right-hand sides at once.

SuperLU takes the sides one by one. Here each entry of a factor is applied to all of them in one
short loop, which the processor runs several steps at a time. A complex number is a pair of reals.
"""

from __future__ import annotations

from typing import NamedTuple

from oppdsl.solver.compiled.jit import Ints, Reals, entry, inner, pointers, whole


class Triangle(NamedTuple):
    """By columns. Any entries on its diagonal are passed over."""

    column_start: Ints
    rows: Ints
    values: Reals


class Sides(NamedTuple):
    values: Reals
    """By rows."""
    places: Ints
    """Where each row of the factors stands among those."""
    touched: Ints
    """Whether each row of the factors may have anything but 0 there."""
    inverses: Reals
    """Of the upper factor's diagonal."""
    pivot: Reals
    turned: Reals
    """Room for one row, and for that row times i."""


@entry
def substitute(lower: Triangle, upper: Triangle, sides: Sides) -> None:
    """Replace b by the x of L·U·x = b. L has 1 on its diagonal."""
    size, width = len(sides.places), len(sides.pivot)
    below, above, at = pointers(lower), pointers(upper), pointers(sides)
    for column in range(size):
        if at.touched[column]:
            _take_pivot(at, column, width, 1.0, 0.0)
            _eliminate(below, at, column, width)
    for column in range(size - 1, -1, -1):
        if at.touched[column]:
            _take_pivot(at, column, width, at.inverses[2 * column], at.inverses[2 * column + 1])
            _eliminate(above, at, column, width)


@inner
def _take_pivot(at: Sides, row: int, width: int, real: float, imaginary: float) -> None:
    """After multiplying the row by a number."""
    first = width * whole(at.places[row])
    for pair in range(width // 2):
        x, y = at.values[first + 2 * pair], at.values[first + 2 * pair + 1]
        x, y = real * x - imaginary * y, real * y + imaginary * x
        at.values[first + 2 * pair], at.values[first + 2 * pair + 1] = x, y
        at.pivot[2 * pair], at.pivot[2 * pair + 1] = x, y
        at.turned[2 * pair], at.turned[2 * pair + 1] = -y, x


@inner
def _eliminate(factor: Triangle, at: Sides, column: int, width: int) -> None:
    for term in range(factor.column_start[column], factor.column_start[column + 1]):
        row = whole(factor.rows[term])
        if row != column:
            at.touched[row], first = 1, width * whole(at.places[row])
            real, imaginary = factor.values[2 * term], factor.values[2 * term + 1]
            for each in range(width):
                at.values[first + each] -= real * at.pivot[each] + imaginary * at.turned[each]
