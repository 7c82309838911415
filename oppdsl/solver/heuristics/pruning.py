"""Drops the PMUs and wires that a solution can do without."""

from __future__ import annotations

from collections.abc import Iterable

from oppdsl.solver.heuristics.selection import Selection
from oppdsl.solver.model.placements import narrower, refitted
from oppdsl.solver.model.program import Row, Solution, value
from oppdsl.solver.search.board import Board


def prune(board: Board, solution: Solution, buses: Iterable[int], advised: bool = True) -> Solution:
    """The dearest first. Each step keeps the rows found so far, and the intact grid observed.

    If it is `advised`, it keeps the model's advice too.
    """
    model, costs, sites = board.model, board.costs, board.model.sites
    plan = _Plan(board, solution, advised)
    placed = (c for c in sites.columns_of(sites.of(buses)) if c in plan.chosen)
    movable = (column for column in placed if costs.get(column, 0) > 0 and column not in board.ones)
    queue = sorted(movable, key=lambda c: (-costs[c], len(sites.sees.get(c, ()))))
    for column in queue:
        if model.clock.remaining:
            plan.drop(column)
    for column in queue if model.problem.catalogue and model.problem.prices.current else ():
        if model.clock.remaining and column in plan.chosen:
            queue += plan.narrow(column)
    pruned = frozenset(plan.chosen)
    if len(model.problem.catalogue) < 2:
        return pruned
    cheaper = model.with_implied(refitted(sites, pruned))
    is_better = value(costs, cheaper) < value(costs, pruned) and board.ones <= cheaper
    return cheaper if is_better else pruned


class _Plan:
    def __init__(self, board: Board, solution: Solution, advised: bool) -> None:
        self._board, self._model, self._advised = board, board.model, advised
        self._watched = self._model.targets.union(self._model.plan.observed)
        self._observed = self._model.observer.observed_set(solution)
        self._selection = Selection(self._model.with_implied(solution))
        self.chosen = self._selection.columns

    def drop(self, column: int) -> None:
        """A PMU, or one wire of a PMU that chooses its wires, if it can go."""
        sites, site = self._model.sites, self._model.program.site_of(column)
        own = frozenset(self.chosen.intersection(sites.columns_of([site])))
        kept = frozenset() if column in sites.sees else own - {column}
        if site in sites.inputs and kept:
            kept = sites.inputs[site].wiring((), kept)
        if dropped := sites.with_links(own) - sites.with_links(kept):
            self._change(site, dropped, kept)

    def narrow(self, column: int) -> Solution:
        """A device of fixed wiring loses a wire by giving way to others, which are returned."""
        board, site = self._board, self._model.program.site_of(column)
        for others in narrower(self._model.sites, site, self.chosen):
            self._model.clock.work += 20
            if value(board.costs, others) >= board.costs.get(column, 0) or others & board.zeros:
                continue
            if self._change(site, frozenset([column]), others):
                return others
        return frozenset()

    def _change(self, site: int, dropped: Solution, instead: Solution) -> bool:
        """Drop some of a site's columns, if the plan holds with those that stand `instead`."""
        model, chosen, counted = self._model, self.chosen, self._model.plan.observed
        added = instead - chosen
        self._selection.change(added, dropped)
        if not self._is_missed(dropped) and not any(self._broken(added)):
            around = {site, *map(model.program.site_of, instead)}
            views = {each: model.observer.view(each, instead) for each in sorted(around)}
            seen = tuple(dict.fromkeys(bus for view in views.values() for bus in view))
            lost = self._observed.lost_without(site, seen, self._watched)
            uncounted = frozenset(counted[each] for each in lost if each in counted) & chosen
            self._selection.change(dropped=uncounted)
            if lost.isdisjoint(model.targets) and not (uncounted and self._is_missed(uncounted)):
                self._observed.change(views)
                return True
            self._selection.change(uncounted)
        self._selection.change(dropped, added)
        return False

    def _is_missed(self, dropped: Solution) -> bool:
        weight = self._selection.weight
        if any(not row.weights or weight(row, dropped) > 0 for row in self._broken(dropped)):
            return True
        advice = self._model.advice.touching(dropped) if self._advised else ()
        return any(row.slack(self.chosen) < 0 for row in advice)

    def _broken(self, columns: Solution) -> Iterable[Row]:
        """The conditions and the rows of some columns that are broken, and that moves may break."""
        program = self._model.program
        rows = [*program.breakable(columns), *self._board.conditions] if columns else []
        self._model.clock.work += 25 * bool(columns) + 2 * len(rows)
        return (row for row in rows if self._selection.slack(row) < 0)
