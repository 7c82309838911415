"""The elements of a pandapower net, after the element models in pandapower's documentation."""

from __future__ import annotations

import cmath
import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

from oppdsl.base.ids import BusId
from oppdsl.grid.builder import NetworkBuilder
from oppdsl.grid.readers.frames import Row, Rows
from oppdsl.grid.readers.pandapower.injections import at_step, is_on, read_injections
from oppdsl.grid.readers.windings import star_impedances

_READ = ("bus", "bus_geodata", "switch", "line", "trafo", "trafo3w", "impedance")
_SIDES = ("hv", "mv", "lv")
_MOST_PARALLEL = 100


def read_net(tables: Mapping[str, Rows], frequency: float, builder: NetworkBuilder) -> None:
    net = _Net(tables, builder)
    net.read_buses()
    net.read_switches()
    net.read_lines(frequency)
    net.read_transformers()
    read_injections({n: rows for n, rows in tables.items() if n not in _READ}, net.kv, builder)


class _Net:
    def __init__(self, tables: Mapping[str, Rows], builder: NetworkBuilder) -> None:
        self.tables = tables
        self.builder = builder
        self.levels: dict[BusId, float] = {}
        self.open_ends: set[tuple[str, BusId, BusId]] = set()
        """(kind of element, element, bus) for each open switch."""

    def rows(self, table: str) -> Iterable[Row]:
        return self.tables.get(table, ())

    def kv(self, bus: BusId) -> float:
        self.builder.is_live(bus)
        return self.levels[bus]

    def read_buses(self) -> None:
        for row in self.rows("bus"):
            self.levels[row.index] = row.number("vn_kv")
            point = re.search(r"\[\s*([-+.\deE]+)\s*,\s*([-+.\deE]+)", row.text("geo"))
            self.builder.bus(
                row.index,
                is_on(row),
                name=row.text("name") or None,
                kv=row.number("vn_kv"),
                zone=row.id("zone") if row.text("zone") else None,
                position=(float(point[1]), float(point[2])) if point else None,
            )
        for row in self.rows("bus_geodata"):
            if row.index in self.builder and row.text("x") and row.text("y"):
                self.builder.update(row.index, position=(row.number("x"), row.number("y")))

    def read_switches(self) -> None:
        for row in self.rows("switch"):
            bus, element, closed = row.id("bus"), row.id("element"), row.flag("closed", True)
            if row.text("et") not in ("b", "l", "t", "t3"):
                raise self.builder.error(f"'et' is '{row.text('et')}'", "use b, l, t or t3")
            if row.text("et") != "b":
                self.open_ends.update([] if closed else [(row.text("et"), element, bus)])
            elif closed and (ohms := row.number("z_ohm", 0.0)):
                impedance = (
                    ohms * (2 + 1j) / abs(2 + 1j) * self.builder.base_mva / self.kv(bus) ** 2
                )
                self.builder.branch(bus, element, impedance=impedance)
            else:
                self.builder.switch(bus, element, closed)

    def read_lines(self, frequency: float) -> None:
        base = self.builder.base_mva
        for row in self.rows("line"):
            start, end, length = row.id("from_bus"), row.id("to_bus"), row.number("length_km")
            ohms = self.kv(start) ** 2 / base
            leak = row.number("g_us_per_km", 0.0) * 1e-6 * length * ohms / 2
            self._connect(
                "l",
                row,
                (start, end),
                impedance=complex(row.number("r_ohm_per_km"), row.number("x_ohm_per_km"))
                * length
                / ohms,
                charging=2
                * math.pi
                * frequency
                * row.number("c_nf_per_km", 0.0)
                * 1e-9
                * length
                * ohms,
                start_shunt=leak,
                end_shunt=leak,
            )
        for row in self.rows("impedance"):
            scale, impedance = base / row.number("sn_mva"), row.pair("rft_pu", "xft_pu")
            if impedance != row.pair("rtf_pu", "xtf_pu"):
                self.builder.approximate(
                    "read as symmetric, by its from-to values: impedance", row.index
                )
            self._connect(
                "",
                row,
                (row.id("from_bus"), row.id("to_bus")),
                impedance=impedance * scale,
                start_shunt=row.pair("gf_pu", "bf_pu") / scale,
                end_shunt=row.pair("gt_pu", "bt_pu") / scale,
            )

    def read_transformers(self) -> None:
        for row in map(self._at_its_tap, self.rows("trafo")):
            rating, ends = row.number("sn_mva"), (row.id("hv_bus"), row.id("lv_bus"))
            taps = [self._tap(row, side) for side in ("hv", "lv")]
            volts = [
                row.number(f"vn_{side}_kv") * tap
                for side, tap in zip(("hv", "lv"), taps, strict=True)
            ]
            impedance, core = _short_circuit(row, "", rating), _core(row, rating)
            self._transformer(
                "t", row, ends, volts, row.number("shift_degree", 0.0), impedance, core
            )
        for row in self.rows("trafo3w"):
            self._three_windings(self._at_its_tap(row))

    def _at_its_tap(self, row: Row) -> Row:
        """With a tap table, its line for the position gives the ratio, angle and impedances."""
        if not row.flag("tap_dependency_table"):
            return row
        return at_step(row, "tap_pos", self.rows("trafo_characteristic_table"), self.builder)

    def _three_windings(self, row: Row) -> None:
        buses = [row.id(f"{side}_bus") for side in _SIDES]
        closed = (
            self.builder.is_live(b) and ("t3", row.index, b) not in self.open_ends for b in buses
        )
        if not (any(list(closed)) and is_on(row)):
            self.builder.note("out of service, so left out: trafo3w", row.index)
            return
        ratings = [row.number(f"sn_{side}_mva") for side in _SIDES]
        pairs = (min(ratings[n], ratings[(n + 1) % 3]) for n in range(3))
        legs = star_impedances(
            *(_short_circuit(row, f"_{s}", r) for s, r in zip(_SIDES, pairs, strict=True))
        )
        star = self.builder.star("-".join(map(str, buses)))
        self.levels[star], rated = self.kv(buses[0]), row.number("vn_hv_kv")
        for side, bus, leg in zip(_SIDES, buses, legs, strict=True):
            outer, inner, tap = (
                complex(row.number(f"vn_{side}_kv")),
                complex(rated),
                self._tap(row, side),
            )
            outer, inner = (
                (outer, inner / tap) if row.flag("tap_at_star_point") else (outer * tap, inner)
            )
            if side == "hv":
                self._transformer(
                    "t3", row, (bus, star), [outer, inner], 0, leg, _core(row, ratings[0])
                )
            else:
                shift = row.number(f"shift_{side}_degree", 0.0)
                self._transformer("t3", row, (star, bus), [inner, outer], shift, leg, 0)

    def _tap(self, row: Row, side: str) -> complex:
        """The factor that the tap changers put on the rated voltage of one side."""
        factor = 1 + 0j
        for tap in ("tap", "tap2"):
            legacy = "Ideal" if row.flag(f"{tap}_phase_shifter") else "Ratio"
            kind = row.text(f"{tap}_changer_type") if f"{tap}_changer_type" in row.cells else legacy
            if row.text(f"{tap}_side") != side or not row.text(f"{tap}_pos"):
                continue
            if tap == "tap" and row.text("voltage_ratio"):
                factor *= cmath.rect(
                    row.number("voltage_ratio"), math.radians(row.number("angle_deg", 0.0))
                )
                continue
            if kind not in ("Ideal", "Ratio", "Symmetrical") or not row.text(f"{tap}_neutral"):
                continue
            steps = row.number(f"{tap}_pos") - row.number(f"{tap}_neutral")
            change = steps * row.number(f"{tap}_step_percent", 0.0) / 100
            angle = math.radians(row.number(f"{tap}_step_degree", 0.0))
            if kind == "Ideal":
                factor *= cmath.rect(1, steps * angle if angle else 2 * math.asin(change / 2))
            else:
                factor *= 1 + cmath.rect(change, angle)
        if row.flag("tap_dependent_impedance"):
            self.builder.approximate(
                "its impedance does not follow its tap: transformer", row.index
            )
        return factor

    def _transformer(
        self,
        kind: str,
        row: Row,
        ends: tuple[BusId, BusId],
        volts: list[complex],
        shift: float,
        impedance: complex,
        core: complex,
    ) -> None:
        """`impedance` and `core` are per unit on 1 MVA; their T circuit becomes a pi."""
        high, low = (volt / self.kv(bus) for volt, bus in zip(volts, ends, strict=True))
        scale = abs(low) ** 2 * self.builder.base_mva
        series, shunt = impedance * scale, core / scale
        arm = shunt / (2 + series * shunt / 2)
        self._connect(
            kind,
            row,
            ends,
            impedance=series + series**2 * shunt / 4,
            ratio=abs(high / low),
            shift=shift + math.degrees(cmath.phase(high / low)),
            start_shunt=arm / abs(high / low) ** 2,
            end_shunt=arm,
            transformer=True,
        )

    def _connect(self, kind: str, row: Row, ends: tuple[BusId, BusId], **data: Any) -> None:
        closed = [
            self.builder.is_live(b) and (kind, row.index, b) not in self.open_ends for b in ends
        ]
        if not 1 <= (count := row.number("parallel", 1)) <= _MOST_PARALLEL:
            raise self.builder.error(f"'parallel' is {count:g}", f"use 1 to {_MOST_PARALLEL}")
        name = row.text("name") or str(row.index)
        for number in range(1, int(count) + 1):
            data["circuit"] = name if count == 1 else f"{name}/{number}"
            if is_on(row) and sum(closed) == 1:
                self.builder.half_open(ends[closed[1]], is_start=closed[0], **data)
            else:
                self.builder.branch(*ends, in_service=is_on(row) and all(closed), **data)


def _short_circuit(row: Row, side: str, rating: float) -> complex:
    whole, real = row.number(f"vk{side}_percent"), row.number(f"vkr{side}_percent")
    return complex(real, math.copysign(math.sqrt(whole**2 - real**2), whole)) / 100 / rating


def _core(row: Row, rating: float) -> complex:
    loss, whole = row.number("pfe_kw", 0.0) / 1000, row.number("i0_percent", 0.0) / 100 * rating
    return complex(loss, -math.sqrt(max(0.0, whole**2 - loss**2)))
