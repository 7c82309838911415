"""A folder that PyPSA exported. Lines are in ohms, and transformers on their own rating."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from pathlib import Path

from oppdsl.base.files import MAX_GRID_BYTES, read_bytes
from oppdsl.base.ids import BusId
from oppdsl.grid.builder import DC_TERMINAL, NetworkBuilder
from oppdsl.grid.readers.frames import Row
from oppdsl.grid.readers.tables.sheets import raw_sheets

_READ = ("buses", "lines", "transformers", "generators", "loads", "shunt_impedances", "links")
_STORES = ("storage_units", "stores")


def is_pypsa(folder: Path) -> bool:
    tables = (
        path for name in ("lines", "transformers") if (path := folder / f"{name}.csv").is_file()
    )
    return (folder / "buses.csv").is_file() and any(
        b"bus0" in read_bytes(p, MAX_GRID_BYTES)[:2000] for p in tables
    )


def read_pypsa(folder: Path, builder: NetworkBuilder) -> None:
    def rows(table: str) -> Iterator[Row]:
        if (path := folder / f"{table}.csv").is_file():
            builder.file = str(path)
            lines = next(raw_sheets(read_bytes(path, MAX_GRID_BYTES), str(path))).rows
            header = next(lines, (0, list[str]()))[1]
            for builder.line, cells in (each for each in lines if any(each[1])):
                if len(cells) != len(header):
                    message = f"this row has {len(cells)} cells, and the header has {len(header)}"
                    raise builder.error(message, "is the file cut short?")
                yield Row(cells[0], dict(zip(["name", *header[1:]], cells, strict=True)), builder)

    buses: dict[BusId, Row] = {}
    for row in rows("buses"):
        buses[row.id("name")] = row
        position = (row.number("x"), row.number("y")) if row.text("x") and row.text("y") else None
        is_ac = row.text("carrier") in ("", "AC")
        builder.bus(
            row.id("name"),
            is_ac,
            kv=row.number("v_nom", 1.0),
            area=row.text("country") or None,
            position=position,
        )
    for row in rows("lines"):
        ohms = _kv(row, "bus0", buses, builder) ** 2 / builder.base_mva
        _connect(row, 1 / ohms, False, builder)
    for row in rows("transformers"):
        _connect(row, builder.base_mva / (row.number("s_nom", 0.0) or math.inf), True, builder)
    for row in rows("generators"):
        _read_generator(row, buses, builder)
    for row in rows("loads"):
        builder.load(
            row.id("bus"),
            -row.number("sign", -1) * row.pair("p_set", "q_set"),
            in_service=_is_on(row),
        )
        if _is_on(row) and not row.pair("p_set", "q_set"):
            builder.device("load that follows a time series", row.id("bus"))
            builder.approximate(
                "time series are not read, so these loads are 0, at bus", row.id("bus")
            )
    for row in rows("shunt_impedances"):
        builder.shunt(
            row.id("bus"),
            row.pair("g", "b").conjugate() * _kv(row, "bus", buses, builder) ** 2,
            _is_on(row),
        )
    for path in sorted(folder.glob("*.csv")):
        if path.stem in _READ[:-1] or "-" in path.stem:
            continue
        kind = (
            DC_TERMINAL if path.stem == "links" else "storage unit" if path.stem in _STORES else ""
        )
        builder.note(f"not used{', beyond their buses' * bool(kind)}: the table", path.stem)
        for row in rows(path.stem):
            for bus in (row.id(c) for c in row.cells if re.fullmatch(r"bus\d*", c) and row.text(c)):
                builder.device(kind or path.stem, bus, in_service=_is_on(row))
                builder.approximate("their power is left out: the table", path.stem)
    builder.file = str(folder)


def _connect(row: Row, scale: float, is_transformer: bool, builder: NetworkBuilder) -> None:
    """A branch of a standard type may have no impedance in the folder."""
    known = bool(scale and row.pair("r", "x"))
    if not known:
        builder.note("no impedance is stored, so it is read as topology alone: branch", row.index)
    shunt = row.pair("g", "b") / scale if known else 0j
    ends = row.id("bus0"), row.id("bus1")
    builder.branch(
        *(ends[::-1] if row.number("tap_side", 0) else ends),
        _is_on(row) and row.number("num_parallel", 1) > 0,
        impedance=row.pair("r", "x") * scale if known else None,
        charging=shunt.imag,
        start_shunt=shunt.real / 2,
        end_shunt=shunt.real / 2,
        ratio=row.number("tap_ratio", 1.0) or 1.0,
        shift=row.number("phase_shift", 0.0) * (-1 if row.number("tap_side", 0) else 1),
        transformer=is_transformer,
        circuit=str(row.index),
    )


def _read_generator(row: Row, buses: dict[BusId, Row], builder: NetworkBuilder) -> None:
    bus, control = row.id("bus"), row.text("control").lower()
    builder.generator(
        bus,
        _is_on(row),
        power=row.number("sign", 1) * row.pair("p_set", "q_set"),
        setpoint=buses.get(bus, row).number("v_mag_pu_set", 1.0)
        if control in ("pv", "slack")
        else None,
        capacity=row.number("p_nom", 0.0),
        fuel=row.text("carrier") or None,
    )
    if control == "slack" and _is_on(row):
        builder.update(bus, slack=True)


def _kv(row: Row, column: str, buses: dict[BusId, Row], builder: NetworkBuilder) -> float:
    builder.is_live(row.id(column))
    return buses[row.id(column)].number("v_nom", 1.0)


def _is_on(row: Row) -> bool:
    return row.flag("active", True)
