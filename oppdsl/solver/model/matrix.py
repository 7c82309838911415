"""Rows as arrays, for the compiled loops."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from oppdsl.solver.model.program import Row


def matrix_of(rows: Sequence[Row], width: int) -> tuple[Any, NDArray[np.float64]]:
    """A and b of A·x ≥ b."""
    starts, columns = packed([row.columns for row in rows])
    weighted = np.repeat(np.array([bool(row.weights) for row in rows], bool), np.diff(starts))
    values = np.ones(len(columns))
    values[weighted] = np.fromiter(chain.from_iterable(row.weights for row in rows), float)
    matrix = sparse.csr_array((values, columns, starts), shape=(len(rows), width))
    return matrix, np.fromiter((row.bound for row in rows), float, len(rows))


def packed(lists: Sequence[Collection[int]]) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """Where each list starts, and all their entries."""
    starts = np.cumsum([0, *map(len, lists)], dtype=np.int32)
    return starts, np.fromiter(chain.from_iterable(lists), np.int32, starts[-1])


def transposed(
    lists: Sequence[Collection[int]], width: int
) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """For each entry below `width`, the numbers of the lists that hold it, packed likewise."""
    starts, entries = packed(lists)
    owners = np.repeat(np.arange(len(lists), dtype=np.int32), np.diff(starts))
    counts = np.bincount(entries, minlength=width)
    return np.cumsum([0, *counts], dtype=np.int32), owners[np.argsort(entries, kind="stable")]
