"""PSLF `.epc` files. A record names its buses, then has a colon, and then its values."""

from __future__ import annotations

import cmath
import math
import re
from collections.abc import Iterator
from typing import Any

from oppdsl.grid.builder import DC_TERMINAL, NetworkBuilder
from oppdsl.grid.readers.frames import Row
from oppdsl.grid.readers.windings import star_impedances

_TOKEN = re.compile(r'"([^"]*)"|(:|[^\s":]+)')
_SECTION = re.compile(r"\s*([a-z][a-z ]*?) data\b", re.IGNORECASE)
_ONE_BUS, _TWO_BUSES = "bus name kv id", "bus name kv to _ _ id section"
_FIELDS = {
    "bus": ("bus name kv", "type vsched volt angle area zone"),
    "branch": (_TWO_BUSES, "status r x b"),
    "transformer": (
        _TWO_BUSES,
        "status _ _ _ _ table star _ _ third _ _ _ _ base r1 x1 r3 x3 r2 x2 kv1 kv2 kv3 shift "
        "g b _ _ _ _ _ _ _ _ _ _ tap fixed1 fixed2 fixed3",
    ),
    "generator": (_ONE_BUS, "status held _ _ _ share _ _ p pmax _ q qmax qmin"),
    "load": (_ONE_BUS, "status p q ip iq zp zq"),
    "shunt": (_ONE_BUS, "status _ _ g b"),
    "svd": (_ONE_BUS, "status type _ _ _ _ _ g b"),
    "dc converter": (_ONE_BUS, "status"),
}
_NO_EQUIPMENT = re.compile(
    r"area|zone|owner|interface|table|^dc (bus|line)|substation|trans|gcd|ba$|group|qtable"
)
_SWING, _LOAD_BUS, _DISCONNECTED = 0, 1, 4


def read_epc(text: str, builder: NetworkBuilder) -> None:
    settings = dict(re.findall(r"^\s*(sbase|jump)\s+([\d.eE+-]+)", text, re.MULTILINE))
    builder.set_base(float(settings.get("sbase", 100)))
    sections = _sections(text, builder)

    def rows(name: str) -> Iterator[Row]:
        for builder.line, row in sections.get(name, ()):
            yield row

    buses = {row.id("bus"): row for row in rows("bus") if _read_bus(row, builder)}
    lines: dict[tuple[str, ...], list[Row]] = {}
    for row in rows("branch"):
        lines.setdefault((*sorted((row.text("bus"), row.text("to"))), row.text("id")), []).append(
            row
        )
        for end in ("bus", "to"):
            builder.is_live(row.id(end))  # an unknown bus is refused here, at its own line
    for parts in lines.values():
        _read_line(parts, float(settings.get("jump", 0)), builder)
    for row in rows("transformer"):
        _read_transformer(row, buses, builder)
    for row in rows("generator"):
        _read_generator(row, buses, builder)
    for row in rows("load"):
        builder.load(
            row.id("bus"),
            complex(row.number("p"), row.number("q")),
            row.pair("ip", "iq"),
            row.pair("zp", "zq"),
            _is_on(row),
        )
    for row in rows("shunt"):
        builder.shunt(row.id("bus"), row.pair("g", "b").conjugate() * builder.base_mva, _is_on(row))
    for row in rows("svd"):
        drawn = row.pair("g", "b").conjugate() * builder.base_mva
        builder.device("switched shunt", row.id("bus"), drawn=drawn, in_service=_is_on(row))
    for row in rows("dc converter"):
        builder.device(DC_TERMINAL, row.id("bus"), in_service=_is_on(row))
        builder.approximate("its power is left out: converter at bus", row.id("bus"))
    for name in (name for name in sections if name not in _FIELDS and sections[name]):
        builder.note("not used: the section", name)
        for row in () if _NO_EQUIPMENT.search(name) else rows(name):
            for bus in (row.id(end) for end in ("bus", "to") if row.id(end) in builder):
                builder.doubt(bus, f"the section '{name}' is not understood")


def _sections(text: str, builder: NetworkBuilder) -> dict[str, list[tuple[int, Row]]]:
    sections: dict[str, list[tuple[int, Row]]] = {}
    name, held, prose = "", "", False
    for builder.line, line in enumerate(text.split("\n"), 1):
        line, held = held + line.strip(), ""
        if prose or line.lower() in ("title", "comments"):
            prose = line != "!"
        elif line.lower() == "end":
            return sections
        elif heading := _SECTION.match(line):
            name = heading[1].lower()
        elif line.endswith("/"):
            held = f"{line[:-1]} "
        elif name and line and not line.startswith("#"):
            tokens = [
                found[0] if found[1] is None else found[1] or " " for found in _TOKEN.finditer(line)
            ]
            colon = tokens.index(":") if ":" in tokens else len(tokens)
            if name in _FIELDS and colon >= len(tokens) - 1:
                raise builder.error(
                    f"this {name} record has no values after a colon", "is it cut short?"
                )
            left, right = _FIELDS.get(name, (_TWO_BUSES, ""))
            cells = dict(zip(left.split(), tokens[:colon], strict=False))
            cells |= zip(right.split(), tokens[colon + 1 :], strict=False)
            sections.setdefault(name, []).append((builder.line, Row("", cells, builder)))
    raise builder.error("the file has no closing 'end'", "it is cut short; save it again")


