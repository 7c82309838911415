"""Solves the rows found so far. Their optimum bounds the true one from below."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from oppdsl.solver.exact.reductions import Part, reduce, restrict
from oppdsl.solver.exact.scip import Answer, Effort, Run
from oppdsl.solver.model.model import Model
from oppdsl.solver.model.program import Costs, Row, Solution, value

_BATCH = 150
"""Parts are put together up to this many columns, since starting SCIP takes longer than they do."""

_FIRST_LP = 0.008
_LONGEST_GUESS = 40e6
_ITERATION = 120

Cache = dict[Part, Solution]


class Scope(NamedTuple):
    """The columns that are 1, and those that are yet to be decided. All others are 0."""

    ones: Solution
    free: Solution


class Relaxation:
    """Reduces the rows and starts SCIP on the largest part, which runs until `finish`."""

    def __init__(
        self,
        model: Model,
        costs: Costs,
        rows: Iterable[Row],
        buses: Sequence[int],
        scope: Scope,
        hint: Solution,
        effort: Effort,
        cache: Cache,
    ) -> None:
        """`rows` are those around `buses`."""
        self._model, self._costs, self._effort, self._cache = model, costs, effort, cache
        tightening, variables = model.tightening(buses), model.program.variables
        helpers = {c for row in tightening for c in row.columns if not variables[c].binary}
        if helpers:
            ones, free = (frozenset(c for c in each if variables[c].binary) for each in scope)
            scope = Scope(ones, free | helpers)
        kernel = reduce(
            restrict([*rows, *tightening], *scope),
            {column: costs[column] for column in scope.free.intersection(costs)},
            model.extended(hint) & scope.free,
            model.clock,
        )
        known = [cache[part] for part in kernel.parts if part in cache]
        self._ones, self._hint = scope.ones.union(kernel.ones, *known), kernel.hint
        self._batches = list(_batches([part for part in kernel.parts if part not in cache]))
        self._runs = [self._start(batch) for batch in self._batches[:1]]
        rows = [row for batch in self._batches[:1] for part in batch for row in part.rows]
        self._terms = sum(len(row.columns) for row in rows)
        slowness = _FIRST_LP if any(row.weights for row in rows) else _FIRST_LP / 4
        self._first_lp = min(slowness * len(rows) * self._terms, _LONGEST_GUESS)

    def _start(self, batch: list[Part]) -> Run:
        whole = Part(*(sum(field, ()) for field in zip(*batch, strict=True)))
        return Run(self._model, whole, self._effort, self._hint)

    def solve_others(self) -> None:
        """Solve all parts but the largest, beside it."""
        for batch in self._batches[len(self._runs) :]:
            self._runs.append(self._start(batch))
            self._runs[-1].wait()

    def outlasts(self, work: float, trust: float = 1.0) -> bool:
        """Whether SCIP's work on the largest part comes to more, in units of about a microsecond.

        The answer is the same on every run. SCIP tells its iterations only after each linear
        program, so the first is guessed from the size, and the share `trust` of that is counted.
        """
        iterations = (work - trust * self._first_lp) / (_ITERATION + self._terms / 400)
        return bool(self._runs) and self._runs[0].reaches(iterations)

    def abandon(self) -> None:
        for run in self._runs:
            run.abandon()

    def finish(self) -> Answer:
        """A part that SCIP has no solution for keeps the hint's, which may break its rows."""
        solution, bound = set(self._ones), value(self._costs, self._ones)
        proven, work = True, 0
        for index, batch in enumerate(self._batches):
            columns = [frozenset(column for column, _ in part.costs) for part in batch]
            if index < len(self._runs):
                answer = self._runs[index].answer()
            else:
                floor = sum(cost for part in batch for _, cost in part.costs if cost < 0)
                answer = Answer(self._hint, floor, False, 0)
            pieces = [answer.solution & each for each in columns]
            if answer.proven:
                self._cache.update(zip(batch, pieces, strict=True))
            solution.update(*pieces)
            bound, proven, work = bound + answer.bound, proven and answer.proven, work + answer.work
        return Answer(frozenset(solution), bound, proven, work)


def _batches(parts: list[Part]) -> Iterator[list[Part]]:
    batch: list[Part] = []
    for part in sorted(parts, key=lambda part: -len(part.costs)):
        if batch and sum(len(each.costs) for each in (*batch, part)) > _BATCH:
            yield batch
            batch = []
        batch.append(part)
    if batch:
        yield batch
