"""CSV files and xlsx workbooks as people save them, read into records of typed cells."""

from __future__ import annotations

import csv
import io
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from oppdsl.base.diagnostics import Span, error, import_extra
from oppdsl.base.files import CODE_PAGE, decode, zip_members
from oppdsl.base.ids import BusId, parse_id

MAX_ROWS = 2_000_000
MAX_COLUMNS = 500

_GROUPED = "[ '\u00a0\u202f]"
_NUMBERS = {
    mark: re.compile(
        rf"[+-]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:(?:[{other}]|{_GROUPED})[0-9]{{3}})+)"
        rf"(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?"
    )
    for mark, other in (".,", ",.")
}
_BLANKS = ("", "-", "n/a", "na", "nan", "null", "#n/a")

Rows = Iterator[tuple[int, list[str]]]


@dataclass(frozen=True)
class Record:
    span: Span
    cells: dict[str, BusId]
    """Only those that are not blank."""
    decimal_mark: str | None = "."

    def id(self, column: str) -> BusId:
        if column not in self.cells:
            raise error(f"this row has no '{column}'", self.span, "give the id of a bus")
        return self.cells[column]

    def text(self, column: str) -> str | None:
        return str(self.cells[column]) if column in self.cells else None

    def value(self, column: str) -> float | str | None:
        """A number where the cell is one without doubt, and otherwise its text."""
        cell = self.cells.get(column)
        if not isinstance(cell, str):
            return cell
        if cell.lower() in _BLANKS:
            return None
        readings = _readings(cell)
        if len(set(readings.values())) > 1:
            return readings[self.decimal_mark] if self.decimal_mark else cell
        return next(iter(readings.values()), cell)

    def number(self, column: str, default: float = 0.0) -> float:
        value = self.value(column)
        if isinstance(value, str):
            doubt = "could have a decimal mark or a thousands mark"
            message = f"'{value}' under '{column}' {doubt if _readings(value) else 'is no number'}"
            raise error(message, self.span, "write a plain number, such as 1234 or 1.2340")
        return default if value is None else value


@dataclass(frozen=True)
class Sheet:
    span: Span
    columns: tuple[str, ...]
    records: list[Record]
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class RawSheet:
    """One way to read a file as rows: a worksheet, or a CSV file under one delimiter."""

    rows: Rows
    usual_mark: str | None
    notes: tuple[str, ...] = ()


def raw_sheets(data: bytes, file: str) -> Iterator[RawSheet]:
    if data.startswith(b"PK"):
        yield from _worksheets(data, file)
        return
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise error("this is an old or locked Excel file", Span(file), "save it as xlsx or CSV")
    text, assumed = decode(data, file)
    notes = (f"{file} is not UTF-8, so it was read as {CODE_PAGE}",) if assumed else ()
    for delimiter in ",;\t|":
        yield RawSheet(_csv_rows(text, delimiter, file), {",": ".", ";": ","}.get(delimiter), notes)


def below_header(raw: RawSheet, header: Span, columns: Sequence[str], ids: Sequence[str]) -> Sheet:
    """The records under a header. Cells of the columns `ids` are read as bus ids."""
    named = [column for column in columns if column]
    if repeated := [column for column in named if named.count(column) > 1]:
        raise error(f"two columns mean '{repeated[0]}'", header, "rename or remove one of them")
    rows = [(line, row) for line, row in islice(raw.rows, MAX_ROWS + 1) if any(row)]
    if rows and rows[-1][0] - header.line > MAX_ROWS:
        raise error(f"the table has more than {MAX_ROWS:,} rows", header, "is it the right file?")
    mark = _decimal_mark([cell for _, row in rows for cell in row], raw.usual_mark)
    records = []
    for line, row in rows:
        span = Span(header.file, line)
        if any(row[len(columns) :]) or len(row) <= columns.index(named[-1]):
            message = f"this row has {len(row)} cells, and the header has {len(columns)}"
            raise error(message, span, "is the file cut short, or does a cell need quotes?")
        cells: dict[str, BusId] = {
            column: parse_id(cell) if column in ids else cell
            for column, cell in zip(columns, row, strict=False)
            if column and cell
        }
        records.append(Record(span, cells, mark))
    return Sheet(header, tuple(named), records, raw.notes)


def _readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that makes a number of it."""
    cell = cell.replace("\u2212", "-")
    readings = {
        mark: float(re.sub(rf"[^0-9eE+\-{mark}]", "", cell).replace(",", "."))
        for mark, number in _NUMBERS.items()
        if number.fullmatch(cell)
    }
    return {mark: value for mark, value in readings.items() if math.isfinite(value)}


def _decimal_mark(cells: list[str], usual: str | None) -> str | None:
    """What 1.234 and 1,234 mean in this table, going by the cells that leave no doubt."""
    marked = {cell for cell in cells if "." in cell or "," in cell}
    readings = {cell: _readings(cell) for cell in marked}
    shown = {mark for each in readings.values() if len(each) == 1 for mark in each}
    if shown:
        return shown.pop() if len(shown) == 1 else None
    used = {"." if "." in cell else "," for cell, each in readings.items() if each}
    return usual if used == {usual} else None


def _csv_rows(text: str, delimiter: str, file: str) -> Rows:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            yield reader.line_num, [cell.strip() for cell in row[:MAX_COLUMNS]]
    except csv.Error as failure:
        span = Span(file, reader.line_num)
        raise error(f"cannot read this row: {failure}", span, "is a quote left open?") from None


def _worksheets(data: bytes, file: str) -> Iterator[RawSheet]:
    zip_members(data, file)
    openpyxl = import_extra("openpyxl", "xlsx")

    def damaged(failure: Exception) -> Exception:
        return error(f"cannot read the workbook: {failure}", Span(file), "save it again as xlsx")

    def rows(worksheet: Any) -> Rows:
        width = 0
        try:
            worksheet.reset_dimensions()
            for line, row in enumerate(worksheet.iter_rows(values_only=True), 1):
                texts = [_cell_text(value) for value in row[:MAX_COLUMNS]]
                width = max(width, len(texts))
                yield line, texts + [""] * (width - len(texts))
        except Exception as failure:  # openpyxl has no exception class of its own
            raise damaged(failure) from None

    try:
        with warnings.catch_warnings(action="ignore"):
            workbook = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except Exception as failure:
        raise damaged(failure) from None
    for worksheet in workbook.worksheets:
        yield RawSheet(rows(worksheet), None)


def _cell_text(value: object) -> str:
    """A stored number is spelled so that no reader could take its point for a thousands mark."""
    if isinstance(value, float):
        text = str(int(value)) if value.is_integer() else repr(value)
        return text + "0" if len(_readings(text)) > 1 and "." in text else text
    return "" if value is None else str(value).strip()
