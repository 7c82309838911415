"""Grids given as tables of buses and branches: CSV, xlsx, or lists inside a study."""

from __future__ import annotations

import cmath
import math
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from oppdsl.base.diagnostics import Span, error, listing
from oppdsl.base.files import MAX_GRID_BYTES, read_bytes
from oppdsl.base.ids import parse_id
from oppdsl.grid.builder import NetworkBuilder
from oppdsl.grid.network import Column, Network
from oppdsl.grid.readers.tables.sheets import Record, Sheet, below_header, raw_sheets

_HEADER_ROWS = 30
_NOT_BUSES = ("", "total", "totals", "grandtotal", "sum", "unit", "units")
_TRUTHS = {
    **dict.fromkeys(("1", "true", "yes", "y", "on", "closed", "in", "inservice"), True),
    **dict.fromkeys(("0", "false", "no", "n", "off", "open", "out", "outofservice"), False),
}
_BUS_TYPES = {"0": "pq", "1": "pq", "2": "pv", "3": "slack", "4": "isolated", "load": "pq"}
_BUS_TYPES |= {"pq": "pq", "pv": "pv", "gen": "pv", "generator": "pv", "isolated": "isolated"}
_BUS_TYPES |= {"slack": "slack", "ref": "slack", "reference": "slack", "swing": "slack"}


def _squeezed(text: str) -> str:
    return re.sub(r"[\W_]+", "", text.lower())


class Layout:
    """The columns that a kind of table must have, and the spellings of those it may have."""

    def __init__(self, required: Sequence[str], **spellings: str) -> None:
        self.required = required
        self.known = [column.removesuffix("_") for column in spellings]
        self._columns = {
            word: column
            for column, words in zip(self.known, spellings.values(), strict=True)
            for word in (_squeezed(column), *words.split())
        }

    def column(self, header: str) -> str:
        """`From Bus` is `from`; a header that means nothing here, `Site cost`, is `site_cost`."""
        return self._columns.get(_squeezed(header)) or "_".join(
            re.findall(r"[^\W_]+", header.lower())
        )


BUSES = Layout(
    ["id"],
    id="bus busid busi busno busnum busnumber node nodeid",
    name="busname",
    kv="basekv nomkv nominalkv vnkv voltagekv buskv kvlevel",
    area="busarea areanum areanumber",
    zone="zonenum zonenumber",
    substation="station sub substationid substationname subname",
    type="bustype",
    slack="isslack",
    status="inservice",
    load="pd pdmw loadmw pload ploadmw demand demandmw",
    load_mvar="qd qdmvar qload qloadmvar demandmvar",
    generation="pg pgmw gen genmw generationmw pgen pgenmw",
    generation_mvar="qg qgmvar genmvar qgen qgenmvar",
    capacity="pmax capacitymw",
    setpoint="vg vset vsetpu",
    vm="vmpu",
    va="vadeg vadegree",
    gs="gsmw",
    bs="bsmvar",
    x="",
    y="",
    longitude="lon long lng",
    latitude="lat",
)
BRANCHES = Layout(
    ["from", "to"],
    from_="frombus fbus frombusid frombusno frombusnumber fromnumber fromnode busfrom source bus1",
    to="tobus tbus tobusid tobusno tobusnumber tonumber tonode busto target bus2",
    r="rpu brr resistance",
    x="xpu brx reactance",
    b="bpu brb charging susceptance",
    ratio="tap tapratio",
    shift="angle shiftdeg phaseshift",
    status="inservice brstatus closed",
    transformer="istransformer",
    type="branchtype kind",
)
DESCRIPTIVE = ("id", "name", "kv", "area", "zone", "substation")


def open_sheet(path: Path, layout: Layout) -> Sheet:
    sheet = find_sheet(read_bytes(path, MAX_GRID_BYTES), str(path), layout)
    if sheet is None:
        example = "bus" if layout is BUSES else "from, to"
        remedy = f"put one in the first {_HEADER_ROWS} rows, such as: {example}"
        message = f"found no header row that names the column {listing(layout.required)}"
        raise error(message, Span(str(path), 1), remedy)
    return sheet


def find_sheet(data: bytes, file: str, layout: Layout) -> Sheet | None:
    """The first worksheet, or reading of a CSV file, with a header that fits the layout."""
    for raw in raw_sheets(data, file):
        for line, row in islice(raw.rows, _HEADER_ROWS):
            columns = [layout.column(cell) for cell in row]
            of_branches = {*BRANCHES.required} <= {BRANCHES.column(cell) for cell in row}
            is_heading = sum(map(bool, row)) > 1 and not any(map(str.isdigit, row))
            if layout is BUSES and "id" not in columns and is_heading:
                columns = _with_fallback_id(columns)
            if {*layout.required} <= {*columns} and of_branches == (layout is BRANCHES):
                return below_header(raw, Span(file, line), columns, layout.required)
            if of_branches:
                break
    return None


def _with_fallback_id(columns: list[str]) -> list[str]:
    stand_in = next((name for name in ("number", "no", "name") if name in columns), None)
    return ["id" if column == stand_in else column for column in columns]


