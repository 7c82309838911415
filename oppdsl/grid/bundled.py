"""The IEEE cases that come with the package. `cases/README.md` credits their origin.

A case is a JSON object with one table each for buses, branches and generators. A table names
its fields once; a complex number is a pair. `python -m oppdsl.grid.bundled` writes them anew.
"""

from __future__ import annotations

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from oppdsl.files import write_text
from oppdsl.grid.network import Branch, Bus, Generator, Network

CASES = {
    "ieee14": "case14",
    "ieee24": "case24_ieee_rts",
    "ieee30": "case_ieee30",
    "ieee39": "case39",
    "ieee57": "case57",
    "ieee118": "case118",
    "ieee300": "case300",
}
_FOLDER = Path(__file__).with_name("cases")
_TABLES: dict[str, Any] = {"buses": Bus, "branches": Branch, "generators": Generator}


def load_bundled(name: str) -> Network:
    case = json.loads((_FOLDER / f"{name}.json").read_text(encoding="utf-8"))
    tables: dict[str, Any] = {}
    for table, record in _TABLES.items():
        fields, *rows = case[table]
        values = ([complex(*v) if isinstance(v, list) else v for v in row] for row in rows)
        tables[table] = tuple(record(**dict(zip(fields, row, strict=True))) for row in values)
    return Network(name, "bundled", case["base_mva"], **tables)


def dump(network: Network) -> str:
    parts = [f'"origin": "{network.name}; see README.md"', f'"base_mva": {network.base_mva}']
    for table, record in _TABLES.items():
        items = getattr(network, table)
        fields = [
            field
            for field in record._fields
            if any(getattr(item, field) != record._field_defaults.get(field) for item in items)
        ]
        rows = [fields, *([getattr(item, field) for field in fields] for item in items)]
        lines = (
            json.dumps(r, separators=(",", ":"), default=lambda z: [z.real, z.imag]) for r in rows
        )
        parts.append(f'"{table}": [\n' + ",\n".join(lines) + "]")
    return "{" + ",\n".join(parts) + "}\n"


if __name__ == "__main__":
    from oppdsl.grid.sources import open_network

    for bundled, original in CASES.items():
        converted = replace(open_network(f"matpower:{original}"), name=f"MATPOWER 8.1, {original}")
        write_text(_FOLDER / f"{bundled}.json", dump(converted))
