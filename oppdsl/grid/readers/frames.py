"""Rows of the data frames that pandapower and pypowsybl keep their elements in."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

from oppdsl.base.ids import BusId, parse_id
from oppdsl.grid.builder import NetworkBuilder

_TRUTHS = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}


class Row:
    def __init__(self, index: Any, cells: dict[str, Any], builder: NetworkBuilder) -> None:
        self.index: BusId = index if isinstance(index, str) else parse_id(str(index))
        self.cells = cells
        self._builder = builder

    def text(self, column: str) -> str:
        cell = self.cells.get(column)
        return "" if cell is None or str(cell) in ("nan", "<NA>") else str(cell).strip()

    def number(self, column: str, default: float | None = None) -> float:
        """A cell without a default must be there."""
        try:
            number = float(self.text(column) or ("nan" if default is None else default))
        except ValueError:
            number = math.nan
        if math.isnan(number):
            message = f"'{column}' is {self.text(column)[:30] or 'missing'}"
            raise self._builder.error(message, "give a number")
        return number

    def pair(self, real: str, imaginary: str) -> complex:
        return complex(self.number(real, 0.0), self.number(imaginary, 0.0))

    def flag(self, column: str, default: bool = False) -> bool:
        text = self.text(column).lower()
        if text and text not in _TRUTHS:
            raise self._builder.error(f"'{column}' is {text[:30]}", "give true or false")
        return _TRUTHS.get(text, default)

    def id(self, column: str) -> BusId:
        return parse_id(self.text(column))


class Rows:
    """Iterating tells the builder which element an error is about."""

    def __init__(self, table: str, rows: list[Row], builder: NetworkBuilder) -> None:
        self.table, self._rows, self._builder = table, rows, builder

    def __iter__(self) -> Iterator[Row]:
        for row in self._rows:
            self._builder.element = f"{self.table}[{row.index}]".removesuffix("[]")
            yield row
        self._builder.element = ""

    def __len__(self) -> int:
        return len(self._rows)


def rows_of(
    table: str,
    index: Sequence[Any],
    columns: Sequence[str],
    data: Sequence[Sequence[Any]],
    builder: NetworkBuilder,
) -> Rows:
    cells = (dict(zip(map(str, columns), values, strict=True)) for values in data)
    return Rows(table, [Row(*each, builder) for each in zip(index, cells, strict=True)], builder)


def frame_rows(table: str, frame: Any, builder: NetworkBuilder) -> Rows:
    return rows_of(
        table,
        frame.index.tolist(),
        list(frame.columns),
        frame.astype(object).values.tolist(),
        builder,
    )