def _read_bus(row: Row, builder: NetworkBuilder) -> bool:
    live = abs(row.number("type")) != _DISCONNECTED
    builder.bus(
        row.id("bus"),
        live,
        name=row.text("name") or None,
        kv=row.number("kv") or None,
        area=row.id("area"),
        zone=row.id("zone"),
        slack=row.number("type") == _SWING,
        voltage=cmath.rect(row.number("volt"), math.radians(row.number("angle"))),
    )
    return live


def _read_line(parts: list[Row], threshold: float, builder: NetworkBuilder) -> None:
    """The sections of one circuit lie in series, and make one pi section together."""
    first, *rest = sorted(parts, key=lambda row: row.number("section", 1))
    if len({row.text("section") for row in parts}) < len(parts):
        label = f"{first.text('bus')}-{first.text('to')}"
        raise builder.error(f"line {label} has one section twice", "give each circuit its own id")
    impedances = [
        0j if row.number("status") == 2 else complex(row.number("r"), row.number("x"))
        for row in (first, *rest)
    ]
    data: dict[str, Any] = {"impedance": impedances[0], "charging": first.number("b", 0.0)}
    if rest:
        a, b, c, d = 1 + 0j, 0j, 0j, 1 + 0j  # the chain matrix
        for row, z in zip((first, *rest), impedances, strict=True):
            y = 0.5j * row.number("b", 0.0)
            own, across = 1 + z * y, y * (2 + z * y)
            a, b, c, d = (
                a * own + b * across,
                a * z + b * own,
                c * own + d * across,
                c * z + d * own,
            )
        data = {
            "impedance": b,
            "start_shunt": (d - 1) / b if b else c,
            "end_shunt": (a - 1) / b if b else 0,
        }
    if abs(data["impedance"]) < threshold:
        data["impedance"] = 0j
    builder.branch(
        first.id("bus"),
        first.id("to"),
        all(map(_is_on, parts)),
        circuit=first.text("id") or None,
        **data,
    )


def _read_transformer(row: Row, buses: dict[Any, Row], builder: NetworkBuilder) -> None:
    ends = [row.id("bus"), row.id("to"), *([row.id("third")] if row.number("third", 0) > 0 else [])]
    on, scale = _is_on(row), builder.base_mva / row.number("base")
    ratios = [
        (row.number(f"kv{n}", 0.0) / buses[bus].number("kv") or 1.0 if bus in buses else 1.0)
        * (row.number(f"fixed{n}", 1.0) + (row.number("tap", 1.0) - 1 if n == 1 else 0))
        for n, bus in enumerate(ends, 1)
    ]
    pairs = [row.pair(f"r{n}", f"x{n}") * scale for n in (1, 2, 3)]
    common: dict[str, Any] = {"transformer": True, "circuit": row.text("id") or None}
    first: dict[str, Any] = {
        "shift": row.number("shift", 0.0),
        "start_shunt": row.pair("g", "b") / scale,
    }
    if row.number("table", 0.0):
        builder.approximate(
            "its impedance correction is not applied: transformer", f"{ends[0]}-{ends[1]}"
        )
    if len(ends) == 2:
        impedance = pairs[0] * ratios[1] ** 2
        builder.branch(
            ends[0],
            ends[1],
            on,
            impedance=impedance,
            ratio=ratios[0] / ratios[1],
            **first,
            **common,
        )
    elif on and any(map(builder.is_live, ends)):
        if (star := row.id("star")) in builder:
            builder.update(star, dummy=True)
        else:
            star = builder.star("-".join(map(str, ends)))
        # A status of 2, 3 or 4 opens the secondary, the tertiary or the primary alone.
        opened = {2: 1, 3: 2, 4: 0}.get(int(row.number("status")))
        for n, leg in enumerate(star_impedances(*pairs)):
            builder.branch(
                ends[n],
                star,
                n != opened,
                impedance=leg,
                ratio=ratios[n],
                **({} if n else first),
                **common,
            )
    else:
        builder.note("out of service, so left out: transformer", "-".join(map(str, ends)))


def _read_generator(row: Row, buses: dict[Any, Row], builder: NetworkBuilder) -> None:
    bus, held = row.id("bus"), row.id("held")
    own, remote, setpoint = buses.get(bus), None, None
    if own and own.number("type") != _LOAD_BUS:
        setpoint = own.number("vsched")
        if held != bus and held in buses:
            setpoint, remote = own.number("volt"), (held, buses[held].number("vsched"))
    builder.generator(
        bus,
        _is_on(row),
        remote=remote,
        power=complex(row.number("p"), row.number("q")),
        setpoint=setpoint,
        q_min=row.number("qmin"),
        q_max=row.number("qmax"),
        capacity=row.number("pmax"),
        share=row.number("share", 1.0),
    )


def _is_on(row: Row) -> bool:
    return row.number("status") > 0
