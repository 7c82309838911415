"""CGMES and XIIDM, through pypowsybl's bus view, in which closed switches are merged away."""

from __future__ import annotations

import cmath
import io
import logging
import math
import re
import zipfile
import zlib
from collections import Counter
from pathlib import Path
from typing import Any

from oppdsl.base.diagnostics import Span, error, import_extra
from oppdsl.base.files import MAX_GRID_BYTES, MAX_UNZIPPED_BYTES, MEGABYTE, read_bytes, zip_members
from oppdsl.base.ids import BusId, parse_id
from oppdsl.grid.builder import NetworkBuilder
from oppdsl.grid.readers.frames import Row, Rows, frame_rows

_UNLIMITED = 1e6
_MACHINE_ID = re.compile(r"[0-9a-f]{8}-?[0-9a-f]{4}-?[0-9a-f]{4}", re.IGNORECASE)
_READ = ("LOAD", "GENERATOR", "SHUNT_COMPENSATOR", "BUSBAR_SECTION", "GROUND")
_READ_AS_LINES = ("BOUNDARY_LINE", "DANGLING_LINE")


def read_powsybl(data: bytes, boundary: Path | None, builder: NetworkBuilder) -> None:
    level = logging.root.manager.disable
    logging.disable(logging.WARNING)  # on import it warns about extras of its own that we never use
    try:
        powsybl = import_extra("pypowsybl", "cgmes")
    finally:
        logging.disable(level)
    documents = _documents(data, builder.file)
    if boundary:
        documents += _documents(read_bytes(boundary, MAX_GRID_BYTES), str(boundary))
    try:
        network = powsybl.network.load_from_binary_buffer(_archive(documents, builder.format))
    except powsybl.PyPowsyblError as failure:
        remedy = "check that the file is whole"
        if builder.format == "cgmes":
            remedy = "zip the EQ, TP and SSH files together, and name the boundary set"
            remedy += " with network: {file: …, boundary: …} or --boundary"
        reason = " ".join(str(failure).split())[:200]
        raise builder.error(f"pypowsybl cannot read this model: {reason}", remedy) from None
    network.per_unit = True
    grid = _Grid(network, builder)
    grid.read_buses()
    grid.read_branches()
    grid.read_boundary_lines()
    grid.read_injections()


def _documents(data: bytes, file: str, nested: bool = False) -> list[tuple[str, bytes]]:
    """The XML files of a model, which may come as one file, a zip, or a zip of zips."""
    if not data.startswith(b"PK"):
        if re.search(rb"<!\0?[DE]\0?[ON]\0?[CT]\0?[TI]", data):
            raise error("the XML declares a DOCTYPE or an entity", Span(file), "remove it")
        return [(Path(file).name, data)]
    documents: list[tuple[str, bytes]] = []
    names = zip_members(data, file)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for name in names:
            hidden = Path(name).name.startswith(".")
            if hidden or not name.lower().endswith((".xml", "iidm", *(() if nested else [".zip"]))):
                continue
            try:
                member = archive.read(name)
            except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, NotImplementedError):
                raise error(
                    f"cannot unzip '{name}'", Span(file), "copy the archive again"
                ) from None
            if not (nested and member.startswith(b"PK")):
                documents += _documents(member, f"{file}/{name}", nested=True)
            if sum(len(document) for _, document in documents) > MAX_UNZIPPED_BYTES:
                message = f"the archive unzips to more than {MAX_UNZIPPED_BYTES // MEGABYTE} MB"
                raise error(message, Span(file), "keep only the grid model in it")
    if not documents:
        raise error("the archive holds no XML file", Span(file), "unzip it, and name the grid file")
    return documents


