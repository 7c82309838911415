"""Rules out, all at once, the failures that cannot take a bus past its error bound.

Most failures are far from most buses. Taking a failure's rows away adds G·Λ⁻¹·Gᴴ to the covariance,
as in `events.py`, and whatever an outage brings back can only lower that. Here G comes from one
solve for each bus, and every Λ from one pass over the factors, so no failure needs a solve.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from oppdsl.verifier.estimator import Estimator, batches
from oppdsl.verifier.events import LEAST_SHARE, Event

_MARGIN = 2
"""A failure is ruled out only if it could add this many times as much to a variance."""
_ROUND_OFF = 1e-6


def suspects(
    intact: Estimator, events: Sequence[Event], buses: Sequence[int], bound: float
) -> list[list[int]]:
    """For each failure, those of the buses that it might take past the bound."""
    found: list[list[int]] = [[] for _ in events]
    taken = [intact.rows_taken(event.lost, event.opened) for event in events]
    if not (buses and any(taken)):
        return found
    whitening, sums = _whitening(intact, taken)
    for batch in batches(list(buses)):
        gains, variances = intact.gains_on_rows(batch)
        added = sums @ np.abs(whitening @ gains) ** 2
        # Written so that a figure that is not a number stays a suspect.
        safe = (variances + _MARGIN * added <= bound**2) | (added == 0)
        for event, place in np.argwhere(~safe).tolist():
            found[event].append(batch[place])
    return found


def _whitening(intact: Estimator, taken: list[list[int]]) -> tuple[Any, Any]:
    """Λ^-½ of each failure, one below the other; and a matrix that sums the rows of each."""
    from scipy.sparse import csr_array

    by_size = defaultdict(list)
    for number, rows in enumerate(taken):
        by_size[len(rows)].append(number)
    by_size.pop(0, None)
    starts = np.cumsum([0, *map(len, taken)])
    groups = [np.array([taken[number] for number in numbers]) for numbers in by_size.values()]
    entries, down, across = [], [], []
    for (size, numbers), group, blocks in zip(
        by_size.items(), groups, intact.residuals(groups), strict=True
    ):
        mirrored = blocks.conj().swapaxes(1, 2)
        shares, directions = np.linalg.eigh((blocks + mirrored) / 2)
        # The true Λ is Hermitian, so what it lacks of that betrays round-off.
        doubt = 100 * np.abs(blocks - mirrored).max(axis=(1, 2))
        doubt += _ROUND_OFF * np.maximum(shares.max(axis=1), 1)
        least = np.maximum(shares - doubt[:, None], LEAST_SHARE)
        entries.append((directions.conj().swapaxes(1, 2) / np.sqrt(least)[..., None]).ravel())
        down.append(np.repeat(starts[numbers, None] + np.arange(size), size))
        across.append(np.tile(group, size).ravel())
    count, places = starts[-1], (np.concatenate(down), np.concatenate(across))
    whitening = csr_array((np.concatenate(entries), places), shape=(count, intact.size))
    return whitening, csr_array((np.ones(count), np.arange(count), starts))
