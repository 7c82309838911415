"""What the local search may choose at each site: a wiring, and a stage to start in."""

from __future__ import annotations

from collections.abc import Iterator
from random import Random
from typing import NamedTuple

from oppdsl.solver.heuristics.incumbent import Incumbent
from oppdsl.solver.model.program import Solution


class Option(NamedTuple):
    columns: Solution
    seen: tuple[int, ...]
    """The buses that it sees, numbered through all the copies of the grid."""


def options_at(incumbent: Incumbent, site: int, current: Solution, random: Random) -> list[Option]:
    """Those that the settled columns allow, always with the site's present one."""
    model, options = incumbent.model, list[Option]()
    own = frozenset(model.sites.columns_of([site]))
    present, required = own & current, own & incumbent.ones
    wirings = (
        [present]
        if required and present >= required and own <= incumbent.zeros | required
        else None
    )
    for wiring in wirings or dict.fromkeys(
        [*model.sites.wirings(site, present, random), *filter(None, [present])]
    ):
        if wiring == present or (wiring >= required and wiring.isdisjoint(incumbent.zeros)):
            options += _staged(incumbent, site, wiring)
    return options


def _staged(incumbent: Incumbent, site: int, wiring: Solution) -> Iterator[Option]:
    model, columns = incumbent.model, wiring
    yield Option(columns, _seen(incumbent, site, columns))
    for stage in reversed(model.stages):
        if site in stage.standing and site not in model.sites.existing:
            columns = columns.union(stage.standing[site])
            yield Option(columns, _seen(incumbent, site, columns))


def _seen(incumbent: Incumbent, site: int, columns: Solution) -> tuple[int, ...]:
    model, size = incumbent.model, len(incumbent.model.network.buses)
    return tuple(
        number * size + bus
        for number, (observer, phase) in enumerate(model.tracked())
        if not columns.isdisjoint(phase.standing.get(site, ()))
        for bus in observer.view(site, columns)
    )
