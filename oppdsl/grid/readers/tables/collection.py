"""Sorts the sheets of a workbook, or the files of a folder, by what each holds."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum
from itertools import islice
from pathlib import Path

from oppdsl.base.diagnostics import InputError, Span
from oppdsl.base.files import MAX_GRID_BYTES, read_bytes
from oppdsl.base.ids import parse_id
from oppdsl.grid.readers.tables.layouts import (
    BRANCHES,
    BUSES,
    UNITS,
    first_rows,
    headed,
    no_header,
    squeezed,
)
from oppdsl.grid.readers.tables.sheets import MAX_ROWS, RawSheet, Record, Sheet, raw_sheets
from oppdsl.grid.readers.tables.topology import bare_topology

SUFFIXES = (".csv", ".tsv", ".xlsx")


class Role(StrEnum):
    """In the order in which a name is tried against them."""

    DC_LINES = "DC lines"
    TRANSFORMERS = "transformers"
    SWITCHES = "switches"
    BRANCHES = "branches"
    GENERATORS = "generators"
    LOADS = "loads"
    SHUNTS = "shunts"
    BUSES = "buses"
    UNKNOWN = "unknown"


_NAMES = {
    Role.DC_LINES: r"hvdc|\bdc|dc\b",
    Role.TRANSFORMERS: r"transformer|trafo|xfmr|\bxf\b",
    Role.SWITCHES: r"switches|breaker|coupler",
    Role.BRANCHES: r"branch|line|edge|cable|circuit",
    Role.GENERATORS: r"\bgens?\b|generat|gendata|\bunits?\b|plant|machine",
    Role.LOADS: r"load|demand",
    Role.SHUNTS: r"shunt|capacitor|reactor",
    Role.BUSES: r"bus|node",
}
_OF_BRANCHES = (Role.DC_LINES, Role.TRANSFORMERS, Role.SWITCHES, Role.BRANCHES)
_NOT_TODAY = (
    r"\b(old|copy|backup|planned|future|proposed|candidates?|contingenc\w+|outages?|results?)\b"
)
_OF_PLACES = r"bus|node|connect|\bpoi\b"


@dataclass
class Collection:
    tables: dict[Role, list[Sheet]] = field(default_factory=dict)
    """Those of an unknown role have just the columns that may name buses."""
    notes: list[str] = field(default_factory=list)
    warnings: list[tuple[str, Span]] = field(default_factory=list)
    passed_over: list[tuple[str, Span]] = field(default_factory=list)
    """Sheets that were not asked for, by name; another part of the study may yet read them."""

    def __getitem__(self, role: Role) -> list[Sheet]:
        return self.tables.get(role, [])

    def add(self, role: Role, sheet: Sheet) -> None:
        self.tables.setdefault(role, []).append(sheet)

    @property
    def has_branches(self) -> bool:
        return bool(self[Role.BRANCHES] or self[Role.TRANSFORMERS])

    def add_file(self, path: Path, role: Role | None = None) -> None:
        self.add_data(read_bytes(path, MAX_GRID_BYTES), str(path), role)

    def add_data(self, data: bytes, file: str, role: Role | None = None) -> None:
        """With a `role`, only tables of that kind are taken, and there must be one."""
        raws, is_workbook = list(raw_sheets(data, file)), data.startswith(b"PK")
        before = sum(map(len, self.tables.values()))
        # The sheets whose names say what they hold have the first claim.
        unread = []
        for raw in sorted(raws, key=lambda raw: is_workbook and not role_named(raw.name)):
            head = _head(raw, strict=is_workbook or raw is raws[0])
            if not self._add_headed(raw, head, file, role, is_workbook):
                unread.append((raw, head))
            elif not is_workbook:
                return
        for raw, head in unread:
            wanted = role in (None, Role.BRANCHES) and not (self.has_branches or raw.hidden)
            if wanted and (found := bare_topology(raw, head, file)):
                self.tables.setdefault(Role.BUSES, [found[0]] if found[0] else [])
                self.add(Role.BRANCHES, found[1])
                if not is_workbook:
                    return
            elif (
                role
                and is_workbook
                and role_named(raw.name) not in (None, Role.BUSES, Role.BRANCHES)
            ):
                self.passed_over.append((raw.name, Span(file)))
            elif role is None and (is_workbook or raw is raws[-1]):
                self._add_unknown(*((raw, head) if is_workbook else max(unread, key=_width)), file)
        if role and before == sum(map(len, self.tables.values())):
            raise no_header(file, BRANCHES if role in _OF_BRANCHES else BUSES)

    def _add_headed(
        self,
        raw: RawSheet,
        head: list[tuple[int, list[str]]],
        file: str,
        wanted: Role | None,
        is_workbook: bool,
    ) -> bool:
        named = role_named(raw.name) if is_workbook or not wanted else wanted
        if raw.hidden:
            if any(
                re.search(rf"{_OF_PLACES}|^from|^to\b", cell.lower())
                for _, row in head
                for cell in row
            ):
                self.warnings.append((f"the hidden sheet '{raw.name}' is not read", Span(file)))
            else:
                self.notes.append(f"not used: the hidden sheet '{raw.name}'")
            return True
        if wanted in (None, *_OF_BRANCHES) and (sheet := headed(raw, head, file, BRANCHES)):
            role = named if named in _OF_BRANCHES else wanted or Role.BRANCHES
            self._add_branches(role, sheet, is_sure=named in _OF_BRANCHES)
            return True
        role = named if named and named not in _OF_BRANCHES else wanted or Role.BUSES
        if wanted in _OF_BRANCHES or wanted not in (None, Role.BUSES, role):
            return False
        if role == Role.BUSES and self[role] and named != Role.BUSES:
            return False
        if not (sheet := headed(raw, head, file, BUSES if role == Role.BUSES else UNITS)):
            return False
        self.add(Role.UNKNOWN if role == Role.BUSES and self[role] else role, sheet)
        return True

    def _add_branches(self, role: Role, sheet: Sheet, is_sure: bool) -> None:
        """A further table counts if its name says so, and it does not repeat an earlier one."""
        earlier = {_ends(record) for each in self[role] for record in each.records}
        repeats = 2 * sum(_ends(record) in earlier for record in sheet.records) > len(sheet.records)
        doubtful = repeats or not is_sure or re.search(_NOT_TODAY, _spaced(sheet.name))
        if not (doubtful and self[role]):
            self.add(role, sheet)
            return
        text = f"the branches of '{sheet.name}' may not be in service today, so they are not read"
        self.warnings.append((text, sheet.span))
        self.add(Role.UNKNOWN, sheet)

    def _add_unknown(self, raw: RawSheet, head: list[tuple[int, list[str]]], file: str) -> None:
        for number, (line, row) in enumerate(head):
            places = [n for n, cell in enumerate(row) if re.search(_OF_PLACES, cell.lower())]
            if places and sum(map(bool, row)) > 1:
                rows = [*head[number + 1 :], *islice(raw.rows, MAX_ROWS)]
                ids = ((at, cells[n]) for at, cells in rows for n in places if n < len(cells))
                records = [
                    Record(Span(file, at), {"id": parse_id(cell)}) for at, cell in ids if cell
                ]
                columns = ("id", *(squeezed(cell) for cell in row))
                self.add(Role.UNKNOWN, Sheet(Span(file, line), columns, records, name=raw.name))
                return
        if role_named(raw.name) not in (None, Role.BUSES) and any(any(row) for _, row in head[1:]):
            self.warnings.append(
                (f"'{raw.name}' is not read, since no header names its buses", Span(file, 1))
            )
        elif any(any(row) for _, row in head):
            self.notes.append(f"not used: the table '{raw.name}'")


def role_named(name: str) -> Role | None:
    return next((role for role, words in _NAMES.items() if re.search(words, _spaced(name))), None)


def tables_in(folder: Path) -> list[Path]:
    """Those whose names say what they hold come first."""
    files = (path for path in sorted(folder.iterdir()) if not path.name.startswith((".", "~")))
    tables = (path for path in files if path.suffix.lower() in SUFFIXES and path.is_file())
    return sorted(tables, key=lambda path: (not role_named(path.stem), len(path.stem)))


def unused_siblings(named: Iterable[Path], roles: Iterable[Role]) -> list[Path]:
    """Files beside the named ones that seem to hold units or branches of a role not yet given."""
    paths = list(named)
    wanted = {Role.GENERATORS, Role.LOADS, Role.TRANSFORMERS, Role.DC_LINES}.difference(roles)
    beside = (
        path for folder in dict.fromkeys(p.parent for p in paths) for path in tables_in(folder)
    )
    plain = r"(gen(erator)?s?|loads?|transformers?|trafos?|dc ?(branch|line)(e?s)?)"
    return [
        p
        for p in beside
        if p not in paths and role_named(p.stem) in wanted and re.fullmatch(plain, _spaced(p.stem))
    ]


def _head(raw: RawSheet, strict: bool) -> list[tuple[int, list[str]]]:
    """Under the wrong delimiter, a sound file can look broken."""
    try:
        return first_rows(raw)
    except InputError:
        if strict:
            raise
        return []


def _width(reading: tuple[RawSheet, list[tuple[int, list[str]]]]) -> int:
    return min((len(row) for _, row in reading[1] if any(row)), default=0)


def _spaced(name: str) -> str:
    return re.sub(r"[\W_]+", " ", name.lower())


def _ends(record: Record) -> frozenset[object]:
    return frozenset((record.cells.get("from"), record.cells.get("to")))
