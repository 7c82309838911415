"""Ranks the outages of a grid."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from oppdsl.compiler.grids import Grid
from oppdsl.results.inspection import OutageMargin

if TYPE_CHECKING:
    from oppdsl.stability.outages import Outage


class _During(NamedTuple):
    outage: Outage
    size: int

    def attribute(self, name: str) -> Sequence[float]:
        return list(map(float, self.outage.attributes[name][: self.size]))


def outage_margins(grid: Grid) -> tuple[OutageMargin, ...]:
    """The worst first, starting with those that have no solution at all."""
    network, margins = grid.network, []
    for outage in grid.points.outages("voltage", *grid.selectors.attributes.from_power_flow):
        solved = not outage.unsolved
        critical = grid.critical_under(_During(outage, len(network.buses))) if solved else ()
        margins.append(
            OutageMargin(
                name=network.circuit_name(outage.circuit),
                branch=tuple(network.ids(network.branches[outage.circuit][:2])),
                circuit=network.circuit_id(outage.circuit),
                collapse=outage.collapse,
                solved=solved,
                islanded=tuple(network.ids(outage.islanded)),
                critical=tuple(network.ids(critical)),
            )
        )
    return tuple(
        sorted(margins, key=lambda o: (-math.inf if o.collapse is None else o.collapse, o.solved))
    )
