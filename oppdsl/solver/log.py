"""The log of a solve: who found each better plan and bound, and where the time went."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

Progress = Callable[[float | None, float], None]
"""Told the best value so far, if any, and the bound."""


@dataclass
class Account:
    """What one worker has done, over all the searches of a solve."""

    tasks: int = 0
    seconds: float = 0.0
    waited: float = 0.0
    """The seconds for which the loop stood still, waiting for this worker's job."""
    work: int = 0
    plans: int = 0
    bounds: int = 0


class Log:
    def __init__(self, write: Callable[[str], None] | None = None, spent: float = 0.0) -> None:
        """`spent` are the seconds that the scenario took before its solve began."""
        self._write = write
        self._started = time.monotonic() - spent
        self.accounts: dict[str, Account] = {}
        self.author = "start"
        """The worker whose task is under way."""
        self.families: Sequence[tuple[str, int, int]] = ()
        """Those of the model, each with its rows and its terms."""
        self.notes: list[str] = []
        """What the user should be warned of."""

    def account(self, name: str) -> Account:
        return self.accounts.setdefault(name, Account())

    def say(self, text: str) -> None:
        if self._write:
            self._write(f"{time.monotonic() - self._started:7.2f} s  {text}")

    def credit(self, kind: str) -> None:
        """`kind` is "plan" or "bound"."""
        account = self.account(self.author)
        account.plans += kind == "plan"
        account.bounds += kind == "bound"

    def improved(self, kind: str, best: float | None, bound: float | None) -> None:
        self.credit(kind)
        gap = ""
        if best is not None and bound is not None:
            gap = f"{abs(best - bound) / (max(best, bound) or 1):.2%}"
        figures = f"best {_figure(best):>10}  bound {_figure(bound):>10}  gap {gap or '-':>7}"
        self.say(f"{kind:<5}  {figures}  {self.author}")

    def failed(self, failure: Exception) -> None:
        cause = f"{type(failure).__name__}: {failure}"
        self.notes.append(f"'{self.author}' failed with {cause}")
        self.say(f"{self.notes[-1]}; its result is lost")

    def summarise(self) -> None:
        workers = [
            (name, a.tasks, a.seconds, a.waited, a.work / 1e6, a.plans, a.bounds)
            for name, a in self.accounts.items()
        ]
        self._table(("worker", "tasks", "seconds", "waited", "work", "plans", "bounds"), workers)
        self._table(("family", "rows", "terms"), self.families)

    def _table(self, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
        if not self._write:
            return
        cells = [[f"{c:.2f}" if isinstance(c, float) else str(c) for c in row] for row in rows]
        widths = [max(map(len, column)) for column in zip(header, *cells, strict=True)]
        self._write("")
        for name, *figures in (header, *cells):
            aligned = map(str.rjust, figures, widths[1:])
            self._write("  ".join([name.ljust(widths[0]), *aligned]))


def _figure(amount: float | None) -> str:
    return "-" if amount is None else f"{amount:.15g}"
