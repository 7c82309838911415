"""The rows that an anneal keeps track of."""

from __future__ import annotations

from oppdsl.solver.model.model import Model
from oppdsl.solver.model.program import Family, Row
from oppdsl.solver.search.board import Board


def followed_rows(board: Board) -> list[Row]:
    """Without those that every move keeps, or that the equations are followed for."""
    model = board.model
    followed = all(observer.followed == observer.targets for observer, _ in model.tracked())
    on_buses, replaced = _restated(model)
    rows = [
        row
        for row, family in model.program.rows.items()
        if not (family.kept_by_moves or family in replaced)
        and not (followed and family.of_blind_sets and row.bound == 1)
    ]
    placed = sorted(map(model.program.site_of, board.ones.intersection(model.sites.sees)))
    standing = (model.sites.standing[site] for site in placed)
    kept = (Row(tuple(columns), 1, (1,) * len(columns)) for columns in standing)
    return [*rows, *on_buses, *board.advice(model.advice.rows), *kept, *board.conditions]


def known_column(model: Model, copy: int, bus: int) -> int:
    """A column past those of the program, which is 1 if a bus is known in one copy of the grid."""
    return len(model.program.variables) + copy * len(model.network.buses) + bus


def _restated(model: Model) -> tuple[list[Row], set[Family]]:
    """Rows over the known buses, and the families for all of whose rules those stand in."""
    restated = [each for separator in model.separators if (each := separator.restated())]
    copies = {each: n for n, (each, phase) in enumerate(model.tracked()) if not phase.number}
    rows: list[Row] = []
    for _, observer, groups in restated:
        first = known_column(model, copies[observer], 0)
        rows += (Row(tuple([first + bus for bus in group]), 1) for group in groups or ())
    unlisted = {each.family for each in restated if each.groups is None}
    return rows, {each.family for each in restated} - unlisted
