"""The diagonal of a sparse matrix's inverse, at about the cost of its factorisation."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import SuperLU

Indices = NDArray[np.intp]
Values = NDArray[Any]


def inverse_diagonal(factors: SuperLU[Any]) -> Values:
    """Takahashi's recurrence, from the root of the elimination tree down.

    With A = L·D·U and Z = A⁻¹, and S the later rows and columns that pivot j touches:
    Z[S, j] = -Z[S, S]·L[S, j];  Z[j, S] = -U[j, S]·Z[S, S];  Z[j, j] = 1/D[j] - U[j, S]·Z[S, j].
    S lies within the front of j's parent, so each step needs only that dense block of Z.
    """
    size, pivots = factors.shape[0], factors.U.diagonal()
    lower = sparse.csr_array(sparse.tril(factors.L, -1).T)
    upper = sparse.csr_array(sparse.triu(sparse.diags_array(1 / pivots) @ factors.U, 1))
    lower.eliminate_zeros()
    upper.eliminate_zeros()
    # Where the diagonal of the original matrix's inverse falls once it is permuted.
    rows, columns = factors.perm_c, factors.perm_r
    owners, others = np.minimum(rows, columns), np.maximum(rows, columns)
    wanted: list[list[int]] = [[] for _ in range(size)]
    for entry, owner in enumerate(owners.tolist()):
        wanted[owner].append(entry)
    asked = sparse.csr_array((np.ones(size), (owners, others)), shape=(size, size))
    fronts, children = _fronts(sparse.csr_array(abs(lower) + abs(upper) + asked))

    diagonal = np.empty(size, pivots.dtype)
    stack = [(root, np.zeros((0, 0))) for root in range(size) if len(fronts[root]) == 1]
    while stack:
        pivot, known = stack.pop()
        front = fronts[pivot]
        block = np.empty((len(front), len(front)), pivots.dtype)
        across = _dense_row(upper, pivot, front)
        block[1:, 1:] = known
        block[1:, 0] = -known @ _dense_row(lower, pivot, front)
        block[0, 1:] = -across @ known
        block[0, 0] = 1 / pivots[pivot] - across @ block[1:, 0]
        for entry in wanted[pivot]:
            diagonal[entry] = block[*np.searchsorted(front, (rows[entry], columns[entry]))]
        for child in children[pivot]:
            shared = np.searchsorted(front, fronts[child][1:])
            stack.append((child, block[shared[:, None], shared]))
    return diagonal


def _fronts(pattern: sparse.csr_array[Any]) -> tuple[list[Indices], list[list[int]]]:
    """For each pivot, itself and its S in order, and its children in the elimination tree."""
    fronts: list[Indices] = []
    children: list[list[int]] = [[] for _ in range(pattern.shape[0])]
    for pivot, below in enumerate(children):
        own = pattern.indices[pattern.indptr[pivot] : pattern.indptr[pivot + 1]]
        fronts.append(np.unique(np.concatenate([[pivot], own, *(fronts[c][1:] for c in below)])))
        if len(fronts[pivot]) > 1:
            children[fronts[pivot][1]].append(pivot)
    return fronts, children


def _dense_row(matrix: sparse.csr_array[Any], row: int, front: Indices) -> Values:
    stored = slice(matrix.indptr[row], matrix.indptr[row + 1])
    values = np.zeros(len(front), matrix.dtype)
    values[np.searchsorted(front, matrix.indices[stored])] = matrix.data[stored]
    return values[1:]
