"""The records of a PSS/E case, with named fields, whichever kind of file they come from."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from dataclasses import dataclass, field

from oppdsl.base.diagnostics import InputError, Span, error
from oppdsl.base.ids import folded
from oppdsl.grid.readers.psse.layout import columns

_BUS_FIELDS = ("i", "j", "k", "ireg", "vconv", *(f"dum{n}" for n in range(1, 10)))
_EXTENDED_NAME = re.compile(r"-?(.*?)\s*(\d+\.?\d*)")


@dataclass
class Case:
    version: int
    base_mva: float = 100.0
    threshold: float = 0.0001
    """THRSHZ: a line with no resistance and no more reactance than this makes its ends one bus."""
    sections: dict[str, list[Record]] = field(default_factory=lambda: defaultdict(list))
    _names: dict[tuple[str, float], list[int]] = field(default_factory=dict)

    def bus_named(self, extended: str) -> int | None:
        """The one bus that a name followed by its base voltage stands for."""
        for record in () if self._names else self.sections["bus"]:
            key = folded(record.text("name")), round(record.number("baskv"), 1)
            self._names.setdefault(key, []).append(record.bus())
        splits = [(extended[:width], extended[width:]) for width in (12, 8)]
        if match := _EXTENDED_NAME.fullmatch(extended):
            splits.append((match[1], match[2]))
        for name, kv in splits:
            if re.fullmatch(r"\s*\d+\.?\d*", kv):
                found = self._names.get((folded(name), round(float(kv), 1)), [])
                if len(found) == 1:
                    return found[0]
        return None


class Record:
    def __init__(self, kind: str, fields: list[str], case: Case, span: Span) -> None:
        self.kind = kind
        self.fields = fields
        self.span = span
        self.more: list[Record] = []
        """The further lines of a record that has several."""
        self.open_ends: set[int] = set()
        """The buses where its node is out of service."""
        self._case = case
        self._columns = columns(kind, case.version)

    @classmethod
    def of(cls, kind: str, values: dict[str, str], case: Case, span: Span) -> Record:
        return cls(kind, [values.get(name, "") for name in columns(kind, case.version)], case, span)

    def switch_off_at(self, bus: int) -> None:
        self.open_ends.add(bus)

    def text(self, name: str) -> str:
        column = self._columns.get(name, len(self.fields))
        return self.fields[column] if column < len(self.fields) else ""

    def number(self, name: str, default: float = 0.0) -> float:
        return self.parse(text, name.upper()) if (text := self.text(name)) else default

    def whole(self, name: str, default: int | None = 0) -> int:
        """A field without a default must be there."""
        if default is None and not self.text(name):
            raise self.error(f"has no {name.upper()}", "is the line cut short?")
        text = self.text(name)
        if name in _BUS_FIELDS and self.kind != "bus" and re.search(r"[^-+.\d]", text):
            if (bus := self._case.bus_named(text)) is not None:
                return bus
            fault = f"has '{text[:30]}' for {name.upper()}, which names no single bus"
            raise self.error(fault, "give the bus's number, and check the file's version")
        number = self.number(name, default or 0)
        if number != int(number):
            raise self.error(f"has {number:g} for {name.upper()}", "give a whole number")
        return int(number)

    def pair(self, real: str, imaginary: str) -> complex:
        return complex(self.number(real), self.number(imaginary))

    @property
    def is_on(self) -> bool:
        return self.whole("stat", 1) != 0 and not self.open_ends

    def bus(self, name: str = "i") -> int:
        """A minus sign only marks the metered end."""
        return abs(self.whole(name, None))

    def parse(self, text: str, meaning: str) -> float:
        try:
            number = float(text.upper().replace("D", "E"))
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            remedy = "give a number, and check that the first line states the file's version"
            raise self.error(f"has '{text[:30]}' for {meaning}", remedy)
        return number

    def error(self, fault: str, remedy: str) -> InputError:
        return error(f"this {self.kind} record {fault}", self.span, remedy)
