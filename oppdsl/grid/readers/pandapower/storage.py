"""The tables of a pandapower net: from its JSON file, its workbook, or the live object.

pandapower's own loader imports whatever module a file names, so files are read as plain data.
"""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from oppdsl.base.ids import parse_id
from oppdsl.grid.builder import NetworkBuilder
from oppdsl.grid.readers.frames import rows_of
from oppdsl.grid.readers.pandapower.net import read_net
from oppdsl.grid.readers.tables.sheets import raw_sheets

_SETTINGS = ("sn_mva", "sn_kva", "f_hz")
_OLD_WORDS = {"tp": "tap", "mid": "neutral", "st": "step", "vsc": "vk", "vscr": "vkr"}
_OLD_UNITS = {"kw": "mw", "kvar": "mvar", "kva": "mva"}


class _Frame(NamedTuple):
    labels: list[Any]
    columns: list[Any]
    data: list[list[Any]]


def read_json(text: str, builder: NetworkBuilder) -> None:
    try:
        net = _unwrapped(json.loads(text))
        frames = {
            name: _frame(value)
            for name, value in net.items()
            if _is_frame(name, value, net) and not name.startswith(("res_", "_"))
        }
        stored = net | net.get("parameters", {}).get("parameter", {})
        settings = {name: _unwrapped(stored.get(name)) for name in _SETTINGS}
    except json.JSONDecodeError as failure:
        builder.line = failure.lineno
        raise builder.error(f"invalid JSON: {failure.msg}", "is the file cut short?") from None
    except (AttributeError, KeyError, RecursionError, TypeError, ValueError):
        raise builder.error(
            "this is not a pandapower net", "save it with pandapower.to_json"
        ) from None
    _read(settings, frames, builder)


def read_workbook(data: bytes, builder: NetworkBuilder) -> None:
    frames = {}
    for sheet in raw_sheets(data, builder.file):
        header, *rows = [row for _, row in sheet.rows if any(row)] or [[]]
        rows = [row + [""] * (len(header) - len(row)) for row in rows]
        if not sheet.name.startswith("res_") and sheet.name != "dtypes":
            frames[sheet.name] = _Frame(
                [r[0] for r in rows], header[1:], [r[1 : len(header)] for r in rows]
            )
    labels, columns, rows = frames.pop("parameters", _Frame([], [], []))
    stored = dict(zip(columns, rows[0], strict=True)) if len(rows) == 1 else {}
    stored |= {label: row[0] for label, row in zip(labels, rows, strict=True) if row}
    numbered = {n: f._replace(labels=list(map(parse_id, f.labels))) for n, f in frames.items()}
    _read({name: stored.get(name) for name in _SETTINGS}, numbered, builder)


def is_live_net(net: object) -> bool:
    return isinstance(net, Mapping) and hasattr(net.get("bus"), "columns")


def read_live(net: Any, builder: NetworkBuilder) -> None:
    frames = {
        name: _Frame(
            value.index.tolist(), list(value.columns), value.astype(object).values.tolist()
        )
        for name, value in net.items()
        if hasattr(value, "columns") and not name.startswith(("res_", "_"))
    }
    _read({name: net.get(name) for name in _SETTINGS}, frames, builder)


def _read(settings: dict[str, Any], frames: dict[str, _Frame], builder: NetworkBuilder) -> None:
    if "bus" not in frames:
        raise builder.error("the net has no table of buses", "save it with pandapower.to_json")
    (net,) = rows_of("net", [""], list(settings), [list(settings.values())], builder)
    builder.set_base(net.number("sn_mva", net.number("sn_kva", 1000.0) / 1000))
    if any(
        {"p_kw", "sn_kva", "vsc_percent"} & {*map(str, frames[t].columns)}
        for t in ("load", "gen", "sgen", "trafo")
        if t in frames
    ):
        frames = {name: _from_version_1(name, frame) for name, frame in frames.items()}
    tables = {name: rows_of(name, *frame, builder) for name, frame in frames.items()}
    read_net(tables, net.number("f_hz", 50.0), builder)


def _from_version_1(table: str, frame: _Frame) -> _Frame:
    """It counts in kilowatts, and counts generation as negative load."""
    columns, factors = [], []
    for column in map(str, frame.columns):
        words, factor = [_OLD_WORDS.get(word, word) for word in column.split("_")], 1.0
        if words[-1] in _OLD_UNITS and column != "pfe_kw":
            generates = table in ("gen", "sgen", "ext_grid") and words[-1] != "kva"
            words[-1], factor = _OLD_UNITS[words[-1]], -1e-3 if generates else 1e-3
            if generates:
                words[0] = {"min": "max", "max": "min"}.get(words[0], words[0])
        columns.append("_".join(words))
        factors.append(factor)

    def converted(cell: Any, factor: float) -> Any:
        is_number = factor != 1 and re.fullmatch(r"-?\d+\.?\d*(e[-+]?\d+)?", str(cell))
        return float(cell) * factor if is_number else cell

    return _Frame(frame.labels, columns, [list(map(converted, row, factors)) for row in frame.data])


def _is_frame(name: str, value: Any, net: dict[str, Any]) -> bool:
    """The oldest files hold bare tables, as {column: {index: value}}."""
    if _class_of(net["bus"]) or not isinstance(value, dict):
        return bool(_class_of(value) in ("DataFrame", "GeoDataFrame"))
    settings = name in ("parameters", "dtypes") or name.endswith(("std_types", "options"))
    return not settings and all(isinstance(column, dict) for column in value.values())


def _frame(value: Any) -> _Frame:
    table = _unwrapped(value)
    if isinstance(table.get("columns"), list) and "data" in table:
        return _Frame(
            table.get("index", [*range(len(table["data"]))]), table["columns"], table["data"]
        )
    if "features" in table:  # geodata
        return _Frame([], [], [])
    keys = list(dict.fromkeys(key for column in table.values() for key in column))
    data = [[column.get(key) for column in table.values()] for key in keys]
    return _Frame(list(map(parse_id, keys)), list(table), data)


def _class_of(value: Any) -> Any:
    return value.get("_class") if isinstance(value, dict) else None


def _unwrapped(value: Any) -> Any:
    if not _class_of(value):
        return value
    inner = value["_object"]
    return json.loads(inner) if isinstance(inner, str) else inner
