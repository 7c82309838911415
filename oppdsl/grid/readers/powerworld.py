"""PowerWorld auxiliary files, with either the legacy or the concise names of their fields."""

from __future__ import annotations

import cmath
import math
import re
from collections import Counter
from collections.abc import Iterator

from oppdsl.base.ids import BusId, folded, parse_id
from oppdsl.grid.builder import DC_TERMINAL, NetworkBuilder
from oppdsl.grid.readers.frames import Row

_TOKEN = re.compile(
    r'//[^\n]*|<SUBDATA\b.*?(?:</SUBDATA>|\Z)|"(?P<text>(?:[^"\n]|"")*+)"'
    r'|(?P<mark>[][(){}])|(?P<bare>[^][(){}\s,"]+)|(?P<stray>")',
    re.DOTALL | re.IGNORECASE,
)
_SPELLINGS = {
    "bus": "busnum number busnumfrom",
    "to": "busnum:1 busnumto",
    "id": "genid loadid shuntid linecircuit circuit",
    "name": "busname subname",
    "kv": "busnomvolt nomkv",
    "slack": "busslack",
    "vm": "buspuvolt vpu",
    "va": "busangle vangle",
    "area": "areanum areanumber",
    "zone": "zonenum zonenumber",
    "substation": "subnum subnumber",
    "gs": "busg:1 nomg",
    "bs": "busb:1 nomb",
    "status": "genstatus loadstatus linestatus ssstatus busstatus",
    "voltset": "genvoltset",
    "held": "genregnum regbusnum",
    "share": "genrmpct regfactor",
    "mw": "genmwsetpoint genmw mwsetpoint loadmw ssnmw mwnom",
    "mvar": "genmvrsetpoint genmvr mvarsetpoint loadmvr ssnmvr mvarnom",
    "mwmax": "genmwmax",
    "mvarmax": "genmvrmax",
    "mvarmin": "genmvrmin",
    "avr": "genavrable",
    "fueltype": "genfueltype",
    **{f"{part}mw": f"load{part}mw" for part in "siz"},
    **{f"{part}mvar": f"load{part}mvr" for part in "siz"},
    "mode": "sscmode shuntmode",
    "bypass": "seriescapstatus",
    **{part: f"line{old}" for part, old in zip("rxgb", "rxgc", strict=True)},
    **{f"{part}xfbase": f"line{old}:1" for part, old in zip("rxgb", "rxgc", strict=True)},
    **{f"{part}magxfbase": f"xfrmermagnetizing{part}:1" for part in "gb"},
    "tap": "linetap",
    "phase": "linephase",
    "tapxfbase": "linetap:1",
    "tapfixedfrom": "xffixedtap",
    "tapfixedto": "xffixedtap:1",
    "xfnomkvbasefrom": "xfnominalkv",
    "xfnomkvbaseto": "xfnominalkv:1",
}
_FIELDS = {spelling: field for field, words in _SPELLINGS.items() for spelling in words.split()}
_READ = ("bus", "substation", "gen", "load", "shunt", "branch")
_NO_EQUIPMENT = re.compile(
    r"contingency|ctg|interface|area|zone|owner|limit|gic|group|model|partpoint|balancing"
)
_SWITCHES = ("breaker", "disconnect", "load break disconnect", "fuse", "zbr", "ground disconnect")

Objects = dict[str, list[tuple[int, Row]]]


def read_aux(text: str, builder: NetworkBuilder) -> None:
    objects = _objects(text, builder)
    if "bus" not in objects:
        raise builder.error("the file has no Bus records", "save the complete case as an aux file")

    def rows(*kinds: str) -> Iterator[Row]:
        for builder.line, row in (each for kind in kinds for each in objects.get(kind, ())):
            yield row

    for row in rows("sim_solution_options_value"):
        if row.text("variablename").lower() == "mvabase":
            builder.set_base(row.number("valuefield" if row.text("valuefield") else "value"))
    substations = {
        row.id("substation" if row.text("substation") else "bus"): row for row in rows("substation")
    }
    uses = Counter(folded(row.text("name")) for row in substations.values())
    buses = {}
    for row in rows("bus"):
        buses[row.id("bus")] = row
        _read_bus(row, substations, uses, builder)
    for row in rows("gen"):
        _read_generator(row, buses, builder)
    for row in rows("load"):
        _read_load(row, builder)
    for row in rows("shunt"):
        drawn = row.pair("mw", "mvar").conjugate()
        if "fixed" in row.text("mode").lower():
            builder.shunt(row.id("bus"), drawn, _is_on(row, builder))
        else:
            builder.device(
                "switched shunt", row.id("bus"), drawn=drawn, in_service=_is_on(row, builder)
            )
    for row in rows("branch"):
        _read_branch(row, buses, builder)
    for kind in (kind for kind in objects if kind not in _READ):
        builder.note("not used: the records", kind)
        for row in () if _NO_EQUIPMENT.search(kind) else rows(kind):
            _doubt(kind, row, builder)


