"""Some entries of a sparse matrix's inverse, at about the cost of its factorisation."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from itertools import chain, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import SuperLU

Indices = NDArray[np.int64]
Values = NDArray[Any]

_MOST_PAIRS = 1_000_000
"""Of one batch, which bounds the memory."""
_WIDE = 20
"""With a larger S, a pivot is quicker by itself, on dense matrices."""


def inverse_diagonal(factors: SuperLU[Any]) -> Values:
    places = np.arange(factors.shape[0])
    return inverse_entries(factors, places, places)


def inverse_entries(factors: SuperLU[Any], down: Indices, across: Indices) -> Values:
    """Takahashi's recurrence, from the root of the elimination tree down.

    With A = L·D·U and Z = A⁻¹, and S the later rows and columns that pivot j touches:
    Z[S, j] = -Z[S, S]·L[S, j];  Z[j, S] = -U[j, S]·Z[S, S];  Z[j, j] = 1/D[j] - U[j, S]·Z[S, j].
    Z[S, S] is known from j's ancestors, so the narrow pivots of one depth are taken together.
    """
    size, pivots = factors.shape[0], factors.U.diagonal()
    lower = sparse.coo_array(sparse.tril(factors.L, -1).T)
    upper = sparse.coo_array(sparse.triu(sparse.diags_array(1 / pivots) @ factors.U, 1))
    lower.eliminate_zeros()
    upper.eliminate_zeros()
    # Where those entries fall once the matrix is permuted.
    rows, columns = factors.perm_c[down].astype(np.int64), factors.perm_r[across].astype(np.int64)
    ends = np.minimum(rows, columns), np.maximum(rows, columns)
    asked = sparse.coo_array((np.ones(len(rows)), ends), shape=(size, size))
    pattern = _Pattern(sparse.csr_array(abs(lower) + abs(upper) + asked))
    of_lower, of_upper = pattern.values_of(lower), pattern.values_of(upper)

    inverse = np.zeros(2 * len(pattern.others) + size, pivots.dtype)
    inverse[-size:] = 1 / pivots
    _take_wide_pivots(pattern, of_lower, of_upper, inverse)
    for batch in pattern.batches():
        # Each entry (j, a) of these pivots is paired with each entry (j, b) of the same pivot.
        entries, first_entries = _ranges(pattern.starts[batch], pattern.lengths[batch])
        owners = pattern.owners[entries]
        partners, first_pairs = _ranges(pattern.starts[owners], pattern.lengths[owners])
        a, b = np.repeat(pattern.others[entries], pattern.lengths[owners]), pattern.others[partners]
        known = pattern.places(a, b)
        below = -np.add.reduceat(inverse[known] * of_lower[partners], first_pairs)
        beside = -np.add.reduceat(
            inverse[pattern.mirrored(known)] * of_upper[partners], first_pairs
        )
        inverse[2 * entries], inverse[2 * entries + 1] = beside, below
        inverse[batch - size] -= np.add.reduceat(of_upper[entries] * below, first_entries)
    return inverse[pattern.places(rows, columns)]


def _take_wide_pivots(pattern: _Pattern, lower: Values, upper: Values, inverse: Values) -> None:
    """Each keeps Z over itself and its S, its *front*, until its children have taken their part."""
    fronts: dict[int, tuple[Indices, Values]] = {}
    wide, size = np.flatnonzero(pattern.wide)[::-1], len(pattern.wide)
    children = Counter(pattern.others[pattern.starts[wide[pattern.lengths[wide] > 0]]].tolist())
    for pivot in wide.tolist():
        start, end = pattern.starts[pivot], pattern.starts[pivot] + pattern.lengths[pivot]
        later = pattern.others[start:end]
        front = np.empty((len(later) + 1, len(later) + 1), inverse.dtype)
        if len(later):
            members, known = fronts[parent := int(later[0])]
            if len(members) > len(later):
                places = np.searchsorted(members, later)
                known = known[places][:, places]
            front[1:, 1:] = known
            front[0, 1:] = inverse[2 * start : 2 * end : 2] = -(upper[start:end] @ known)
            front[1:, 0] = inverse[2 * start + 1 : 2 * end : 2] = -(known @ lower[start:end])
            inverse[pivot - size] -= upper[start:end] @ front[1:, 0]
            children[parent] -= 1
            if not children[parent]:
                del fronts[parent]
        front[0, 0] = inverse[pivot - size]
        if children[pivot]:
            fronts[pivot] = np.append(pivot, later), front


class _Pattern:
    """The entries (j, a) with a in the S of j, in order.

    Entry n keeps Z[j, a] at place 2n and Z[a, j] at 2n + 1. The diagonal comes after them all.
    """

    def __init__(self, triangle: sparse.csr_array[Any]) -> None:
        self._size = size = triangle.shape[0]
        flat = triangle.indices.tolist()
        touched = [set(flat[start:end]) for start, end in pairwise(triangle.indptr.tolist())]
        later: list[list[int]] = []
        wide = [False] * size
        for pivot, own in enumerate(touched):
            own.discard(pivot)
            later.append(sorted(own))
            if own:
                touched[later[pivot][0]] |= own
                wide[pivot] |= len(own) > _WIDE
                wide[later[pivot][0]] |= wide[pivot]
        self.wide = np.array(wide, bool)
        """The pivots with a large S, and all their ancestors."""
        depths = [0] * size
        for pivot in reversed(range(size)):
            depths[pivot] = depths[later[pivot][0]] + 1 if later[pivot] and not wide[pivot] else 0
        self._depths = np.array(depths)
        self.lengths = np.fromiter(map(len, later), np.int64, size)
        self.starts = np.cumsum(self.lengths) - self.lengths
        self.owners = np.repeat(np.arange(size, dtype=np.int64), self.lengths)
        self.others = np.fromiter(chain.from_iterable(later), np.int64, len(self.owners))
        self._keys = self.owners * size + self.others

    def places(self, rows: Indices, columns: Indices) -> Indices:
        keys = np.minimum(rows, columns) * self._size + np.maximum(rows, columns)
        off_diagonal = 2 * np.searchsorted(self._keys, keys) + (rows > columns)
        return np.where(rows == columns, 2 * len(self._keys) + rows, off_diagonal)

    def mirrored(self, places: Indices) -> Indices:
        return np.where(places < 2 * len(self._keys), places ^ 1, places)

    def values_of(self, triangle: sparse.coo_array[Any]) -> Values:
        values = np.zeros(len(self._keys), triangle.dtype)
        rows, columns = (each.astype(np.int64) for each in triangle.coords)
        values[self.places(rows, columns) // 2] = triangle.data
        return values

    def batches(self) -> Iterator[Indices]:
        """The other pivots that have an S, in groups of one depth, the shallowest first."""
        order = np.argsort(self._depths, kind="stable")[np.count_nonzero(self._depths == 0) :]
        parts = np.cumsum(self.lengths[order] ** 2) // _MOST_PAIRS
        breaks = np.flatnonzero(np.diff(self._depths[order]) | np.diff(parts)) + 1
        yield from np.split(order, breaks) if len(order) else ()


def _ranges(starts: Indices, lengths: Indices) -> tuple[Indices, Indices]:
    """Some ranges joined, and where each begins among them."""
    firsts = np.cumsum(lengths) - lengths
    return np.repeat(starts - firsts, lengths) + np.arange(lengths.sum()), firsts
