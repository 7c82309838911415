"""CSV files and xlsx workbooks as people save them, read into records of typed cells."""

from __future__ import annotations

import csv
import io
import math
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from oppdsl.base.deadline import in_time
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
_THOUSANDS = re.compile(rf"[1-9][0-9]{{0,2}}(?:([.,]|{_GROUPED})[0-9]{{3}})(?:\1[0-9]{{3}})*")
_END = "\x01"
UNCALCULATED = "#UNCALCULATED"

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

    def is_unreadable(self, column: str) -> bool:
        """Whether a cell says that its value is not known, as #N/A does. A dash says "none"."""
        text = (self.text(column) or "").lower()
        return text.startswith("#") or (text in _BLANKS and text not in ("", "-"))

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
    name: str = ""
    """Of its worksheet or file."""
    guessed: tuple[str, ...] = ()
    """Those of the columns that are further names for others."""
    unnamed: bool = False
    """Whether a column other than the first has data but no header."""
    strays: tuple[int, ...] = ()
    """The lines above the header that look like data."""


@dataclass(frozen=True)
class RawSheet:
    """One way to read a file as rows: a worksheet, or a CSV file under one delimiter."""

    rows: Rows
    usual_mark: str | None
    notes: tuple[str, ...] = ()
    name: str = ""
    hidden: bool = False
    delimiter: str = ""
    """Empty for a worksheet."""


def raw_sheets(data: bytes, file: str) -> Iterator[RawSheet]:
    if data.startswith(b"PK"):
        yield from _worksheets(data, file)
        return
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise error("this is an old or locked Excel file", Span(file), "save it as xlsx or CSV")
    text, assumed = decode(data, file)
    notes = (f"{file} is not UTF-8, so it was read as {CODE_PAGE}",) if assumed else ()
    for delimiter in ",;\t| ":
        mark = {",": ".", ";": ",", " ": "."}.get(delimiter)
        yield RawSheet(
            _csv_rows(text, delimiter, file), mark, notes, Path(file).stem, delimiter=delimiter
        )


def below_header(
    raw: RawSheet,
    header: Span,
    columns: Sequence[str],
    ids: Sequence[str],
    copies: Mapping[str, str] | None = None,
    most_rows: int = MAX_ROWS,
) -> Sheet:
    """The records under a header.

    Cells of the columns `ids` are read as bus ids. `copies` are further names for some columns.
    """
    if any(columns[MAX_COLUMNS:]):
        raise error(
            f"the table has more than {MAX_COLUMNS} columns", header, "keep those of the grid"
        )
    named = [column for column in columns if column]
    if repeated := [column for column in named if named.count(column) > 1]:
        raise error(f"two columns mean '{repeated[0]}'", header, "rename or remove one of them")
    rows = [(line, row) for line, row in islice(raw.rows, most_rows + 1) if any(row)]
    if rows and rows[-1][0] - header.line > most_rows:
        raise error(f"the table has more than {most_rows:,} rows", header, "is it the right file?")
    mark = _decimal_mark([cell for _, row in rows for cell in row], raw.usual_mark)
    as_id = _id_reader(
        [row[n] for _, row in rows for n in map(columns.index, ids) if n < len(row)], mark
    )
    records, unnamed = [], False
    for line, row in in_time(rows):
        span = Span(header.file, line)
        _refuse_open_quote(row, len(columns), raw.delimiter, span)
        row = [cell.strip() for cell in row]
        unnamed |= any(
            cell and not column for column, cell in zip(columns[1:], row[1:], strict=False)
        )
        if any(row[len(columns) :]) or len(row) <= columns.index(named[-1]):
            message = f"this row has {len(row)} cells, and the header has {len(columns)}"
            raise error(message, span, "is the file cut short, or does a cell need quotes?")
        cells: dict[str, BusId] = {
            column: as_id(cell) if column in ids else cell
            for column, cell in zip(columns, row, strict=False)
            if column and cell
        }
        cells |= {new: cells[old] for new, old in (copies or {}).items() if old in cells}
        records.append(Record(span, cells, mark))
    return Sheet(
        header,
        (*named, *(copies or ())),
        records,
        raw.notes,
        raw.name,
        tuple(copies or ()),
        unnamed,
    )


