"""The primal-dual hybrid gradient method on min c·x, A·x ≥ b, 0 ≤ x ≤ 1."""

from __future__ import annotations

from typing import NamedTuple

from oppdsl.solver.compiled.jit import Ints, Reals, entry, pointers


class LinearProgram(NamedTuple):
    row_start: Ints
    columns: Ints
    weights: Reals
    bounds: Reals
    costs: Reals
    primal_steps: Reals
    dual_steps: Reals


class Iterates(NamedTuple):
    x: Reals
    y: Reals
    x_anchor: Reals
    y_anchor: Reals
    reduced: Reals
    """c − Aᵀ·y."""
    ahead: Reals


@entry
def iterate(program: LinearProgram, iterates: Iterates, balance: float, steps: int) -> None:
    """Reflected steps that Halpern's rule pulls back towards the anchors, less and less.

    The last step is a plain one, so it ends within the bounds.
    """
    columns, rows = len(iterates.x), len(iterates.y)
    lp, at = pointers(program), pointers(iterates)
    for step in range(steps + 1):
        pull, reach = (1 / (step + 2), 2.0) if step < steps else (0.0, 1.0)
        for column in range(columns):
            old = at.x[column]
            new = min(1.0, max(0.0, old - lp.primal_steps[column] / balance * at.reduced[column]))
            at.ahead[column] = 2 * new - old
            at.x[column] = (1 - pull) * (old + reach * (new - old)) + pull * at.x_anchor[column]
            at.reduced[column] = lp.costs[column]
        for row in range(rows):
            shortfall, old = lp.bounds[row], at.y[row]
            for term in range(lp.row_start[row], lp.row_start[row + 1]):
                shortfall -= lp.weights[term] * at.ahead[lp.columns[term]]
            new = max(0.0, old + lp.dual_steps[row] * balance * shortfall)
            at.y[row] = price = (1 - pull) * (old + reach * (new - old)) + pull * at.y_anchor[row]
            if price:
                for term in range(lp.row_start[row], lp.row_start[row + 1]):
                    at.reduced[lp.columns[term]] -= lp.weights[term] * price
