"""Rows as a CSV file or a workbook, in which users' text stays text."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Sequence

from oppdsl.base.diagnostics import import_extra, printable

Cells = Sequence[object]

WORKBOOK_AUTHOR = "oppdsl"
_WIDEST = 40
_EXACT_DIGITS = 15
"""A spreadsheet rounds a longer number, so such an id is written as text."""


def csv_text(header: Cells, rows: Iterable[Cells]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows([header, *(map(_cell, row) for row in rows)])
    return text.getvalue()


def workbook(title: str, header: Cells, rows: Sequence[Cells], grouped_by: int) -> bytes:
    """A line parts the rows wherever their first `grouped_by` cells change."""
    openpyxl = import_extra("openpyxl", "xlsx")
    styles, book = openpyxl.styles, openpyxl.Workbook()
    book.properties.creator = WORKBOOK_AUTHOR
    sheet = book.active
    sheet.title, sheet.freeze_panes, sheet.print_title_rows = title, "A2", "1:1"
    left, parting = (
        styles.Alignment(horizontal="left"),
        styles.Border(top=styles.Side("thin", color="B4BDC9")),
    )
    table = [header, *rows]
    for number, row in enumerate(table, 1):
        starts_group = number > 2 and row[:grouped_by] != table[number - 2][:grouped_by]
        for column, value in enumerate(row, 1):
            cell = sheet.cell(number, column)
            if isinstance(value, str) or (
                isinstance(value, int) and abs(value) >= 10**_EXACT_DIGITS
            ):
                cell.value, cell.data_type, cell.number_format = printable(str(value)), "s", "@"
            else:
                cell.value = value
            cell.alignment = left
            if starts_group:
                cell.border = parting
    for cell, values in zip(sheet[1], zip(*table, strict=True), strict=True):
        cell.font = styles.Font(bold=True, color="FFFFFF")
        cell.fill = styles.PatternFill("solid", fgColor="1557C0")
        longest = max(len(str(value)) for value in values if value is not None)
        sheet.column_dimensions[cell.column_letter].width = min(longest + 5, _WIDEST)
    sheet.auto_filter.ref = sheet.dimensions
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    book.save(data := io.BytesIO())
    return data.getvalue()


def _cell(value: object) -> object:
    if value is None or isinstance(value, bool):
        return "" if value is None else str(value).lower()
    if isinstance(value, int | float):
        return value
    text = printable(", ".join(map(str, value)) if isinstance(value, list | tuple) else str(value))
    # A leading apostrophe keeps a spreadsheet from running the cell as a formula.
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
