"""What an element of a pypowsybl network holds: a voltage, or else a reactive power.

From version 1.17 on, pypowsybl says so in the same columns for every kind of element. Before that,
each kind had columns of its own, and a battery had an extension.
"""

from __future__ import annotations

from typing import NamedTuple

from oppdsl.grid.readers.frames import Row
from oppdsl.grid.readers.powsybl.network import Grid

_SETPOINTS = ("regulation_value", "local_target_v", "local_target_v_ac", "target_v", "target_v_ac")


class Regulation(NamedTuple):
    """In per unit, and with the element's own sign."""

    setpoint: float | None
    """Of the voltage, if it holds one."""
    reactive: float
    """Its target while it holds none."""


def regulation_of(row: Row) -> Regulation:
    reactive = row.number("local_target_q" if row.text("local_target_q") else "target_q", 0.0)
    if "regulation_mode" in row.cells:
        holds = row.flag("regulating", True) and row.text("regulation_mode").startswith("VOLTAGE")
    else:
        holds = row.flag("voltage_regulator_on") or row.flag("voltage_regulation_on")
    setpoints = (row.number(column) for column in _SETPOINTS if row.text(column))
    return Regulation(next(setpoints, 1.0) if holds else None, reactive)


def regulation_of_battery(grid: Grid, row: Row) -> Regulation:
    own = regulation_of(row)
    if "regulation_mode" in row.cells:
        return own
    extension = grid.network.get_extensions("voltageRegulation").to_dict("index").get(row.index, {})
    if not extension.get("voltage_regulator_on"):
        return own
    return own._replace(setpoint=extension["target_v"] / grid.kv[row.text("bus_id")])
