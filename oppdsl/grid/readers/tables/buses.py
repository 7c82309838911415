"""The table of buses, and the tables of the units that stand on them."""

from __future__ import annotations

import cmath
import math
from collections import Counter

from oppdsl.base.diagnostics import error
from oppdsl.base.ids import BusId
from oppdsl.grid.builder import NetworkBuilder
from oppdsl.grid.readers.tables.cells import description, truth, word
from oppdsl.grid.readers.tables.layouts import BUSES, words_of
from oppdsl.grid.readers.tables.sheets import Record, Sheet

_TYPES = {"0": "pq", "1": "pq", "2": "pv", "3": "slack", "4": "isolated", "load": "pq"}
_TYPES |= {"pq": "pq", "pv": "pv", "gen": "pv", "generator": "pv", "isolated": "isolated"}
_TYPES |= {"slack": "slack", "ref": "slack", "reference": "slack", "swing": "slack"}
_POWERS = ("load", "load_mvar", "generation", "generation_mvar", "capacity")
_UNITS = {"mw", "mvar", "mva", "kw", "kvar", "kva", "gw"}
_INJECTIONS = {
    "solar",
    "wind",
    "pv",
    "battery",
    "bess",
    "storage",
    "der",
    "svc",
    "statcom",
    "hydro",
}
_INJECTIONS |= {
    "import",
    "export",
    "injection",
    "load",
    "demand",
    "gen",
    "generation",
    "pinj",
    "qinj",
}
_QUALIFIERS = {"p", "q", "summer", "winter", "peak", "min", "max", "net", "total", "installed"}
_NO_INJECTION = {"sc", "short", "fault", "rating", "limit", "shunt", "cost", "price", "base", "per"}


class BusTable:
    def __init__(self, sheet: Sheet, builder: NetworkBuilder) -> None:
        self.sheet, self.builder = sheet, builder
        self.typed = any(_bus_type(record) for record in sheet.records)
        self.types: dict[BusId, str | None] = {}
        self._refuse_doubtful_codes()
        # Where zeros are written out, a blank cell is more likely a slip.
        self._with_zeros = {c for c in _POWERS if any(r.value(c) == 0 for r in sheet.records)}
        self._others = [column for column in sheet.columns if self._may_inject(column)]

    def read(self, generating: set[BusId], loaded: set[BusId]) -> None:
        """The units of some buses have tables of their own, which then count in place of this."""
        for record in self.sheet.records:
            self.builder.file, self.builder.line = record.span.file, record.span.line
            self._read_bus(record, generating, loaded)

    def _read_bus(self, record: Record, generating: set[BusId], loaded: set[BusId]) -> None:
        builder, bus, kind = self.builder, record.id("id"), _bus_type(record)
        if self.typed and kind is None and "type" in record.cells:
            message = f"unknown bus type '{record.text('type')}'"
            raise error(message, record.span, "use PQ, PV, slack or isolated, or 1 to 4")
        slack, magnitude = truth(record, "slack", kind == "slack"), record.number("vm") or 1.0
        self.types[bus] = "slack" if slack else kind
        builder.bus(
            bus,
            in_service=kind != "isolated" and is_in_service(record, self.sheet, builder),
            slack=slack,
            voltage=cmath.rect(magnitude, math.radians(record.number("va"))),
            **description(record),
        )
        load = complex(self._power(record, "load"), self._power(record, "load_mvar"))
        if load and bus in loaded:
            builder.doubt(bus, "its load is in two tables, and the table of loads counts")
        elif load:
            builder.load(bus, load)
        if shunt := complex(self._power(record, "gs"), -self._power(record, "bs")):
            builder.shunt(bus, shunt)
        power = complex(self._power(record, "generation"), self._power(record, "generation_mvar"))
        capacity, setpoint = self._power(record, "capacity"), record.number("setpoint")
        if bus not in generating and (
            power or capacity or slack or kind == "pv" or (setpoint and kind != "pq")
        ):
            held = None if kind == "pq" else setpoint or magnitude
            builder.generator(bus, power=power, setpoint=held, capacity=capacity or None)
        elif not load and bus not in loaded and bus not in generating:
            self._weigh_emptiness(record)

    def _weigh_emptiness(self, record: Record) -> None:
        """A bus that seems to have nothing must really say so."""
        bus, builder = record.id("id"), self.builder
        if not builder.has_injections:
            return
        if self.typed and "type" not in record.cells:
            builder.doubt(bus, "its type is blank")
        for column in self._others:
            if record.is_unreadable(column) or record.value(column):
                builder.doubt(bus, f"the column '{column}' may be an injection")
        for column in (c for c in _POWERS if c in self.sheet.columns and c not in record.cells):
            if column in self._with_zeros and (column == "load" or not self.typed):
                builder.doubt(bus, f"'{column}' is blank, though other rows write 0")
            elif column == "load" or not self.typed:
                builder.warn(
                    "a blank cell counts as no injection, at bus", bus, remedy="write 0 if it is"
                )

    def _power(self, record: Record, column: str) -> float:
        if record.is_unreadable(column):
            self.builder.doubt(record.id("id"), f"'{column}' is {record.text(column)}")
            return 0.0
        return record.number(column)

    def _may_inject(self, column: str) -> bool:
        words = set(words_of(column))
        if (
            column in BUSES.known
            or column in BUSES.guesses(set(self.sheet.columns) - {*BUSES.known}).values()
        ):
            return False
        named = bool(words & _INJECTIONS) and words <= _INJECTIONS | _QUALIFIERS
        return (
            named or bool(words & _UNITS) or words in ({"p"}, {"q"})
        ) and not words & _NO_INJECTION

    def _refuse_doubtful_codes(self) -> None:
        """MATPOWER and PSS/E write 1 for PQ and 3 for the slack; textbooks, 1 for the slack."""
        codes = Counter(word(record, "type") for record in self.sheet.records)
        ones = [record for record in self.sheet.records if word(record, "type") == "1"]
        if (
            len(ones) != 1
            or "slack" in self.sheet.columns
            or not all(map(str.isdigit, codes.keys() - {""}))
        ):
            return
        threes = (record for record in self.sheet.records if word(record, "type") == "3")
        like_loads = all(
            record.value("load") and not record.value("generation") for record in threes
        )
        if codes["3"] > 1 or (
            like_loads and (not ones[0].value("load") or (codes["0"] and not codes["3"]))
        ):
            message = "the bus types could follow a convention in which 1 is the slack"
            raise error(message, ones[0].span, "write them as words: slack, PV or PQ")


