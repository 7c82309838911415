"""A true bound long before the simplex method has one.

Any prices y ≥ 0 on the rows give the bound b·y + Σ min(0, c − Aᵀ·y). A first-order method finds
good prices with matrix products alone.
"""

from __future__ import annotations

import math

import numpy as np

from oppdsl.solver.compiled.dual import Iterates, LinearProgram, iterate
from oppdsl.solver.exact.reductions import Part
from oppdsl.solver.model.matrix import matrix_of

_FIRST_STEPS = 40
_MOST_STEPS = 600


class FirstOrderMethod:
    def __init__(self, part: Part, earlier: FirstOrderMethod | None = None) -> None:
        """It starts where an `earlier` one stands, on the columns and rows that they share."""
        columns, costs = zip(*part.costs, strict=True)
        self._columns, self._rows = columns, part.rows
        matrix, bounds = matrix_of(part.rows, max(columns) + 1)
        matrix = matrix[:, list(columns)]
        scales = 1 / np.maximum(abs(matrix).max(axis=1).toarray().ravel(), 1)
        self._matrix = matrix = matrix.multiply(scales[:, None]).tocsr()
        self._unit = float(np.mean([abs(cost) for cost in costs if cost] or [1]))
        sizes = abs(matrix)
        self._lp = LinearProgram(
            matrix.indptr.astype(np.int32),
            matrix.indices.astype(np.int32),
            matrix.data,
            bounds * scales,
            np.array(costs, dtype=float) / self._unit,
            0.99 / np.maximum(sizes.sum(axis=0), 1e-9),
            0.99 / np.maximum(sizes.sum(axis=1), 1e-9),
        )
        x, y = np.zeros(len(columns)), np.zeros(len(bounds))
        if earlier:
            prices = dict(zip(earlier._rows, earlier._at.y.tolist(), strict=True))
            amounts = earlier.amounts()
            x = np.array([amounts.get(column, 0.0) for column in columns])
            y = np.array([prices.get(row, 0.0) for row in part.rows])
        reduced = self._lp.costs - matrix.T @ y
        self._at: Iterates = Iterates(x, y, x.copy(), y.copy(), reduced, x.copy())
        self._balance: float = earlier._balance if earlier else 1.0
        self._steps = _FIRST_STEPS
        self.bound = sum(cost for cost in costs if cost < 0)

    def amounts(self) -> dict[int, float]:
        """Nearly the optimum of the linear program."""
        return dict(zip(self._columns, self._at.x.tolist(), strict=True))

    def improve(self) -> int:
        """Take some steps from a new anchor, and return the work done."""
        lp, at, steps = self._lp, self._at, self._steps
        at.x_anchor[:], at.y_anchor[:] = at.x, at.y
        iterate(lp, at, self._balance, steps)
        reduced = lp.costs - self._matrix.T @ at.y
        terms = np.concatenate([lp.bounds * at.y, np.minimum(reduced, 0)])
        bound = terms.sum() - 1e-11 * (np.abs(terms).sum() + np.abs(lp.costs).sum())
        self.bound = max(self.bound, math.ceil(bound * self._unit))
        # The step sizes are balanced by how far each side moved.
        primal = np.linalg.norm((at.x - at.x_anchor) / np.sqrt(lp.primal_steps))
        dual = np.linalg.norm((at.y - at.y_anchor) / np.sqrt(lp.dual_steps))
        if primal > 1e-9 and dual > 1e-9:
            self._balance = math.sqrt(self._balance * dual / primal)
        self._steps = min(steps * 3 // 2, _MOST_STEPS)
        return steps * (len(lp.weights) + 2 * len(at.x) + 2 * len(at.y)) // 600
