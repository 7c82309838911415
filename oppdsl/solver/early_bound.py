"""A bound within the first seconds, and the rows that SCIP would otherwise take rounds to find.

The linear program of the rows so far is solved by a first-order method. Its fractional answer is
rounded at random, and the separators add what each rounding breaks.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from random import Random

from oppdsl.solver.exact.first_order import FirstOrderBound
from oppdsl.solver.exact.reductions import Part, restrict
from oppdsl.solver.heuristics.incumbent import Incumbent
from oppdsl.solver.model.program import Row, value

_RESTARTS = 5
_ROUNDINGS = 2
_MOST_PASSES = 5
_WORTHWHILE = 1e-3


class EarlyBound:
    def __init__(self, incumbent: Incumbent) -> None:
        self.incumbent = incumbent
        self.bound = -math.inf
        self.settled = False
        self._lp: FirstOrderBound | None = None
        self._random = Random(0)
        self._passes = 0

    def step(self, conditions: Sequence[Row]) -> int:
        """Raise the bound, and return the work that it took."""
        incumbent, model, before = self.incumbent, self.incumbent.model, self.bound
        work = self._separate(self._lp.amounts()) if self._lp else 0
        rows = [
            *model.program.rows,
            *conditions,
            *model.tightening(range(len(model.network.buses))),
        ]
        ones, free = incumbent.scope()
        rows = list(dict.fromkeys(restrict(rows, ones, free) if ones or incumbent.zeros else rows))
        costs = tuple((column, incumbent.costs.get(column, 0)) for column in sorted(free))
        if not costs or not (rows := [row for row in rows if row.columns]):
            self.settled = True
            return 1
        lp = self._lp = FirstOrderBound(Part(costs, tuple(rows)), self._lp)
        work += 8 * len(rows) + sum(lp.improve() for _ in model.clock.paced(range(_RESTARTS)))
        self.bound = max(self.bound, lp.bound + value(incumbent.costs, ones))
        self._passes += 1
        gain = self.bound - before
        self.settled = self._passes == _MOST_PASSES or gain <= _WORTHWHILE * abs(self.bound)
        return work

    def _separate(self, amounts: dict[int, float]) -> int:
        model = self.incumbent.model
        for _ in range(_ROUNDINGS):
            draws = [self._random.random() for _ in model.network.buses]
            rounded = set(self.incumbent.ones)
            for site, columns in model.sites.standing.items():
                shares = [amounts.get(column, 0.0) for column in columns]
                if draws[site] < 1.3 * sum(shares):
                    rounded.update(self._random.choices(columns, [s + 1e-9 for s in shares]))
                    wires = model.sites.inputs[site].wires if site in model.sites.inputs else ()
                    rounded.update(c for c in wires if draws[site] < 1.3 * amounts.get(c, 0.0))
            phases = (phase for _, phase in model.tracked())
            counted = (c for phase in phases for c in phase.observed.values())
            rounded.update(column for column in counted if amounts.get(column, 0.0) > 0.5)
            model.separate(frozenset(rounded))
            model.corrected(frozenset(rounded))
        return _ROUNDINGS * 30 * len(model.network.buses)
