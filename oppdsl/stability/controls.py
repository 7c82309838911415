"""Which buses hold which voltages, and when they stop at a reactive limit."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from oppdsl.grid.elements import Generator

Real = NDArray[np.float64]
Flags = NDArray[np.bool_]

_MARGIN = 1e-7


class Controls:
    """The units at one bus act as one. Several buses may hold one voltage, in fixed shares."""

    def __init__(
        self, units: Iterable[Generator], islands: NDArray[np.intp], base: float, remote: bool
    ) -> None:
        size = len(islands)
        self.own_setpoint = np.full(size, np.nan)
        self.q_min, self.q_max, self.share = np.zeros(size), np.zeros(size), np.zeros(size)
        self.target = np.arange(size)
        """For each controlling bus, the bus whose voltage it holds."""
        local, wanted = set[int](), dict[int, tuple[int, float]]()
        for unit in units:
            if unit.setpoint is None:
                continue
            self.own_setpoint[unit.bus] = unit.setpoint
            self.q_min[unit.bus] += unit.q_min / base
            self.q_max[unit.bus] += unit.q_max / base
            self.share[unit.bus] = max(self.share[unit.bus], unit.share, 1e-6)
            if remote and unit.remote and islands[unit.remote[0]] == islands[unit.bus]:
                wanted.setdefault(unit.bus, unit.remote)
            else:
                local.add(unit.bus)
        self.controlling = ~np.isnan(self.own_setpoint)
        self.setpoint = self.own_setpoint.copy()
        """For each bus that is held."""
        for bus, (far, voltage) in wanted.items():
            if bus not in local and (far == bus or far not in wanted):
                self.target[bus] = far
                self.setpoint[far] = self.setpoint[far] if far in local else voltage
        self.has_remote = bool((self.target != np.arange(size)).any())

    def switched(
        self, limited: Real, output: Real, magnitude: Real, movable: Flags
    ) -> tuple[Real, Real]:
        """The limits that the state calls for, and by how much each bus calls for its change.

        A free bus stops at a limit that it has passed. One at its upper limit is released when the
        voltage is above the setpoint, or when the buses that it shares with give less; and the
        reverse at the lower limit.
        """
        free = movable & np.isnan(limited)
        allowed = np.clip(output, self.q_min, self.q_max)
        excess = np.where(free, np.abs(output - allowed), 0)
        relief = magnitude[self.target] - self.setpoint[self.target]
        if self.has_remote:
            level = np.full(len(limited), np.nan)
            level[self.target[free]] = output[free] / self.share[free]
            asked = level[self.target] * self.share
            relief = np.where(np.isnan(asked), relief, limited - asked)
        relief = np.where(limited == self.q_max, relief, -relief)
        relief = np.where(movable & ~free & (self.q_max > self.q_min), relief, 0)
        after = np.where(excess > _MARGIN, allowed, np.where(relief > _MARGIN, np.nan, limited))
        return after, np.where(excess > _MARGIN, excess, np.where(relief > _MARGIN, relief, 0))
