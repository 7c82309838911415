"""Rows that say each equation yields one bus at most.

The blind-set rows imply as much for whole solutions, but not for fractional ones. Where PMUs see
little (a channel limit) or may leave buses dark (a budget), these rows tighten the bound a lot.
They only ever go into relaxations: no solution is judged by them.
"""

from __future__ import annotations

from collections.abc import Iterable, Set

from oppdsl.solver.clock import Clock
from oppdsl.solver.equations import Equations
from oppdsl.solver.formulation import Formulation, Phase
from oppdsl.solver.program import Row, at_least, at_most, implies
from oppdsl.solver.sight import Sight

FAMILY = "yields"


class Credits:
    def __init__(
        self,
        formulation: Formulation,
        equations: Equations,
        phase: Phase,
        targets: Set[int],
        clock: Clock,
    ) -> None:
        self.phase = phase
        self._holding = equations.holding
        self._columns: dict[tuple[int, int], int] = {}
        self._of_equation: list[list[Row]] = []
        self._of_bus: dict[int, Row] = {}
        wanted = targets | phase.observed.keys()
        for equation, group in enumerate(clock.paced(equations.groups)):
            columns = []
            for bus in (b for b in group if b in wanted and b != equations.barred[equation]):
                column = formulation.program.variable(
                    FAMILY, bus, stage=phase.number, number=equation
                )
                self._columns[equation, bus] = column
                columns.append(column)
            # Taken one at a time, an equation yields a bus only if its whole group ends up known.
            claims = [phase.observed[bus] for bus in group if bus in phase.observed]
            one = dict.fromkeys(columns, 1)
            rows = [
                at_most({**one, claim: -1}, 0) for claim in claims if not equations.simultaneous
            ]
            self._of_equation.append(rows or [at_most(one, 1)])
        for bus in clock.paced(sorted(wanted)):
            credits = [
                self._columns[e, bus] for e in self._holding[bus] if (e, bus) in self._columns
            ]
            if credits:
                sources = formulation.devices.watching([bus], phase.standing) + credits
                owed = bus in targets
                self._of_bus[bus] = (
                    at_least(sources, 1) if owed else implies(phase.observed[bus], sources)
                )
        self.columns = frozenset(self._columns.values())

    def rows(self, buses: Iterable[int]) -> list[Row]:
        """The rows of some buses, and of the equations that they are in."""
        held = [bus for bus in buses if bus in self._of_bus]
        equations = sorted({equation for bus in held for equation in self._holding[bus]})
        return [self._of_bus[bus] for bus in held] + [
            r for e in equations for r in self._of_equation[e]
        ]

    def given_by(self, sight: Sight) -> list[int]:
        steps = ((e, buses[0]) for e, buses in sight.yields.items() if len(buses) == 1)
        return [self._columns[step] for step in steps if step in self._columns]