def _objects(text: str, builder: NetworkBuilder) -> Objects:
    """A later record with the same keys adds to an earlier one, as it does in PowerWorld."""
    found: dict[str, dict[object, tuple[int, dict[str, str]]]] = {}
    for kind, fields, values in _blocks(text, builder):
        if len(values) % len(fields):
            builder.line = values[-1][0]
            message = f"the {kind} records do not each have their {len(fields)} values"
            raise builder.error(message, "is a value or a quote missing?")
        kind = "branch" if kind == "transformer" else kind
        for start in range(0, len(values), len(fields)):
            cells = {
                f: v for f, (_, v) in zip(fields, values[start : start + len(fields)], strict=True)
            }
            key = (
                tuple(cells.get(f, "").strip() for f in ("bus", "to", "id"))
                if "bus" in cells
                else ()
            )
            own = found.setdefault(kind, {})
            own.setdefault(key if key and kind in _READ else len(own), (values[start][0], {}))[
                1
            ].update(cells)
    return {
        kind: [(line, Row("", cells, builder)) for line, cells in own.values()]
        for kind, own in found.items()
    }


def _blocks(
    text: str, builder: NetworkBuilder
) -> Iterator[tuple[str, list[str], list[tuple[int, str]]]]:
    header: list[str] = []
    values: list[tuple[int, str]] | None = None
    position, builder.line = 0, 1
    for token in _TOKEN.finditer(text):
        builder.line += text.count("\n", position, token.start())
        position = token.start()
        if token["stray"]:
            raise builder.error("a quote is left open", "close it")
        if token["mark"] == "{" and values is None:
            values = []
        elif token["mark"] == "}" and values is not None:
            words = [word.lower() for word in header]
            if "script" in words[:1]:
                builder.warn(
                    "SCRIPT sections are not run", remedy="run them, and save the case again"
                )
            elif "(" in words and ")" in words:
                legacy = "[" in words and "]" in words
                kind = words[words.index("(") + 1] if legacy else words[0]
                opening, closing = ("[", "]") if legacy else ("(", ")")
                fields = words[words.index(opening) + 1 : words.index(closing)]
                yield kind, [_FIELDS.get(field, field) for field in fields] or [""], values
            header, values = [], None
        elif token.lastgroup and values is None:
            header.append(token[token.lastgroup])
        elif token.lastgroup and values is not None:
            values.append((builder.line, token[token.lastgroup].replace('""', '"')))
    if header:
        raise builder.error("the file ends inside a section", "it is cut short; save it again")


def _read_bus(
    row: Row, substations: dict[BusId, Row], uses: Counter[str], builder: NetworkBuilder
) -> None:
    bus, number = row.id("bus"), row.id("substation") if row.text("substation") else None
    place = substations.get(number or "", row)
    name = place.text("name") if place is not row else ""
    located = [
        (each.number("longitude"), each.number("latitude"))
        for each in (row, place)
        if each.text("latitude")
    ]
    builder.bus(
        bus,
        name=row.text("name") or None,
        kv=row.number("kv", 0.0) or None,
        area=row.id("area") if row.text("area") else None,
        zone=row.id("zone") if row.text("zone") else None,
        substation=number if not name else name if uses[folded(name)] == 1 else f"{name} #{number}",
        slack=row.text("slack").lower() == "yes" or row.text("buscat").lower() == "slack",
        voltage=cmath.rect(row.number("vm", 1.0), math.radians(row.number("va", 0.0))),
        position=located[0] if located else None,
    )
    if shunt := row.pair("gs", "bs").conjugate():
        builder.shunt(bus, shunt)