def _refuse_open_quote(row: list[str], width: int, delimiter: str, span: Span) -> None:
    """A stray quote swallows the rows that follow it, up to the next one or to the end."""
    for place, cell in ((place, cell) for place, cell in enumerate(row) if "\n" in cell):
        first, *later = cell.split("\n")
        like_rows = any(line.count(mark) >= max(1, width - 1) for line in later for mark in ",;\t|")
        # Between two quotes of one column lie the rest of this row, and the start of a later one.
        around = delimiter and (first.count(delimiter), later[-1].count(delimiter))
        if like_rows or cell.endswith(_END) or (width > 1 and around == (width - 1 - place, place)):
            remedy = 'close it within the row, or write it twice: ""'
            raise error("a quote in this row is left open", span, remedy)


def _id_reader(cells: list[str], mark: str | None) -> Callable[[str], BusId]:
    """`1,000` is a thousand, unless every id is written with such decimals."""
    numbers = [cell for cell in cells if cell[:1].isdigit()]
    if all(cell.endswith((".000", ",000")) for cell in numbers):
        return parse_id
    points_group = mark == "," or any(re.fullmatch(r"[0-9]{1,3}\.000", cell) for cell in numbers)

    def as_id(cell: str) -> BusId:
        grouped = len(cell) > 4 and _THOUSANDS.fullmatch(cell)
        if grouped and (grouped[1] != "." or points_group):
            return parse_id(cell.replace(grouped[1], ""))
        return parse_id(cell)

    return as_id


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
    """A quote that is never closed takes in a mark that follows the last line."""
    if delimiter == " ":
        text = re.sub(r"(?m)[ \t]+$", "", text).replace("\t", " ")
    reader = csv.reader(io.StringIO(f"{text}\n{_END}"), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if row != [_END]:
                yield line, _within_limit([_trimmed(cell, delimiter) for cell in row])
            line = reader.line_num + 1
    except csv.Error as failure:
        span = Span(file, line)
        raise error(f"cannot read this row: {failure}", span, "is a quote left open?") from None


def _trimmed(cell: str, delimiter: str) -> str:
    """A line break at its edge stays where the cell could be rows that a quote has swallowed."""
    return cell if "\n" in cell and delimiter in cell else cell.strip()


def _within_limit(cells: list[str]) -> list[str]:
    """All that lies past the limit shows as one cell too many."""
    return cells[:MAX_COLUMNS] + [cell for cell in cells[MAX_COLUMNS:] if cell][:1]


def _worksheets(data: bytes, file: str) -> Iterator[RawSheet]:
    zip_members(data, file)
    openpyxl = import_extra("openpyxl", "xlsx")

    def damaged(failure: Exception) -> Exception:
        return error(f"cannot read the workbook: {failure}", Span(file), "save it again as xlsx")

    def cells(worksheet: Any) -> Iterator[Any]:
        worksheet.reset_dimensions()
        yield from worksheet.iter_rows(values_only=True)

    def rows(number: int) -> Rows:
        width = 0
        try:
            stored, written = (cells(book.worksheets[number]) for book in (books[0], books[-1]))
            for line, row in enumerate(stored, 1):
                texts = list(map(cell_text, row))
                if len(books) > 1:
                    pairs = zip(texts, next(written), strict=True)
                    texts = [
                        text or UNCALCULATED * str(source).startswith("=") for text, source in pairs
                    ]
                texts = _within_limit(texts)
                width = max(width, len(texts))
                yield line, texts + [""] * (width - len(texts))
        except Exception as failure:  # openpyxl has no exception class of its own
            raise damaged(failure) from None

    try:
        with warnings.catch_warnings(action="ignore"):
            books = [
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=data_only)
                for data_only in ((True, False) if _has_bare_formula(data) else (True,))
            ]
    except Exception as failure:
        raise damaged(failure) from None
    for number, worksheet in enumerate(books[0].worksheets):
        yield RawSheet(rows(number), None, (), worksheet.title, worksheet.sheet_state != "visible")


def _has_bare_formula(data: bytes) -> bool:
    """A program that writes a formula stores no value for it, and the cell would read as blank."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        sheets = (name for name in archive.namelist() if name.startswith("xl/worksheets/"))
        bare = re.compile(rb"<c (?![^>]*t=.str)[^>]*><f[^<]*</f>(?:<v ?/>|<v></v>|</c>)")
        return any(bare.search(archive.read(name)) for name in sheets)


def cell_text(value: object) -> str:
    """A stored number is spelled so that no reader could take its point for a thousands mark."""
    if isinstance(value, float):
        text = str(int(value)) if value.is_integer() else repr(float(value))
        return text + "0" if len(_readings(text)) > 1 and "." in text else text
    return "" if value is None else str(value).strip()
