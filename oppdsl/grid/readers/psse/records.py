"""Splits a PSS/E RAW file, versions 30 to 35, into sections of records with named fields."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cache

from oppdsl.base.diagnostics import InputError, Span, error

VERSIONS = range(30, 36)

# The fields of each record, as far as they are needed. `name@35` exists from version 35 on,
# and `name@-30` up to version 30.
_RATES = "rate1 rate2 rate3 " + " ".join(f"rate{number}@34" for number in range(4, 13))
_FIELDS = {
    "case": "ic sbase rev",
    "bus": "i name baskv ide gl@-30 bl@-30 area zone owner@31 vm va",
    "load": "i id stat area zone pl ql ip iq yp yq owner scale intrpt dgenp@34 dgenq@34 dgenm@34",
    "fixed shunt": "i id stat gl bl",
    "generator": "i id pg qg qt qb vs ireg nreg@35 mbase zr zx rt xt gtap stat rmpct pt pb "
    "baslod@35 o1 f1 o2 f2 o3 f3 o4 f4 wmod",
    "branch": f"i j id r x b name@34 {_RATES} gi bi gj bj stat",
    "switching device": f"i j id x {_RATES} stat",
    "transformer": "i j k id cw cz cm mag1 mag2 nmetr name stat",
    "impedances": "r1 x1 sbase1 r2 x2 sbase2 r3 x3 sbase3 vmstar anstar",
    "winding": f"windv nomv ang {_RATES} cod cont node@35 rma rmi vma vmi ntp tab",
    "two-terminal DC": "name mdc rdc setvl vschd",
    "converter": "i bridges angmax angmin rc xc ebas tr tap tmx tmn stp setvl",
    "VSC DC": "name mdc rdc",
    "VSC converter": "i type mode dcset acset",
    "multi-terminal DC": "name nconv ndcbs ndcln mdc vconv",
    "FACTS": "name i j mode pdes qdes vset",
    "switched shunt": "i id@35 modsw adjm@32 stat@32 vswhi vswlo swreg nreg@35 rmpct rmidnt binit",
    "GNE": "name model nterm",
    "GNE status": "stat",
    "induction machine": "i id stat scode dcode area zone owner tcode bcode "
    "mbase ratekv pcode pset",
    "substation": "number name lati long",
    "node": "ni name i stat",
    "node switch": "ni nj id name type stat",
    "terminal": "i ni type j k",
}
_SECTIONS = (
    *("bus", "load", "fixed shunt@31", "generator", "branch", "switching device@34"),
    *("transformer", "area", "two-terminal DC", "VSC DC", "switched shunt@-30"),
    *("impedance correction", "multi-terminal DC", "multi-section line", "zone"),
    *("inter-area transfer", "owner", "FACTS", "switched shunt@31"),
)
_LATE_SECTIONS = ("GNE@32", "induction machine@33", "substation@34")

# A name may hold quotes, so it ends only at one that a separator or a number follows.
_FIELD = re.compile(
    r"""(?P<quote>['"])(?P<text>.{0,200}?)(?P=quote)"""
    r"""(?=\s*(?:[,/]|$)|\s+(?:[-+.\d]|['"](?!\s*(?:,|$))))"""
    r"""|(?P<bare>[^\s,/]+)|(?P<comma>,)|/"""
)


class Record:
    def __init__(self, kind: str, fields: list[str], version: int, span: Span) -> None:
        self.kind = kind
        self.fields = fields
        self.span = span
        self.more: list[Record] = []
        """The further lines of a record that has several."""
        self._columns = _columns(kind, version)

    def text(self, name: str) -> str:
        column = self._columns.get(name, len(self.fields))
        return self.fields[column] if column < len(self.fields) else ""

    def number(self, name: str, default: float = 0.0) -> float:
        return self.parse(text, name.upper()) if (text := self.text(name)) else default

    def whole(self, name: str, default: int | None = 0) -> int:
        """A field without a default must be there."""
        if default is None and not self.text(name):
            raise self.error(f"has no {name.upper()}", "is the line cut short?")
        number = self.number(name, default or 0)
        if number != int(number):
            raise self.error(f"has {number:g} for {name.upper()}", "give a whole number")
        return int(number)

    def pair(self, real: str, imaginary: str) -> complex:
        return complex(self.number(real), self.number(imaginary))

    @property
    def is_on(self) -> bool:
        return self.whole("stat", 1) != 0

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


class RawFile:
    def __init__(self, text: str, file: str) -> None:
        self.file = file
        self.version = VERSIONS[-1]
        self.sections: dict[str, list[Record]] = defaultdict(list)
        self._lines = text.rstrip().split("\n")
        self._read = 0
        self._quit = False
        self.case = self._next("case")
        self.version = self._version()
        self._read += 2  # two lines of free text
        if self.version >= 34:
            self._skip_system_data()
        for name in _current((*_SECTIONS, *_LATE_SECTIONS), self.version):
            # Without a Q, a file must reach the last section that older versions have.
            if self._quit or (name in _current(_LATE_SECTIONS, self.version) and not self._peek()):
                break
            self.sections[name] = [self._whole(first) for first in self._records(name)]
        if not self._quit and self._peek()[:1] not in ([], ["Q"], ["q"], ["0"]):
            remedy = f"check that the file is of version {self.version}, as its first line says"
            raise error("there is data after the last section", Span(file, self._read + 1), remedy)

    def _version(self) -> int:
        case = self.case
        if case.whole("ic"):
            raise case.error("holds changes to another case (IC = 1)", "export the whole case")
        remark = re.search(r"E-?(\d\d)\b", case.span.excerpt, re.IGNORECASE)
        version = case.whole("rev", int(remark[1]) if remark else 0)
        if version not in VERSIONS:
            stated = f"states version {version}" if version else "states no version"
            raise case.error(stated, "versions 30 to 35 are read; give it as the third field")
        return version

    def _skip_system_data(self) -> None:
        if not re.fullmatch(r"[1-9]\d*", (self._peek() or [""])[0]):
            list(self._records("system-wide"))

    def _records(self, kind: str) -> Iterator[Record]:
        while not self._quit:
            record = self._next(kind)
            first = "" if record.span.excerpt.lstrip()[0] in "'\"" else record.fields[0]
            self._quit = first.upper() == "Q"
            if self._quit or first == "0":
                return
            yield record

    def _whole(self, first: Record) -> Record:
        """The record with its further lines."""
        kinds: list[str] = []
        match first.kind:
            case "transformer":
                kinds = ["impedances", *["winding"] * (3 if first.whole("k") else 2)]
            case "two-terminal DC":
                kinds = ["converter"] * 2
            case "VSC DC":
                kinds = ["VSC converter"] * 2
            case "multi-terminal DC":
                counts = (min(first.whole(name), 999) for name in ("nconv", "ndcbs", "ndcln"))
                kinds = ["converter"] * next(counts) + ["DC network"] * sum(counts)
            case "GNE":
                counts = (
                    int(first.parse(f, "a count"))
                    for f in first.fields[3 + first.whole("nterm") :][:3]
                )
                kinds = ["GNE status"] + ["GNE"] * min(
                    sum(-(-count // 10) for count in counts), 999
                )
            case "impedance correction" if self.version >= 34:
                # Six points to a line, until one of zeros.
                while len(first.fields) % 18 == 1 and any(
                    first.parse(f, "a point") for f in first.fields[-3:]
                ):
                    if self._peek() in (["0"], []):
                        break
                    first.fields += self._next(first.kind).fields
            case "substation":
                first.more = [
                    r for kind in ("node", "node switch", "terminal") for r in self._records(kind)
                ]
        first.more += [self._next(kind) for kind in kinds]
        return first

    def _peek(self) -> list[str]:
        while self._read < len(self._lines):
            if fields := split_fields(self._lines[self._read]):
                return fields
            self._read += 1
        return []

    def _next(self, kind: str) -> Record:
        fields = self._peek()
        if not fields:
            span = Span(self.file, len(self._lines))
            raise error(
                f"the file ends inside its {kind} data", span, "it is cut short; export it again"
            )
        self._read += 1
        return Record(
            kind,
            fields,
            self.version,
            Span(self.file, self._read, excerpt=self._lines[self._read - 1]),
        )


def split_fields(line: str) -> list[str]:
    """Fields are parted by a comma or by spaces; two commas in a row leave one blank."""
    fields: list[str] = []
    after_comma = True
    for token in () if line.lstrip().startswith("@!") else _FIELD.finditer(line.rstrip()):
        if token[0] == "/":
            break
        if not token["comma"]:
            fields.append(token["bare"] or token["text"].replace("''", "'").strip())
        elif after_comma:
            fields.append("")
        after_comma = bool(token["comma"])
    return fields


@cache
def _columns(kind: str, version: int) -> dict[str, int]:
    names = _current(tuple(_FIELDS.get(kind, "").split()), version)
    return {name: column for column, name in enumerate(names)}


def _current(names: tuple[str, ...], version: int) -> list[str]:
    marked = (name.partition("@") for name in names)
    limits = ((name, int(limit or 0)) for name, _, limit in marked)
    return [
        name for name, limit in limits if (version <= -limit if limit < 0 else version >= limit)
    ]