def read_tables(name: str, buses: Sheet | None, branches: Sheet) -> Network:
    builder = NetworkBuilder(branches.span.file, "table")
    given = set(buses.columns if buses else ())
    typed = buses is not None and any(_bus_type(record) for record in buses.records)
    builder.has_injections = "load" in given and (typed or bool(given & {"generation", "capacity"}))
    if "load" in given and not builder.has_injections:
        builder.note("no column gives generation, so the ZIBs cannot be told from the loads")
    for record in buses.records if buses else ():
        builder.file, builder.line = record.span.file, record.span.line
        _read_bus(record, builder, typed)
    for record in branches.records:
        builder.file, builder.line = record.span.file, record.span.line
        start, end = record.id("from"), record.id("to")
        for bus in () if buses else (start, end):
            if bus not in builder:
                builder.bus(bus)
        builder.branch(start, end, _truth(record, "status", True), **branch_data(record))
    if unused := [column for column in branches.columns if column not in BRANCHES.known]:
        builder.note("not used: the branch column", *unused)
    if "x" in branches.columns:
        builder.note("impedances are read as per unit on 100 MVA")
    for note in (*branches.notes, *(buses.notes if buses else ())):
        builder.note(note)
    network = builder.build(name)
    if not buses:
        return network
    for position, record in rows_by_bus(network, buses).items():
        if not network.neighbours[position] and _squeezed(str(record.id("id"))) in _NOT_BUSES:
            message = f"'{record.id('id')}' looks like a row of totals or units, and has no branch"
            raise error(message, record.span, "remove the row, or rename the bus")
    read = (*DESCRIPTIVE, *(("load", "generation") if builder.has_injections else ()))
    return with_columns(network, buses, [column for column in buses.columns if column not in read])


def with_columns(network: Network, sheet: Sheet, names: Sequence[str]) -> Network:
    """The network with some of a table's columns as attributes of its buses."""
    rows = rows_by_bus(network, sheet)
    lines = {bus: record.span.line for bus, record in rows.items()}
    columns = dict(network.columns)
    for name in names:
        values = (
            rows[bus].value(name) if bus in rows else None for bus in range(len(network.buses))
        )
        columns[name] = Column(tuple(values), sheet.span.file, lines)
    return replace(network, columns=columns)


def rows_by_bus(network: Network, sheet: Sheet) -> dict[int, Record]:
    rows: dict[int, Record] = {}
    seen: dict[str, int] = {}
    for record in sheet.records:
        bus = record.id("id")
        if seen.setdefault(str(bus), record.span.line) != record.span.line:
            remedy = f"it is also on line {seen[str(bus)]}; keep one row for each bus"
            raise error(f"bus {bus!r} is listed twice", record.span, remedy)
        if bus not in network.out_of_service:
            position = network.find(bus, record.span)
            if position not in rows or bus not in network.aliases:
                rows[position] = record
    return rows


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
    named = _squeezed(record.text("type") or "").startswith(("tra", "xf"))
    return {
        "impedance": complex(record.number("r"), record.number("x")) if known else None,
        "charging": record.number("b"),
        "ratio": ratio or 1.0,
        "shift": shift,
        "transformer": _truth(record, "transformer", named or ratio not in (0, 1) or bool(shift)),
    }


def _read_bus(record: Record, builder: NetworkBuilder, typed: bool) -> None:
    bus, kind = record.id("id"), _bus_type(record)
    if typed and kind is None and "type" in record.cells:
        message = f"unknown bus type '{record.text('type')}'"
        raise error(message, record.span, "use PQ, PV, slack or isolated, or 1 to 4")
    slack = _truth(record, "slack", kind == "slack")
    magnitude = record.number("vm") or 1.0
    builder.bus(
        bus,
        in_service=kind != "isolated" and _truth(record, "status", True),
        slack=slack,
        voltage=cmath.rect(magnitude, math.radians(record.number("va"))),
        **description(record),
    )
    if load := complex(record.number("load"), record.number("load_mvar")):
        builder.load(bus, load)
    elif builder.has_injections and record.value("load") is None:
        builder.note("a blank load counts as no load, at bus", bus)
    if shunt := complex(record.number("gs"), -record.number("bs")):
        builder.shunt(bus, shunt)
    power = complex(record.number("generation"), record.number("generation_mvar"))
    capacity, setpoint = record.number("capacity"), record.number("setpoint")
    if power or capacity or slack or kind == "pv" or (setpoint and kind != "pq"):
        held = None if kind == "pq" else setpoint or magnitude
        builder.generator(bus, power=power, setpoint=held, capacity=capacity or None)


def _bus_type(record: Record) -> str | None:
    return _BUS_TYPES.get(_word(record, "type"))


def _truth(record: Record, column: str, default: bool) -> bool:
    if column not in record.cells:
        return default
    if _word(record, column) not in _TRUTHS:
        message = f"'{record.text(column)}' under '{column}' is neither yes nor no"
        raise error(message, record.span, "use 1 or 0")
    return _TRUTHS[_word(record, column)]


def _word(record: Record, column: str) -> str:
    return _squeezed(str(parse_id(record.text(column) or "")))
