"""What a study may change in a grid: extra bus columns, opened branches and planned ones."""

from __future__ import annotations

from dataclasses import replace

from oppdsl.base.diagnostics import Mistakes, error
from oppdsl.grid.elements import Branch
from oppdsl.grid.network import Network, corridor
from oppdsl.grid.readers.tables.cells import branch_data, description
from oppdsl.grid.readers.tables.grid import rows_by_bus, with_columns
from oppdsl.grid.readers.tables.layouts import DESCRIPTIVE
from oppdsl.grid.readers.tables.sheets import Sheet


def with_attributes(network: Network, sheet: Sheet) -> Network:
    buses = list(network.buses)
    for position, record in rows_by_bus(network, sheet).items():
        buses[position] = buses[position]._replace(**description(record))
    described = replace(network, buses=tuple(buses), notes=network.notes + sheet.notes)
    # A guess at a header's meaning must not hide the grid's own loads or generation.
    others = [column for column in sheet.columns if column not in (*DESCRIPTIVE, *sheet.guessed)]
    return with_columns(described, sheet, others)


def with_opened(network: Network, sheet: Sheet) -> Network:
    mistakes, opened = Mistakes(), set()
    for record in sheet.records:
        with mistakes.gathering():
            ends = network.find_corridor(record.id("from"), record.id("to"), record.span)
            opened.update(network.circuits[corridor(*ends)])
    mistakes.raise_any()
    kept = (branch for index, branch in enumerate(network.branches) if index not in opened)
    return replace(network, branches=tuple(kept))


def with_added(network: Network, sheet: Sheet) -> Network:
    mistakes, added = Mistakes(), []
    for record in sheet.records:
        with mistakes.gathering():
            start, end = (network.find(record.id(side), record.span) for side in ("from", "to"))
            branch = Branch(start, end, **branch_data(record))
            if start == end:
                raise error(
                    "a branch joins a bus to itself", record.span, "correct one of its ends"
                )
            if branch.impedance == 0 or branch.ratio <= 0:
                remedy = "give a reactance and a positive ratio, or only the two buses"
                raise error("a planned branch needs an impedance", record.span, remedy)
            added.append(branch)
    mistakes.raise_any()
    return replace(network, branches=network.branches + tuple(added))