def is_in_service(record: Record, sheet: Sheet, builder: NetworkBuilder) -> bool:
    if "status" in sheet.columns and "status" not in record.cells:
        builder.warn(
            "a blank status counts as in service, in row", record.span.line, remedy="write 1 or 0"
        )
    return truth(record, "status", True)


def read_generators(sheet: Sheet, types: dict[BusId, str | None], builder: NetworkBuilder) -> None:
    for record in sheet.records:
        builder.file, builder.line, bus = record.span.file, record.span.line, record.id("id")
        holds = types.get(bus) in ("pv", "slack") or (
            types.get(bus) is None and record.value("setpoint")
        )
        builder.generator(
            bus,
            is_in_service(record, sheet, builder),
            power=complex(record.number("p"), record.number("q")),
            setpoint=(record.number("setpoint") or 1.0) if holds else None,
            q_min=record.number("q_min", -math.inf),
            q_max=record.number("q_max", math.inf),
            capacity=record.number("capacity") or None,
            fuel=record.text("fuel"),
        )


def read_loads(sheet: Sheet, builder: NetworkBuilder) -> None:
    for record in sheet.records:
        builder.file, builder.line, bus = record.span.file, record.span.line, record.id("id")
        on = is_in_service(record, sheet, builder)
        if on and (
            record.value("p") is None or record.is_unreadable("p") or record.is_unreadable("q")
        ):
            builder.doubt(bus, "a load has no value")
        else:
            builder.load(bus, complex(record.number("p"), record.number("q")), in_service=on)


def read_shunts(sheet: Sheet, builder: NetworkBuilder) -> None:
    """Only `gs` and `bs` say for sure which way the power flows."""
    for record in sheet.records:
        builder.file, builder.line, bus = record.span.file, record.span.line, record.id("id")
        on = is_in_service(record, sheet, builder)
        if on and record.value("bs") is None:
            builder.doubt(bus, "a shunt has no column 'bs'")
        else:
            builder.shunt(bus, complex(record.number("gs"), -record.number("bs")), on)


def _bus_type(record: Record) -> str | None:
    return _TYPES.get(word(record, "type"))
