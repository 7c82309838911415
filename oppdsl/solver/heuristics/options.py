"""What the local search may choose at each site: a wiring, and a stage to start in."""

from __future__ import annotations

from collections.abc import Iterator
from random import Random
from typing import NamedTuple

from oppdsl.solver.model.program import Solution
from oppdsl.solver.search.board import Board


class Option(NamedTuple):
    columns: Solution
    seen: tuple[int, ...]
    """The buses that it sees, numbered through all the copies of the grid."""


def options_at(board: Board, site: int, current: Solution, random: Random) -> list[Option]:
    """Those that the settled columns allow, always with the site's present one."""
    model, options = board.model, list[Option]()
    own = frozenset(model.sites.columns_of([site]))
    present, required = own & current, own & board.ones
    if model.sites.slots[site].size > 1 and not (present or required):
        return []  # A bundle is of use only to reach a count, so it would waste most moves.
    wirings = (
        [present] if required and present >= required and own <= board.zeros | required else None
    )
    for wiring in wirings or dict.fromkeys(
        [*model.sites.wirings(site, present, random), *filter(None, [present])]
    ):
        if wiring == present or (wiring >= required and wiring.isdisjoint(board.zeros)):
            options += _staged(board, site, wiring)
    return options


def _staged(board: Board, site: int, wiring: Solution) -> Iterator[Option]:
    model, columns = board.model, wiring
    yield Option(columns, _seen(board, site, columns))
    for stage in reversed(model.stages):
        if site in stage.standing and site not in model.sites.existing:
            columns = columns.union(stage.standing[site])
            yield Option(columns, _seen(board, site, columns))


def _seen(board: Board, site: int, columns: Solution) -> tuple[int, ...]:
    model, size = board.model, len(board.model.network.buses)
    return tuple(
        number * size + bus
        for number, (observer, phase) in enumerate(model.tracked())
        if not columns.isdisjoint(phase.standing.get(site, ()))
        for bus in observer.view(site, columns)
    )
