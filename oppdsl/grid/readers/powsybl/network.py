"""The buses and branches of pypowsybl's bus view, in which closed switches are merged away."""

from __future__ import annotations

import cmath
import math
import re
import warnings
from collections import Counter
from collections.abc import Callable, Hashable
from typing import Any

from oppdsl.base.ids import BusId, folded, parse_id
from oppdsl.grid.builder import NetworkBuilder
from oppdsl.grid.readers.frames import Row, Rows, frame_rows

_MACHINE_ID = re.compile(r"[0-9a-f]{8}-?[0-9a-f]{4}-?[0-9a-f]{4}", re.IGNORECASE)


class Grid:
    """pypowsybl gives per unit on 100 MVA, and angles in radians."""

    def __init__(self, network: Any, builder: NetworkBuilder) -> None:
        self.network = network
        self.builder = builder
        self.ids: dict[str, BusId] = {}
        self.stored: dict[str, float] = {}
        self.kv: dict[str, float] = {}
        self.sections: dict[str, str] = {}
        """For each bus of the bus-breaker view, that of the bus view."""
        self._at_level: dict[str, list[BusId]] = {}
        network.per_unit = True
        self._read_buses()
        self._read_branches()
        self._read_boundary_lines()

    def rows(self, table: str) -> Rows:
        with warnings.catch_warnings():
            # All the columns include those that only older versions of pypowsybl need.
            warnings.filterwarnings("ignore", "Column .* is deprecated", DeprecationWarning)
            frame = getattr(self.network, f"get_{table}")(all_attributes=True)
        return frame_rows(table.replace("_", " "), frame, self.builder)

    def bus(self, row: Row, side: str = "") -> BusId | None:
        connected = row.flag(f"connected{side}", True)
        return self.ids.get(row.text(f"bus{side}_id")) if connected else None

    def connectable(self, row: Row) -> list[BusId]:
        """The buses that a disconnected element could be switched to."""
        own = self.ids.get(self.sections.get(row.text("bus_breaker_bus_id"), ""))
        return self._at_level.get(row.text("voltage_level_id"), []) if own is None else [own]

    def _read_buses(self) -> None:
        levels = {row.index: row for row in self.rows("voltage_levels")}
        substations = _readable(
            {row.index: [row.text("name"), str(row.index)] for row in self.rows("substations")},
            folded,
        )
        sections: dict[str, list[str]] = {}
        for row in self.rows("busbar_sections") if self.builder.format == "dgs" else ():
            sections.setdefault(row.text("bus_id"), [str(row.index).partition("_")[2]])
        for row in self.rows("bus_breaker_view_buses"):
            self.sections[str(row.index)] = row.text("bus_id")
            if levels[row.text("voltage_level_id")].text("topology_kind") == "BUS_BREAKER":
                sections.setdefault(row.text("bus_id"), [row.text("name"), str(row.index)])
        names = {}
        for row in self.rows("buses"):
            level = levels[row.text("voltage_level_id")]
            substation = substations.get(level.text("substation_id"), "")
            described = f"{substation} {level.number('nominal_v'):g} kV"
            names[row.index] = [
                *sections.get(str(row.index), ()),
                level.text("name"),
                str(level.index),
                described,
            ]
        self.ids = {str(key): name for key, name in _readable(names).items()}
        for row in self.rows("buses"):
            level, key = levels[row.text("voltage_level_id")], str(row.index)
            self.stored[key] = row.number("v_mag", 1.0)
            self.kv[key] = level.number("nominal_v")
            self._at_level.setdefault(str(level.index), []).append(self.ids[key])
            self.builder.bus(
                self.ids[key],
                name=str(self.ids[key]),
                kv=level.number("nominal_v"),
                substation=substations.get(level.text("substation_id")),
                voltage=cmath.rect(self.stored[key], row.number("v_angle", 0.0)),
            )
            if drawn := row.pair("fictitious_p0", "fictitious_q0"):
                self.builder.load(self.ids[key], drawn * self.builder.base_mva)

    def _read_branches(self) -> None:
        for row in self.rows("lines"):
            ends = self.bus(row, "1"), self.bus(row, "2")
            shunts: dict[str, Any] = {
                "start_shunt": row.pair("g1", "b1"),
                "end_shunt": row.pair("g2", "b2"),
            }
            self._connect(*ends, impedance=row.pair("r", "x"), circuit=_name(row), **shunts)
        for row in self.rows("2_windings_transformers"):
            self._connect(self.bus(row, "1"), self.bus(row, "2"), **_winding(row, ""))
        for row in self.rows("3_windings_transformers"):
            buses = {side: self.bus(row, side) for side in "123"}
            if live := [str(bus) for bus in buses.values() if bus is not None]:
                star = self.builder.star("-".join(live))
                for side, bus in buses.items():
                    self._connect(bus, star, **_winding(row, side))

    def _read_boundary_lines(self) -> None:
        """Two halves that meet at a boundary are one line; a lone half is an injection."""
        table = (
            "boundary_lines" if hasattr(self.network, "get_boundary_lines") else "dangling_lines"
        )
        pairs: dict[str, list[Row]] = {}
        made = {
            row.index: row.pair("target_p", "target_q") for row in self.rows(f"{table}_generation")
        }
        for row in self.rows(table):
            if tie := row.text("tie_line_id"):
                pairs.setdefault(tie, []).append(row)
            elif (bus := self.bus(row)) is not None:
                drawn = row.pair("p", "q") if row.text("p") else row.pair("p0", "q0")
                drawn -= 0 if row.text("p") else made.get(row.index, 0)
                self.builder.device("line to the boundary", bus, -drawn * self.builder.base_mva)
                if not row.text("p"):
                    self.builder.approximate(
                        "its losses are left out: line to the boundary at bus", bus
                    )
        for one, other in pairs.values():
            # Each half is in per unit of its own nominal voltage.
            near, far = (self.kv.get(half.text("bus_id")) for half in (one, other))
            ratio = far / near if near and far else 1.0
            self._connect(
                self.bus(one),
                self.bus(other),
                impedance=one.pair("r", "x") / ratio**2 + other.pair("r", "x"),
                ratio=ratio,
                circuit=_name(one),
                start_shunt=one.pair("g", "b"),
                end_shunt=other.pair("g", "b"),
            )

    def _connect(self, start: BusId | None, end: BusId | None, **data: Any) -> None:
        if start is not None and end is not None and start != end:
            self.builder.branch(start, end, **data)
        elif start is not None and start == end:
            self.builder.note(
                "a branch whose ends are switched together is left out, at bus", start
            )
        elif (fed_at := end if start is None else start) is not None:
            self.builder.half_open(fed_at, is_start=end is None, **data)


