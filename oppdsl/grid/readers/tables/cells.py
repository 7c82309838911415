"""What the cells of a row mean, for buses and branches alike."""

from __future__ import annotations

from typing import Any

from oppdsl.base.diagnostics import error
from oppdsl.base.ids import parse_id
from oppdsl.grid.readers.tables.layouts import squeezed
from oppdsl.grid.readers.tables.sheets import Record

TRUTHS = {
    **dict.fromkeys(("1", "true", "yes", "y", "on", "closed", "in", "inservice"), True),
    **dict.fromkeys(("0", "false", "no", "n", "off", "open", "out", "outofservice"), False),
}


def description(record: Record) -> dict[str, Any]:
    """The fields of `Bus` that a row gives and that no calculation depends on."""
    data: dict[str, Any] = {"name": record.text("name"), "kv": record.number("kv") or None}
    for column in ("area", "zone", "substation"):
        data[column] = parse_id(text) if (text := record.text(column)) else None
    for across, up in (("x", "y"), ("longitude", "latitude")):
        position = record.value(across), record.value(up)
        if all(isinstance(value, int | float) for value in position):
            data["position"] = position
    return {field: value for field, value in data.items() if value is not None}


def branch_data(record: Record) -> dict[str, Any]:
    """The fields of `Branch` that a row gives."""
    ratio, shift = record.number("ratio"), record.number("shift")
    known = record.value("x") is not None
    named = squeezed(record.text("type") or "").startswith(("tra", "xf"))
    return {
        "impedance": complex(record.number("r"), record.number("x")) if known else None,
        "charging": record.number("b"),
        "ratio": ratio or 1.0,
        "shift": shift,
        "transformer": truth(record, "transformer", named or ratio not in (0, 1) or bool(shift)),
        "circuit": record.text("circuit"),
    }


def truth(record: Record, column: str, default: bool) -> bool:
    if column not in record.cells:
        return default
    if word(record, column) not in TRUTHS:
        message = f"'{record.text(column)}' under '{column}' is neither yes nor no"
        raise error(message, record.span, "use 1 or 0")
    return TRUTHS[word(record, column)]


def word(record: Record, column: str) -> str:
    cell = parse_id(record.text(column) or "")
    return str(cell) if isinstance(cell, int) or cell[:1].isdigit() else squeezed(cell)
