"""Solves an estimate's equations: by SuperLU at first, and by a compiled loop once that pays."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import splu

from oppdsl.solver.clock import Clock

if TYPE_CHECKING:
    from oppdsl.solver.compiled.substitution import Triangle

Vector = NDArray[np.complex128]
Indices = NDArray[np.intp]

_SMALL = 1000
"""With fewer rows, SuperLU has solved before the compiled loop is set up."""


class Solves:
    """The work that SuperLU has had in one search. It decides when the compiled loop is loaded."""

    def __init__(self) -> None:
        self.ticks = 0
        self.patience = math.inf
        """Past so many ticks, the loop is used. At 0 it is used on any matrix."""

    def compiles(self, size: int) -> bool:
        return not self.patience or (size >= _SMALL and self.ticks > self.patience)


class Factors:
    def __init__(self, matrix: Any, solves: Solves, clock: Clock) -> None:
        self.size: int = matrix.shape[0]
        clock.check(3 * self.size)
        self._lu: Any = splu(matrix, relax=1, panel_size=1)  # too sparse to gain from supernodes
        self._solves, self._clock = solves, clock

    def solve(self, rows: Indices, values: Vector | NDArray[np.float64]) -> Vector:
        """For right-hand sides that have `values` in some distinct rows, and 0 in the others."""
        lu, sides = self._lu, values.shape[1]
        if not sides:
            return np.zeros((self.size, 0), dtype=complex)
        each = self.size // 12 + lu.nnz // 300
        if self._solves.compiles(self.size):
            self._clock.check(100 + (3 + sides) * each // 4)
            return self._by_compiled_loop(rows, values)
        self._clock.check(100 + sides * each)
        self._solves.ticks += sides * each if self.size >= _SMALL else 0
        right = np.zeros((self.size, sides), dtype=complex, order="F")
        right[rows] = values
        return np.asarray(lu.solve(right))

    def _by_compiled_loop(self, rows: Indices, values: Vector | NDArray[np.float64]) -> Vector:
        from oppdsl.solver.compiled.substitution import Sides, substitute

        (lower, upper, places, inverses), pivots = self._parts, self._lu.perm_r[rows]
        solved, touched = np.zeros((self.size, values.shape[1]), complex), np.zeros_like(places)
        solved[places[pivots]], touched[pivots] = values, 1
        room = np.zeros((2, 2 * values.shape[1]))
        substitute(
            lower, upper, Sides(solved.view(float).ravel(), places, touched, inverses, *room)
        )
        return solved

    @cached_property
    def _parts(self) -> tuple[Triangle, Triangle, NDArray[np.int32], NDArray[np.float64]]:
        from oppdsl.solver.compiled.loading import load_substitution
        from oppdsl.solver.compiled.substitution import Triangle

        load_substitution(self._clock)
        self._clock.check(self._lu.nnz // 50)
        lower, upper = (
            Triangle(each.indptr, each.indices, each.data.view(float))
            for each in (self._lu.L, self._lu.U)
        )
        places = np.argsort(self._lu.perm_c).astype(np.int32)
        return lower, upper, places, (1 / self._lu.U.diagonal()).view(float)
