"""A solution that changes a few columns at a time, and knows the slack of each row."""

from __future__ import annotations

from dataclasses import dataclass

from oppdsl.solver.model.program import Row, Solution, value

_LONG = 500
"""A row of so many columns, such as a budget, is too slow to add up after every change."""
_COLUMNS_PER_CHANGE = 40
"""To follow one change takes as long as to add up so many columns."""


@dataclass
class _Account:
    row: Row
    weights: dict[int, int]
    slack: int
    changes: int
    """How many of the changes that slack includes."""


class Selection:
    def __init__(self, solution: Solution) -> None:
        self.columns = set(solution)
        self._changes: list[tuple[Solution, Solution]] = []
        self._accounts: dict[int, _Account] = {}
        """By the identity of a long row, since to hash one takes as long as to add it up."""

    def change(self, added: Solution = frozenset(), dropped: Solution = frozenset()) -> None:
        """None of those `added` is among its columns yet, and all of those `dropped` are."""
        self.columns -= dropped
        self.columns |= added
        self._changes.append((added, dropped))

    def slack(self, row: Row) -> int:
        if len(row.columns) < _LONG:
            return row.slack(self.columns)
        account = self._account(row)
        if (len(self._changes) - account.changes) * _COLUMNS_PER_CHANGE > len(row.columns):
            account.slack = row.slack(self.columns)
        else:
            for added, dropped in self._changes[account.changes :]:
                account.slack += value(account.weights, added) - value(account.weights, dropped)
        account.changes = len(self._changes)
        return account.slack

    def weight(self, row: Row, columns: Solution) -> int:
        """What some columns add to a row."""
        if len(row.columns) < _LONG:
            return row.slack(columns) + row.bound
        return value(self._account(row).weights, columns)

    def _account(self, row: Row) -> _Account:
        if id(row) not in self._accounts:
            slack = row.slack(self.columns)
            self._accounts[id(row)] = _Account(row, dict(row.terms()), slack, len(self._changes))
        return self._accounts[id(row)]
