"""Branches without a header: lists of edges, and adjacency or connectivity matrices."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import islice

from oppdsl.base.diagnostics import Span, error
from oppdsl.base.ids import BusId, parse_id
from oppdsl.grid.readers.tables.sheets import MAX_ROWS, RawSheet, Record, Sheet, below_header

Lines = list[tuple[int, list[str]]]


def bare_topology(raw: RawSheet, head: Lines, file: str) -> tuple[Sheet | None, Sheet] | None:
    """The buses, if the form lists them, and the branches."""
    first = _data(head)
    if not first or len(first[-1][1]) < 2:
        return None
    if len(first[0][1]) == 2 or all(_is_number(cell) for cell in first[-1][1][1:]):
        rows = _data([*head, *islice(raw.rows, MAX_ROWS + 1)])
        return _matrix(rows, file) or _edges(raw, rows, file)
    return None


def _data(rows: Lines) -> Lines:
    filled = (
        (line, row[: max(n for n, cell in enumerate(row) if cell) + 1])
        for line, row in rows
        if any(row)
    )
    return [(line, row) for line, row in filled if not row[0].startswith(("#", "%"))]


def _edges(raw: RawSheet, rows: Lines, file: str) -> tuple[None, Sheet] | None:
    """A first row of names is an edge only if they come again; else it is a header of its own."""
    names = {cell for _, row in rows[1:] for cell in row}
    if len(rows[0][1]) != 2 or not any(_is_number(cell) or cell in names for cell in rows[0][1]):
        return None
    sheet = below_header(
        replace(raw, rows=iter(rows)), Span(file, 0), ["from", "to"], ["from", "to"]
    )
    pairs = {(record.id("from"), record.id("to")): record for record in sheet.records}
    note = "there is no header, so each row is read as the two ends of a branch"
    if len(pairs) == len(rows) and all(pair[::-1] in pairs for pair in pairs):
        once = [record for (one, other), record in pairs.items() if str(one) <= str(other)]
        return None, replace(sheet, records=once, notes=(*sheet.notes, f"{note}, listed both ways"))
    return None, replace(sheet, notes=(*sheet.notes, note))


def _matrix(rows: Lines, file: str) -> tuple[Sheet, Sheet] | None:
    """Square, with or without labels. A full one must be symmetric."""
    labels: list[BusId] = list(range(1, len(rows) + 1))
    top, width = rows[0][1], len(rows[-1][1])
    size = len(rows) - 1
    named = size > 1 and len(set(top[-size:])) == size and not {*top[-size:]} <= {"0", "1"}
    if (
        named
        and width == len(rows)
        and [parse_id(row[0]) for _, row in rows[1:]] == list(map(parse_id, top[-size:]))
    ):
        labels, rows = list(map(parse_id, top[-size:])), [(line, row[1:]) for line, row in rows[1:]]
    elif named and width == size == len(top) and size > 2:
        labels, rows = list(map(parse_id, top)), rows[1:]
    cells = {cell for _, row in rows for cell in row}
    if len(rows[0][1]) != len(rows) or not all(map(_is_number, cells)):
        return None
    if len(rows) == 2 and labels == [1, 2] and not cells <= {"0", "1"}:
        return None
    for line, row in rows:
        if len(row) != len(rows):
            message = f"this row of the matrix has {len(row)} cells, and there are {len(rows)} rows"
            raise error(message, Span(file, line), "make it square")
    joined = {
        (i, j)
        for i, (_, row) in enumerate(rows)
        for j, cell in enumerate(row)
        if i != j and float(cell)
    }
    if len({i < j for i, j in joined}) == 2:
        for i, j in sorted(pair for pair in joined if pair[::-1] not in joined):
            if not cells <= {"0", "1", "0.0", "1.0"}:
                return None
            message = f"the matrix joins bus {labels[i]} to {labels[j]}, but not the other way"
            raise error(message, Span(file, rows[i][0]), "make it symmetric")
    elif not cells <= {"0", "1", "0.0", "1.0"} and not all(
        float(row[i]) == 0 for i, (_, row) in enumerate(rows)
    ):
        return None
    spans = [Span(file, line) for line, _ in rows]
    buses = [Record(span, {"id": label}) for span, label in zip(spans, labels, strict=True)]
    pairs = sorted({(min(pair), max(pair)) for pair in joined})
    branches = [Record(spans[i], {"from": labels[i], "to": labels[j]}) for i, j in pairs]
    note = "read as a matrix: each entry off the diagonal that is not 0 is one branch"
    return Sheet(spans[0], ("id",), buses), Sheet(spans[0], ("from", "to"), branches, (note,))


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+]?\d+\.?\d*(e[-+]?\d+)?", cell, re.IGNORECASE))