def _winding(row: Row, side: str) -> dict[str, Any]:
    rho = row.number(f"rho{side}")
    return {
        "impedance": row.pair(f"r{side}_at_current_tap", f"x{side}_at_current_tap"),
        "ratio": 1 / rho,
        "shift": -math.degrees(row.number(f"alpha{side}", 0.0)),
        "start_shunt": row.pair(f"g{side}_at_current_tap", f"b{side}_at_current_tap") * rho**2,
        "transformer": True,
        "circuit": _name(row),
    }


def _name(row: Row) -> str:
    return row.text("name") or str(row.index).strip()


def _readable(
    candidates: dict[BusId, list[str]], key_of: Callable[[BusId], Hashable] = lambda name: name
) -> dict[BusId, BusId]:
    """For each element its first name that is no UUID, with a number where several share it."""
    chosen = {}
    for key, names in candidates.items():
        chosen[key] = next(
            (n.strip() for n in names if n.strip() and not _MACHINE_ID.search(n)), str(key)
        )
    uses, seen = Counter(key_of(parse_id(name)) for name in chosen.values()), Counter[Hashable]()
    unique: dict[BusId, BusId] = {}
    for key in sorted(chosen, key=str):
        name = parse_id(chosen[key])
        seen[key_of(name)] += 1
        unique[key] = name if uses[key_of(name)] == 1 else f"{name} #{seen[key_of(name)]}"
    return unique
