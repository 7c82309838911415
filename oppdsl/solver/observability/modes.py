"""How the voltages of a small blind set can move together, and how clearly each signal shows it.

To see a blind set is enough to observe it, but not to keep an error bound. A bus of the set may
move a hundred times as far as the signal that sees it. Let v be a move that keeps every equation.
Signals with Σ |h·v|² / σ² < |v_i|² / τ² then leave bus i with an error beyond τ, whatever else
is measured away from the set.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import accumulate, groupby, pairwise
from typing import NamedTuple

import numpy as np

from oppdsl.solver.observability.variances import Variances

_ROUND_OFF = 1e-13
_SURELY = 0.999


class Mode(NamedTuple):
    """One move of a blind set. Round-off is counted against calling any signal faint."""

    moves: dict[int, float]
    """How far each of its buses moves."""
    signals: list[int]
    """All that could show it, the faintest first."""
    information: list[float]
    """What each of those tells of it."""

    def faint(self, bounds: Mapping[int, float]) -> int:
        """How many of the first signals, all together, leave some bus beyond its bound."""
        shares = (move / bounds[bus] for bus, move in self.moves.items() if bus in bounds)
        needed = _SURELY * max(shares, default=0) ** 2
        return bisect_left(list(accumulate(self.information)), needed)


def modes_of(variances: Variances, blind_sets: Collection[frozenset[int]]) -> Iterator[Mode]:
    """One for each set that has fewer equations than buses."""
    for _, alike in groupby(sorted(blind_sets, key=len), len):
        yield from _of_one_size(variances, [sorted(blind) for blind in alike])


def _of_one_size(variances: Variances, sets: Sequence[list[int]]) -> Iterator[Mode]:
    size, height = len(sets[0]), len(variances.weights)
    # One line of `terms` for each set and each row that holds any of its buses.
    block = variances.by_column[:, np.ravel(sets)].tocoo()
    pairs, lines = np.unique(
        (block.col // size).astype(np.int64) * height + block.row, return_inverse=True
    )
    owners, rows = np.divmod(pairs, height)
    terms = np.zeros((len(pairs), size), dtype=complex)
    terms[lines, block.col % size] = block.data

    is_equation = np.isin(rows, list(variances.given))
    counts = np.bincount(owners[is_equation], minlength=len(sets))
    is_equation &= counts[owners] < size
    own = owners[is_equation]
    equations = np.zeros((len(sets), size, size), dtype=complex)
    equations[own, np.arange(len(own)) - np.searchsorted(own, own)] = terms[is_equation]
    _, values, turns = np.linalg.svd(equations)
    moves = turns[:, -1].conj()
    least = np.where(counts, values[np.arange(len(sets)), np.minimum(counts, size) - 1], 1)
    doubts = _ROUND_OFF / np.maximum(least, _ROUND_OFF)

    shown = np.abs((terms * moves[owners]).sum(axis=1)) + doubts[owners]
    information = (variances.weights[rows] * shown) ** 2
    order = np.lexsort((information, owners))
    order = order[rows[order] < variances.signal_count]
    starts = np.searchsorted(owners[order], np.arange(len(sets) + 1)).tolist()
    signals, told = rows[order].tolist(), information[order].tolist()
    reach = np.maximum(np.abs(moves) - doubts[:, None], 0).tolist()
    for number, (start, end) in enumerate(pairwise(starts)):
        if counts[number] < size:
            by_bus = dict(zip(sets[number], reach[number], strict=True))
            yield Mode(by_bus, signals[start:end], told[start:end])
