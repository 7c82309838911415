"""The power flow's Jacobian, assembled and factorised in a fixed order.

Each bus has two variables, Δθ and ΔV/V, and two equations, whatever its type: one that is held
gets the equation "no change". So the pattern and its fill-reducing order are worked out once, and
serve every iteration, limit and outage.
"""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]
Indices = NDArray[np.intp]

_OPTIONS: dict[str, Any] = {"relax": 1, "panel_size": 1, "options": {"SymmetricMode": True}}


class Pattern:
    def __init__(self, admittance: sparse.csr_array[Any]) -> None:
        """`admittance` stores every diagonal entry."""
        size = admittance.shape[0]
        self.rows = np.repeat(np.arange(size), np.diff(admittance.indptr))
        self.columns = admittance.indices
        self.diagonal = np.flatnonzero(self.rows == self.columns)
        weights = np.where(self.rows == self.columns, size + 1.0, -1.0)
        graph = sparse.csc_array((weights, (self.rows, self.columns)), shape=admittance.shape)
        order = splu(graph, "MMD_AT_PLUS_A", **_OPTIONS).perm_c.astype(np.intp)
        self.angle = 2 * order
        """The place of each bus's angle, and of its real power."""
        self.magnitude = 2 * order + 1
        """The place of each bus's magnitude, and of its reactive power."""
        sides = (self.angle, self.magnitude)
        down = np.concatenate([side[self.rows] for side in sides for _ in sides])
        across = np.concatenate([side[self.columns] for _ in sides for side in sides])
        self._sorted = np.lexsort((down, across))
        self._down, self._across = down[self._sorted].astype(np.int32), across[self._sorted]
        self._starts = np.searchsorted(self._across, np.arange(2 * size + 1)).astype(np.int32)
        self._on_diagonal = np.flatnonzero(self._down == self._across)

    def matrix(self, by_angle: Complex, by_magnitude: Complex, held: NDArray[np.bool_]) -> Any:
        """From the derivatives of each power by each neighbour's variables."""
        parts = [by_angle.real, by_magnitude.real, by_angle.imag, by_magnitude.imag]
        values = np.concatenate(parts)[self._sorted]
        values[held[self._down] | held[self._across]] = 0
        values[self._on_diagonal[held]] = 1
        shape = len(held), len(held)
        matrix = sparse.csc_array((values, self._down.copy(), self._starts.copy()), shape=shape)
        matrix.eliminate_zeros()
        return matrix


class Factors:
    def __init__(self, matrix: Any, pivoting: float = 0.01) -> None:
        """Raises `RuntimeError` if the matrix is singular."""
        self.lu: Any = splu(sparse.csc_array(matrix), "NATURAL", pivoting, **_OPTIONS)

    def solve(self, right: Real, transpose: Literal["N", "T"] = "N") -> Real:
        return np.asarray(self.lu.solve(right, transpose))
