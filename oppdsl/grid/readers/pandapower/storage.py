"""The tables of a pandapower net, from its JSON file or from the live object.

pandapower's own loader imports whatever module a file names, so files are read as plain JSON.
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

from oppdsl.grid.builder import NetworkBuilder
from oppdsl.grid.readers.frames import Rows, frame_rows, rows_of
from oppdsl.grid.readers.pandapower.net import read_net


def read_json(text: str, builder: NetworkBuilder) -> None:
    try:
        net = _unwrapped(json.loads(text))
        frames = {n: _unwrapped(v) for n, v in net.items() if _class_of(v) == "DataFrame"}
        tables = {
            name: rows_of(name, frame["index"], frame["columns"], frame["data"], builder)
            for name, frame in frames.items()
            if not name.startswith("res_")
        }
        settings = {name: _unwrapped(net.get(name)) for name in ("sn_mva", "f_hz")}
    except json.JSONDecodeError as failure:
        builder.line = failure.lineno
        raise builder.error(f"invalid JSON: {failure.msg}", "is the file cut short?") from None
    except (AttributeError, KeyError, RecursionError, TypeError, ValueError):
        remedy = "save it with pandapower.to_json, version 2 or later"
        raise builder.error("this is not a pandapower net", remedy) from None
    _read(settings, tables, builder)


def read_live(net: Any, builder: NetworkBuilder) -> None:
    if not isinstance(net, Mapping) or not hasattr(net.get("bus"), "columns"):
        raise builder.error(
            f"a {type(net).__name__} is not a pandapower net", "pass the net itself"
        )
    frames = {
        n: v for n, v in net.items() if hasattr(v, "columns") and not n.startswith(("res_", "_"))
    }
    tables = {name: frame_rows(name, frame, builder) for name, frame in frames.items()}
    _read({name: net.get(name) for name in ("sn_mva", "f_hz")}, tables, builder)


def _read(settings: dict[str, Any], tables: dict[str, Rows], builder: NetworkBuilder) -> None:
    if "bus" not in tables:
        raise builder.error("the net has no table of buses", "save it with pandapower.to_json")
    (net,) = rows_of("net", [""], list(settings), [list(settings.values())], builder)
    builder.set_base(net.number("sn_mva", 1.0))
    read_net(tables, net.number("f_hz", 50.0), builder)


def _class_of(value: Any) -> Any:
    return value.get("_class") if isinstance(value, dict) else None


def _unwrapped(value: Any) -> Any:
    if not _class_of(value):
        return value
    inner = value["_object"]
    return json.loads(inner) if isinstance(inner, str) else inner