def _archive(documents: list[tuple[str, bytes]], format: str) -> io.BytesIO:
    """In memory and under plain names, so that pypowsybl reads these files and no others."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for number, (name, data) in enumerate(documents):
            profile = re.sub(r"\W", "_", Path(name).stem)
            archive.writestr(
                "grid.xiidm" if format == "xiidm" and not number else f"{number}_{profile}.xml",
                data,
            )
    return buffer


class _Grid:
    """pypowsybl gives per unit on 100 MVA, and angles in radians."""

    def __init__(self, network: Any, builder: NetworkBuilder) -> None:
        self.network = network
        self.builder = builder
        self.ids: dict[str, BusId] = {}
        self.stored: dict[str, float] = {}

    def rows(self, table: str) -> Rows:
        frame = getattr(self.network, f"get_{table}")(all_attributes=True)
        return frame_rows(table.replace("_", " "), frame, self.builder)

    def bus(self, row: Row, side: str = "") -> BusId | None:
        connected = row.flag(f"connected{side}", True)
        return self.ids.get(row.text(f"bus{side}_id")) if connected else None

    def read_buses(self) -> None:
        levels = {row.index: row for row in self.rows("voltage_levels")}
        yards = _readable(
            {row.index: [row.text("name"), str(row.index)] for row in self.rows("substations")}
        )
        sections: dict[str, list[str]] = {}
        for row in self.rows("bus_breaker_view_buses"):
            if levels[row.text("voltage_level_id")].text("topology_kind") == "BUS_BREAKER":
                sections.setdefault(row.text("bus_id"), [row.text("name"), str(row.index)])
        names = {}
        for row in self.rows("buses"):
            level = levels[row.text("voltage_level_id")]
            yard = f"{yards.get(level.text('substation_id'), '')} {level.number('nominal_v'):g} kV"
            names[row.index] = [
                *sections.get(str(row.index), ()),
                level.text("name"),
                str(level.index),
                yard,
            ]
        self.ids = {str(key): name for key, name in _readable(names).items()}
        for row in self.rows("buses"):
            level, key = levels[row.text("voltage_level_id")], str(row.index)
            self.stored[key] = row.number("v_mag", 1.0)
            self.builder.bus(
                self.ids[key],
                name=str(self.ids[key]),
                kv=level.number("nominal_v"),
                substation=yards.get(level.text("substation_id")),
                voltage=cmath.rect(self.stored[key], row.number("v_angle", 0.0)),
            )

    def read_branches(self) -> None:
        for row in self.rows("lines"):
            ends = self.bus(row, "1"), self.bus(row, "2")
            shunts: dict[str, Any] = {
                "start_shunt": row.pair("g1", "b1"),
                "end_shunt": row.pair("g2", "b2"),
            }
            self._connect(*ends, impedance=row.pair("r", "x"), **shunts)
        for row in self.rows("2_windings_transformers"):
            self._connect(self.bus(row, "1"), self.bus(row, "2"), **_winding(row, ""))
        for row in self.rows("3_windings_transformers"):
            buses = {side: self.bus(row, side) for side in "123"}
            if live := [str(bus) for bus in buses.values() if bus is not None]:
                star = self.builder.star("-".join(live))
                for side, bus in buses.items():
                    self._connect(bus, star, **_winding(row, side))

    def read_boundary_lines(self) -> None:
        """Two halves that meet at a boundary are one line; a lone half is an injection."""
        table = (
            "boundary_lines" if hasattr(self.network, "get_boundary_lines") else "dangling_lines"
        )
        pairs: dict[str, list[Row]] = {}
        for row in self.rows(table):
            if tie := row.text("tie_line_id"):
                pairs.setdefault(tie, []).append(row)
            elif (bus := self.bus(row)) is not None:
                drawn = row.pair("p", "q") if row.text("p") else row.pair("p0", "q0")
                self.builder.device("line to the boundary", bus, -drawn * self.builder.base_mva)
        for one, other in pairs.values():
            self._connect(
                self.bus(one),
                self.bus(other),
                impedance=one.pair("r", "x") + other.pair("r", "x"),
                start_shunt=one.pair("g", "b"),
                end_shunt=other.pair("g", "b"),
            )

    def read_injections(self) -> None:
        builder, base = self.builder, self.builder.base_mva
        for row, bus in self._connected("loads"):
            if row.text("p0"):
                builder.load(bus, row.pair("p0", "q0") * base)
            else:
                builder.device("load without a value", bus)
        for row, bus in self._connected("shunt_compensators"):
            drawn = row.pair("g", "b").conjugate() * base
            if row.flag("voltage_regulation_on") or row.number("max_section_count", 1) > 1:
                builder.device("switched shunt", bus, drawn=drawn)
            else:
                builder.shunt(bus, drawn)
        self._read_generators()
        for row, bus in self._connected("injections"):
            if (kind := row.text("type")) not in (*_READ, *_READ_AS_LINES):
                builder.device(kind.lower().replace("_", " "), bus, -row.pair("p", "q") * base)

    def _read_generators(self) -> None:
        base, holding = self.builder.base_mva, []
        for row, bus in self._connected("generators"):
            own, setpoint = row.text("bus_id"), None
            if row.flag("voltage_regulator_on"):
                remote = row.text("regulated_bus_id") not in ("", own)
                setpoint = self.stored[own] if remote else row.number("target_v", 1.0)
                holding.append((row, bus))
            capacity = row.number("max_p", _UNLIMITED) * base
            self.builder.generator(
                bus,
                power=row.pair("target_p", "target_q") * base,
                setpoint=setpoint,
                q_min=max(row.number("min_q_at_target_p", -math.inf), -_UNLIMITED) * base,
                q_max=min(row.number("max_q_at_target_p", math.inf), _UNLIMITED) * base,
                capacity=capacity if capacity < 9999 else None,
            )
        named = set(self.network.get_extensions("referencePriorities").query("priority > 0").index)
        at_slack = set(self.network.get_extensions("slackTerminal")["bus_id"])
        slacks = [
            bus for row, bus in holding if row.index in named or row.text("bus_id") in at_slack
        ]
        if holding and not slacks:
            slacks = [max(holding, key=lambda each: each[0].number("target_p", 0.0))[1]]
            self.builder.note("no slack is named, so the largest generator serves, at bus", *slacks)
        for bus in slacks[:1]:
            self.builder.update(bus, slack=True)

    def _connected(self, table: str) -> list[tuple[Row, BusId]]:
        return [(row, bus) for row in self.rows(table) if (bus := self.bus(row)) is not None]

    def _connect(self, start: BusId | None, end: BusId | None, **data: Any) -> None:
        if start is not None and end is not None and start != end:
            self.builder.branch(start, end, **data)
        elif start is not None and start == end:
            self.builder.note(
                "a branch whose ends are switched together is left out, at bus", start
            )
        elif (fed_at := end if start is None else start) is not None:
            self.builder.half_open(fed_at, is_start=end is None, **data)


def _winding(row: Row, side: str) -> dict[str, Any]:
    rho = row.number(f"rho{side}")
    return {
        "impedance": row.pair(f"r{side}_at_current_tap", f"x{side}_at_current_tap"),
        "ratio": 1 / rho,
        "shift": -math.degrees(row.number(f"alpha{side}", 0.0)),
        "start_shunt": row.pair(f"g{side}_at_current_tap", f"b{side}_at_current_tap") * rho**2,
        "transformer": True,
    }


def _readable(candidates: dict[BusId, list[str]]) -> dict[BusId, BusId]:
    """For each element its first name that is no UUID, with a number where several share it."""
    chosen = {}
    for key, names in candidates.items():
        chosen[key] = next(
            (n.strip() for n in names if n.strip() and not _MACHINE_ID.search(n)), str(key)
        )
    uses, seen = Counter(map(parse_id, chosen.values())), Counter[BusId]()
    unique: dict[BusId, BusId] = {}
    for key in sorted(chosen, key=str):
        name = parse_id(chosen[key])
        seen[name] += 1
        unique[key] = name if uses[name] == 1 else f"{name} #{seen[name]}"
    return unique
