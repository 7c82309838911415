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
from oppdsl.grid.readers.windings import star_impedances

_READ = ("bus", "bus_geodata", "switch", "line", "trafo", "trafo3w", "impedance")
_READ_INJECTIONS = (
    "load",
    "asymmetric_load",
    "motor",
    "ext_grid",
    "gen",
    "sgen",
    "shunt",
    "dcline",
)
_BUS_COLUMNS = ("bus", "from_bus", "to_bus")
_SIDES = ("hv", "mv", "lv")


def read_net(tables: Mapping[str, Rows], frequency: float, builder: NetworkBuilder) -> None:
    net = _Net(tables, builder)
    net.read_buses()
    net.read_switches()
    net.read_lines(frequency)
    net.read_transformers()
    net.read_loads()
    net.read_sources()
    net.read_devices()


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
                _is_on(row),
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
                self.builder.note("read as symmetric, by its from-to values: impedance", row.index)
            self._connect(
                "",
                row,
                (row.id("from_bus"), row.id("to_bus")),
                impedance=impedance * scale,
                start_shunt=row.pair("gf_pu", "bf_pu") / scale,
                end_shunt=row.pair("gt_pu", "bt_pu") / scale,
            )

    def read_transformers(self) -> None:
        for row in self.rows("trafo"):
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
            self._three_windings(row)

    def _three_windings(self, row: Row) -> None:
        buses = [row.id(f"{side}_bus") for side in _SIDES]
        closed = (
            self.builder.is_live(b) and ("t3", row.index, b) not in self.open_ends for b in buses
        )
        if not (any(list(closed)) and _is_on(row)):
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
            if not (kind and row.text(f"{tap}_side") == side and row.text(f"{tap}_pos")):
                continue
            steps = row.number(f"{tap}_pos") - row.number(f"{tap}_neutral", 0.0)
            change = steps * row.number(f"{tap}_step_percent", 0.0) / 100
            angle = math.radians(row.number(f"{tap}_step_degree", 0.0))
            if kind == "Ideal":
                factor *= cmath.rect(1, steps * angle if angle else 2 * math.asin(change / 2))
            else:
                factor *= 1 + cmath.rect(change, angle)
        if row.flag("tap_dependency_table"):
            self.builder.note("its tap table is not applied: transformer", row.index)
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
        for _ in range(max(1, min(int(row.number("parallel", 1)), 100))):
            if _is_on(row) and sum(closed) == 1:
                self.builder.half_open(ends[closed[1]], is_start=closed[0], **data)
            else:
                self.builder.branch(*ends, in_service=_is_on(row) and all(closed), **data)

    def read_loads(self) -> None:
        for row in self.rows("load"):
            power = _power(row)
            current, admittance = (_share(row, power, part) for part in ("const_i", "const_z"))
            self.builder.load(
                row.id("bus"), power - current - admittance, current, admittance, _is_on(row)
            )
        for row in self.rows("asymmetric_load"):
            self.builder.load(row.id("bus"), _power(row), in_service=_is_on(row))
        for row in self.rows("motor"):
            shaft = (
                row.number("pn_mech_mw")
                * row.number("loading_percent", 100)
                * row.number("scaling", 1)
            )
            active = shaft / row.number("efficiency_percent", 100)
            power = complex(active, active * math.tan(math.acos(row.number("cos_phi"))))
            self.builder.load(row.id("bus"), power, in_service=_is_on(row))
        for row in self.rows("shunt"):
            bus, steps = row.id("bus"), row.number("step", 1)
            drawn = _power(row) * steps * (self.kv(bus) / row.number("vn_kv", self.kv(bus))) ** 2
            if row.number("max_step", 1) > 1:
                self.builder.device("switched shunt", bus, drawn=drawn, in_service=_is_on(row))
            else:
                self.builder.shunt(bus, drawn, _is_on(row))

    def read_sources(self) -> None:
        for table in ("ext_grid", "gen", "sgen"):
            for row in self.rows(table):
                bus, holds = row.id("bus"), table != "sgen"
                self.builder.generator(
                    bus,
                    _is_on(row),
                    power=_power(row),
                    setpoint=row.number("vm_pu", 1.0) if holds else None,
                    q_min=row.number("min_q_mvar", -math.inf),
                    q_max=row.number("max_q_mvar", math.inf),
                    capacity=row.number("max_p_mw") if row.text("max_p_mw") else None,
                )
                if _is_on(row) and (table == "ext_grid" or row.flag("slack")):
                    angle = math.radians(row.number("va_degree", 0.0))
                    self.builder.update(bus, slack=True, voltage=cmath.rect(1, angle))

    def read_devices(self) -> None:
        """Whatever else stands at a bus is an unknown injection, also if it is new to us."""
        for row in self.rows("dcline"):
            sent = row.number("p_mw")
            arrives = abs(sent) * (1 - row.number("loss_percent", 0) / 100) - row.number(
                "loss_mw", 0
            )
            powers = (-sent, arrives) if sent >= 0 else (arrives, sent)
            for column, power in zip(("from_bus", "to_bus"), powers, strict=True):
                self.builder.device("DC terminal", row.id(column), power, in_service=_is_on(row))
        for table, rows in self.tables.items():
            if table in (*_READ, *_READ_INJECTIONS) or not rows:
                continue
            for row in rows:
                columns = [column for column in _BUS_COLUMNS if row.text(column)]
                if not columns or "in_service" not in row.cells:
                    self.builder.note("not used: the table", table)
                    break
                fed = _power(row) * (1 if table.endswith("sgen") else -1) - row.pair(
                    "ps_mw", "qs_mvar"
                )
                for column in columns:
                    drawn = row.pair("pz_mw", "qz_mvar")
                    self.builder.device(table, row.id(column), fed, drawn, _is_on(row))


def _is_on(row: Row) -> bool:
    return row.flag("in_service", True)


def _power(row: Row) -> complex:
    phases = (row.pair(f"p{phase}_mw", f"q{phase}_mvar") for phase in ("", "_a", "_b", "_c"))
    return sum(phases) * row.number("scaling", 1.0)


def _share(row: Row, power: complex, part: str) -> complex:
    both = row.number(f"{part}_percent", 0.0)
    active, reactive = (row.number(f"{part}_{axis}_percent", both) / 100 for axis in "pq")
    return complex(power.real * active, power.imag * reactive)


def _short_circuit(row: Row, side: str, rating: float) -> complex:
    whole, real = row.number(f"vk{side}_percent"), row.number(f"vkr{side}_percent")
    return complex(real, math.copysign(math.sqrt(whole**2 - real**2), whole)) / 100 / rating


def _core(row: Row, rating: float) -> complex:
    loss, whole = row.number("pfe_kw", 0.0) / 1000, row.number("i0_percent", 0.0) / 100 * rating
    return complex(loss, -math.sqrt(max(0.0, whole**2 - loss**2)))
