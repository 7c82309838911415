"""The IEEE cases that come with the package. `cases/README.md` credits their origin.

A case is a JSON object with one table each for buses, branches and generators. A table names
its fields once; a complex number is a pair.
"""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from oppdsl.grid.elements import Branch, Bus, Generator
from oppdsl.grid.network import Network

CASES = {
    "ieee14": "case14",
    "ieee24": "case24_ieee_rts",
    "ieee30": "case_ieee30",
    "ieee39": "case39",
    "ieee57": "case57",
    "ieee118": "case118",
    "ieee300": "case300",
}
FOLDER = Path(__file__).with_name("cases")
TABLES: dict[str, Any] = {"buses": Bus, "branches": Branch, "generators": Generator}


def load_bundled(name: str) -> Network:
    case = json.loads((FOLDER / f"{name}.json").read_text(encoding="utf-8"))
    tables: dict[str, Any] = {}
    for table, record in TABLES.items():
        fields, *rows = case[table]
        values = ([complex(*v) if isinstance(v, list) else v for v in row] for row in rows)
        tables[table] = tuple(record(**dict(zip(fields, row, strict=True))) for row in values)
    return Network(name, "bundled", case["base_mva"], **tables)