def _read_generator(row: Row, buses: dict[BusId, Row], builder: NetworkBuilder) -> None:
    bus, setpoint = row.id("bus"), row.number("voltset", 1.0)
    remote = (
        (row.id("held"), setpoint) if row.text("held") and row.id("held") not in (0, bus) else None
    )
    builder.generator(
        bus,
        _is_on(row, builder),
        remote=remote,
        power=row.pair("mw", "mvar"),
        setpoint=None
        if row.text("avr").lower() == "no"
        else buses.get(bus, row).number("vm", 1.0)
        if remote
        else setpoint,
        q_min=row.number("mvarmin", -math.inf),
        q_max=row.number("mvarmax", math.inf),
        capacity=row.number("mwmax") if row.text("mwmax") else None,
        fuel=row.text("fueltype") or None,
        share=row.number("share", 100.0),
    )


def _read_load(row: Row, builder: NetworkBuilder) -> None:
    bus, on = row.id("bus"), _is_on(row, builder)
    parts = [
        row.pair(f"{part}mw", f"{part}mvar") for part in ("s" if row.text("smw") else "", "i", "z")
    ]
    builder.load(bus, parts[0], parts[1], parts[2], on)
    if on and not (row.text("smw") or row.text("mw")):
        builder.doubt(bus, "a load has no value")
    if embedded := row.pair("distmwinput", "distmvarinput"):
        running = on and row.text("diststatus").lower() != "open"
        builder.device("distributed generation", bus, embedded, in_service=running)


def _read_branch(row: Row, buses: dict[BusId, Row], builder: NetworkBuilder) -> None:
    start, end, on = row.id("bus"), row.id("to"), _is_on(row, builder)
    kind = row.text("branchdevicetype").lower()
    if kind in _SWITCHES or row.text("bypass").lower() in ("yes", "bypassed"):
        builder.switch(start, end, on)
        return
    impedance, shunt, ratio, core = (
        row.pair("r", "x"),
        row.pair("g", "b"),
        row.number("tap", 1.0),
        0j,
    )
    if row.text("xxfbase") and start in buses and end in buses:
        near, far = (
            row.number(f"xfnomkvbase{side}", 0.0) / buses[bus].number("kv") or 1.0
            for side, bus in (("from", start), ("to", end))
        )
        near *= row.number("tapfixedfrom", 1.0) + row.number("tapxfbase", 1.0) - 1
        far *= row.number("tapfixedto", 1.0)
        scale = far**2 * builder.base_mva / row.number("xfmvabase", builder.base_mva)
        impedance, shunt = (
            row.pair("rxfbase", "xxfbase") * scale,
            row.pair("gxfbase", "bxfbase") / scale,
        )
        ratio, core = near / far, row.pair("gmagxfbase", "bmagxfbase") / scale
    elif not row.text("x"):
        raise builder.error(f"branch {start}-{end} has no reactance", "save the complete case")
    if row.number("xftablenum", 0.0) or row.number("impcorrtable", 0.0):
        builder.approximate(
            "its impedance correction is not applied: transformer", f"{start}-{end}"
        )
    builder.branch(
        start,
        end,
        on,
        impedance=impedance,
        charging=shunt.imag,
        ratio=ratio or 1.0,
        shift=row.number("phase", 0.0),
        start_shunt=shunt.real / 2 + core,
        end_shunt=shunt.real / 2,
        transformer="transformer" in kind or bool(row.text("xxfbase")) or ratio not in (0, 1),
        circuit=row.text("id") or None,
    )


def _doubt(kind: str, row: Row, builder: NetworkBuilder) -> None:
    fields = (field for field in row.cells if field in ("bus", "to") or field.startswith("busnum"))
    for bus in (bus for field in fields if (bus := parse_id(row.text(field))) in builder):
        if "dc" in kind:
            builder.device(DC_TERMINAL, bus)
            builder.approximate("its power is left out: converter at bus", bus)
        else:
            builder.doubt(bus, f"a {kind} record is not understood")


def _is_on(row: Row, builder: NetworkBuilder) -> bool:
    if (status := row.text("status").lower()) not in ("", "closed", "open"):
        raise builder.error(f"the status is '{row.text('status')[:30]}'", "use Closed or Open")
    return status != "open"
