"""PSS/E RAW: buses, loads, generators, shunts and lines."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator

from oppdsl.grid.builder import NetworkBuilder
from oppdsl.grid.readers.psse import devices, substations, transformers
from oppdsl.grid.readers.psse.records import RawFile, Record

_PV, _SLACK, _ISOLATED = 2, 3, 4
_FIXED_Q = 3
_UNUSED = ("area", "multi-section line", "zone", "inter-area transfer", "owner")


def read_psse(text: str, builder: NetworkBuilder) -> None:
    raw = RawFile(text, builder.file)
    builder.line = raw.case.span.line
    builder.set_base(raw.case.number("sbase", 100.0))
    builder.note(f"read as version {raw.version}")

    def section(name: str) -> Iterator[Record]:
        for record in raw.sections[name]:
            builder.line = record.span.line
            yield record

    buses = {record.bus(): record for record in section("bus") if _read_bus(record, builder)}
    for record in section("load"):
        _read_load(record, builder)
    for record in section("fixed shunt"):
        builder.shunt(record.bus(), record.pair("gl", "bl").conjugate(), record.is_on)
    for record in section("generator"):
        _read_generator(record, buses.get(record.bus()), builder)
    for record in section("branch"):
        _read_line(record, builder)
    for record in section("switching device"):
        builder.switch(record.bus(), record.bus("j"), closed=record.is_on)
    windings = transformers.Transformers(raw, buses, builder)
    for record in section("transformer"):
        windings.read(record)
    for name, read in devices.READERS.items():
        for record in section(name):
            read(record, buses, builder)
    idle = substations.idle_equipment(raw)
    for record in section("substation"):
        substations.read_substation(record, idle, builder)
    if unused := [name for name in _UNUSED if raw.sections[name]]:
        builder.note("not used: the section", *unused)


def _read_bus(record: Record, builder: NetworkBuilder) -> bool:
    """Whether the bus is in service."""
    kind = abs(record.whole("ide", 1))
    if kind not in (1, _PV, _SLACK, _ISOLATED):
        raise record.error(f"has the type {kind}", "use 1, 2, 3 or 4")
    builder.bus(
        record.bus(),
        in_service=kind != _ISOLATED,
        name=record.text("name") or None,
        kv=record.number("baskv") or None,
        area=record.whole("area", 1),
        zone=record.whole("zone", 1),
        slack=kind == _SLACK,
        voltage=cmath.rect(record.number("vm", 1.0), math.radians(record.number("va"))),
    )
    if shunt := record.pair("gl", "bl").conjugate():
        builder.shunt(record.bus(), shunt)
    return kind != _ISOLATED


def _read_load(record: Record, builder: NetworkBuilder) -> None:
    bus, on = record.bus(), record.is_on
    # YQ, unlike QL and IQ, is negative for an inductive load.
    parts = record.pair("pl", "ql"), record.pair("ip", "iq"), record.pair("yp", "yq").conjugate()
    builder.load(bus, *parts, in_service=on)
    if record.whole("dgenm") and (embedded := record.pair("dgenp", "dgenq")):
        builder.device("distributed generation", bus, embedded, in_service=on)


def _read_generator(record: Record, bus: Record | None, builder: NetworkBuilder) -> None:
    kind = abs(bus.whole("ide", 1)) if bus else _ISOLATED
    q_min, q_max = record.number("qb", -9999.0), record.number("qt", 9999.0)
    fixed = q_min == q_max or record.whole("wmod") == _FIXED_Q
    setpoint = None
    if bus and (kind == _SLACK or (kind == _PV and not fixed)):
        setpoint = record.number("vs", 1.0)
        if record.whole("ireg") not in (0, record.bus()) and record.is_on:
            setpoint = bus.number("vm", 1.0)
            note = "a generator that controls a remote bus holds its own stored voltage, at bus"
            builder.note(note, record.bus())
    capacity = record.number("pt", 9999.0)
    builder.generator(
        record.bus(),
        in_service=record.is_on,
        power=record.pair("pg", "qg"),
        setpoint=setpoint,
        q_min=q_min,
        q_max=q_max,
        capacity=None if capacity == 9999 else capacity,
    )


def _read_line(record: Record, builder: NetworkBuilder) -> None:
    if not record.text("x"):
        raise record.error("has no reactance X", "is the line cut short?")
    builder.branch(
        record.bus(),
        record.bus("j"),
        in_service=record.is_on,
        impedance=record.pair("r", "x"),
        charging=record.number("b"),
        start_shunt=record.pair("gi", "bi"),
        end_shunt=record.pair("gj", "bj"),
    )
