"""Solves the rows found so far. Their optimum bounds the true one from below."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from oppdsl.solver.exact.profiles import Answer, Effort
from oppdsl.solver.exact.reductions import Part, reduce, restrict
from oppdsl.solver.jobs import Steps
from oppdsl.solver.model.model import Model
from oppdsl.solver.model.program import Costs, Row, Solution, value

_BATCH = 150
"""Parts are put together up to this many columns, since starting SCIP takes longer than they do."""

Cache = dict[Part, Solution]


class Scope(NamedTuple):
    """The columns that are 1, and those that are yet to be decided. All others are 0."""

    ones: Solution
    free: Solution


class Relaxation:
    """Some rows, reduced and split into independent parts."""

    def __init__(
        self,
        model: Model,
        costs: Costs,
        rows: Iterable[Row],
        buses: Sequence[int],
        scope: Scope,
        hint: Solution,
    ) -> None:
        """`rows` are those around `buses`."""
        self._model, self._costs = model, costs
        tightening, variables = model.tightening(buses), model.program.variables
        helpers = {c for row in tightening for c in row.columns if not variables[c].binary}
        if helpers:
            ones, free = (frozenset(c for c in each if variables[c].binary) for each in scope)
            scope = Scope(ones, free | helpers)
        self._kernel = reduce(
            restrict([*rows, *tightening], *scope),
            {column: costs[column] for column in scope.free.intersection(costs)},
            model.extended(hint) & scope.free,
            model.clock,
        )
        self._ones = scope.ones | self._kernel.ones

    def solve(
        self, effort: Effort, cache: Cache, on_bound: Callable[[float], None] = lambda _: None
    ) -> Steps[Answer]:
        """The small parts go first. One that SCIP has no solution for keeps the hint's."""
        parts, hint = self._kernel.parts, self._kernel.hint
        solution = self._ones.union(*(cache[part] for part in parts if part in cache))
        batches = list(_batches([part for part in parts if part not in cache]))
        floors = [sum(min(0, cost) for part in each for _, cost in part.costs) for each in batches]
        bound, proven, iterations = value(self._costs, solution) + sum(floors), True, 0
        for batch, floor in zip(batches[::-1], floors[::-1], strict=True):
            # Pyomo and SCIP are slow to import, and the reductions may leave nothing to solve.
            from oppdsl.solver.exact.scip import solve_part

            def on_part_bound(own: float, others: int = bound - floor) -> None:
                on_bound(others + own)

            whole = Part(*(sum(field, ()) for field in zip(*batch, strict=True)))
            # A line in the log for each small part would say little.
            listener = on_part_bound if batch is batches[0] else lambda _: None
            # Only the last part that lacks a proof may branch on, lest it hold up another.
            own = effort if proven and batch is batches[0] else effort._replace(go_on=lambda: False)
            answer = yield from solve_part(self._model, whole, own, hint, listener)
            pieces = [answer.solution.intersection(dict(part.costs)) for part in batch]
            if answer.proven:
                cache.update(zip(batch, pieces, strict=True))
            solution = solution.union(*pieces)
            bound += answer.bound - floor
            proven, iterations = proven and answer.proven, iterations + answer.iterations
        return Answer(solution, bound, proven, iterations)


def _batches(parts: list[Part]) -> Iterator[list[Part]]:
    batch: list[Part] = []
    for part in sorted(parts, key=lambda part: -len(part.costs)):
        if batch and sum(len(each.costs) for each in (*batch, part)) > _BATCH:
            yield batch
            batch = []
        batch.append(part)
    if batch:
        yield batch
