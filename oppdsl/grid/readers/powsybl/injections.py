"""What stands at the buses of a pypowsybl network, each at its setpoints."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from oppdsl.base.ids import BusId
from oppdsl.grid.builder import DC_TERMINAL
from oppdsl.grid.readers.frames import Row
from oppdsl.grid.readers.powsybl.network import Grid
from oppdsl.grid.readers.powsybl.regulation import regulation_of, regulation_of_battery

_UNLIMITED = 1e6
_READ = {"LOAD", "GENERATOR", "SHUNT_COMPENSATOR", "BUSBAR_SECTION", "BATTERY", "LINE", "TIE_LINE"}
_READ |= {"BOUNDARY_LINE", "DANGLING_LINE", "STATIC_VAR_COMPENSATOR", "HVDC_CONVERTER_STATION"}
_READ |= {"TWO_WINDINGS_TRANSFORMER", "THREE_WINDINGS_TRANSFORMER", "VOLTAGE_SOURCE_CONVERTER"}


def read_injections(grid: Grid) -> None:
    builder, base = grid.builder, grid.builder.base_mva
    for row, bus in _connected(grid, "loads"):
        if row.text("p0") and row.text("q0"):
            builder.load(bus, row.pair("p0", "q0") * base)
        else:
            builder.device("load without a value", bus)
    for row in grid.rows("shunt_compensators"):
        drawn = row.pair("g", "b").conjugate() * base
        switched = bool(regulation_of(row).setpoint) or row.number("max_section_count", 1) > 1
        if (site := grid.bus(row)) is not None and switched:
            builder.device("switched shunt", site, drawn=drawn)
        elif site is not None:
            builder.shunt(site, drawn)
    _read_generators(grid)
    _read_compensators(grid)
    _read_dc_lines(grid)
    _read_converters(grid)
    kinds = {row.index: row.text("type") for row in grid.rows("identifiables")}
    for row in grid.rows("terminals"):
        if (site := grid.bus(row)) is not None and (kind := kinds.get(row.index)) not in _READ:
            builder.doubt(
                site, f"a {(kind or 'device').lower().replace('_', ' ')} is not understood"
            )


def _read_generators(grid: Grid) -> None:
    builder, base, holding = grid.builder, grid.builder.base_mva, []
    for row in grid.rows("generators"):
        capacity, source = row.number("max_p", _UNLIMITED) * base, row.text("energy_source").lower()
        unit: dict[str, Any] = {"capacity": capacity if capacity < 9999 else None}
        setpoint, reactive = regulation_of(row)
        power = complex(row.number("target_p", 0.0), reactive) * base
        unit |= {"power": power, "fuel": source or None}
        if (bus := grid.bus(row)) is None:
            for number, idle in enumerate(grid.connectable(row)):
                builder.generator(idle, False, **({"capacity": 0.0} if number else unit))
            continue
        control = _control(grid, row, setpoint or 1.0)
        if setpoint:
            holding.append((row, bus))
        else:
            control |= {"setpoint": None}
        builder.generator(bus, **unit, **control)
    named = set(grid.network.get_extensions("referencePriorities").query("priority > 0").index)
    at_slack = set(grid.network.get_extensions("slackTerminal")["bus_id"])
    slacks = [bus for row, bus in holding if row.index in named or row.text("bus_id") in at_slack]
    if holding and not slacks:
        slacks = [max(holding, key=lambda each: each[0].number("target_p", 0.0))[1]]
        builder.note("no slack is named, so the largest generator serves, at bus", *slacks)
    for bus in slacks[:1]:
        builder.update(bus, slack=True)


def _read_compensators(grid: Grid) -> None:
    builder, base = grid.builder, grid.builder.base_mva
    grid.network.per_unit = False
    siemens = {
        row.index: (row.number("b_min"), row.number("b_max"))
        for row in grid.rows("static_var_compensators")
    }
    grid.network.per_unit = True
    for row, bus in _connected(grid, "batteries"):
        setpoint, reactive = regulation_of_battery(grid, row)
        power = complex(row.number("target_p", 0.0), 0 if setpoint else reactive)
        builder.device("battery", bus, power * base)
        if setpoint and row.text("regulated_element_id") not in ("", str(row.index)):
            builder.approximate("a battery holds its own voltage, and not a remote one: bus", bus)
            setpoint = grid.stored[row.text("bus_id")]
        if setpoint:
            builder.regulator(bus, **_control(grid, row, setpoint))
    for row, bus in _connected(grid, "static_var_compensators"):
        setpoint, reactive = regulation_of(row)
        draws = row.flag("regulating", True) and row.text("regulation_mode") == "REACTIVE_POWER"
        builder.device("static var compensator", bus, -1j * reactive * draws * base)
        if setpoint:
            control = _control(grid, row, setpoint)
            low, high = (
                b * (control["setpoint"] * grid.kv[row.text("bus_id")]) ** 2
                for b in siemens[row.index]
            )
            builder.regulator(bus, **control | {"q_min": low, "q_max": high})


def _read_dc_lines(grid: Grid) -> None:
    builder, base = grid.builder, grid.builder.base_mva
    stations = {
        row.index: (row, bus)
        for table in ("vsc_converter_stations", "lcc_converter_stations")
        for row, bus in _connected(grid, table)
    }
    fed: dict[BusId, float] = {}
    for line in grid.rows("hvdc_lines"):
        ends = [line.text(f"converter_station{side}_id") for side in "12"]
        if all(end in stations for end in ends):
            rectifier, inverter = (
                ends if line.text("converters_mode").startswith("SIDE_1_RECT") else ends[::-1]
            )
            kept = [
                1 - stations[end][0].number("loss_factor", 0.0) / 100
                for end in (rectifier, inverter)
            ]
            sent = line.number("target_p", 0.0) * kept[0]
            fed[rectifier] = -line.number("target_p", 0.0)
            fed[inverter] = (sent - line.number("r", 0.0) * sent**2) * kept[1]
    if len(grid.network.get_extensions("hvdcAngleDroopActivePowerControl")):
        builder.approximate("DC lines keep their setpoints, and do not emulate AC lines")
    for name, (row, bus) in stations.items():
        active, (setpoint, reactive) = fed.get(name, 0.0), regulation_of(row)
        if row.text("power_factor"):
            reactive = -abs(active * math.tan(math.acos(row.number("power_factor"))))
        builder.device(DC_TERMINAL, bus, complex(active, 0 if setpoint else reactive) * base)
        if setpoint:
            builder.regulator(bus, **_control(grid, row, setpoint))


def _read_converters(grid: Grid) -> None:
    """Those of a detailed DC grid. The ones that hold its voltage share what the others feed in."""
    if not hasattr(grid.network, "get_voltage_source_converters"):
        return
    builder, rows = grid.builder, list(grid.rows("voltage_source_converters"))
    drawn = {
        row: row.number("target_p", 0.0) for row in rows if row.text("control_mode") == "P_PCC"
    }
    for row in rows:
        active = drawn.get(row, -sum(drawn.values()) / max(1, len(rows) - len(drawn)))
        setpoint, reactive = regulation_of(row)
        power = -complex(active, 0 if setpoint else reactive) * builder.base_mva
        for number, bus in enumerate(b for side in "12" if (b := grid.bus(row, side)) is not None):
            builder.device(DC_TERMINAL, bus, 0 if number else power)
            builder.approximate("DC losses are left out: converter at bus", bus)
            if setpoint and not number:
                builder.regulator(bus, setpoint=setpoint)


def _control(grid: Grid, row: Row, setpoint: float) -> dict[str, Any]:
    """The voltage that an element would hold, and its reactive limits."""
    own, held, base = row.text("bus_id"), row.text("regulated_bus_id"), grid.builder.base_mva
    low = max(row.number("min_q_at_target_p", -math.inf), -_UNLIMITED) * base
    high = min(row.number("max_q_at_target_p", math.inf), _UNLIMITED) * base
    control: dict[str, Any] = {"setpoint": setpoint, "q_min": low, "q_max": high}
    if held not in ("", own):
        control |= {
            "setpoint": grid.stored[own],
            "remote": (grid.ids.get(held, ""), control["setpoint"]),
        }
    return control | {"share": max(high - low, 1e-3)}


def _connected(grid: Grid, table: str) -> Iterator[tuple[Row, BusId]]:
    """The others leave their buses idle."""
    for row in grid.rows(table):
        if (bus := grid.bus(row)) is not None:
            yield row, bus
        for idle in grid.connectable(row) if bus is None else ():
            grid.builder.device(table.replace("_", " ").removesuffix("s"), idle, in_service=False)
