"""What stands at the buses of a pandapower net: loads, sources, compensators and converters."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from oppdsl.base.ids import BusId
from oppdsl.grid.builder import DC_TERMINAL, NetworkBuilder
from oppdsl.grid.readers.frames import Row, Rows

_NO_EQUIPMENT = ("measurement", "group", "poly_cost", "pwl_cost", "controller", "output_writer")


def read_injections(
    tables: Mapping[str, Rows], kv: Callable[[BusId], float], builder: NetworkBuilder
) -> None:
    injections = _Injections(tables, kv, builder)
    readers = injections.readers()
    for table in (*readers, *(table for table in tables if table not in readers)):
        for row in tables.get(table, ()):
            readers.get(table, injections.unknown)(table, row)
    if any(map(is_on, tables.get("controller", ()))):
        builder.approximate(
            "controllers are not run, so taps and setpoints stay as they are stored"
        )


def is_on(row: Row) -> bool:
    return row.flag("in_service", True)


def at_step(row: Row, position: str, table: Iterable[Row], builder: NetworkBuilder) -> Row:
    """The row, with the values that its characteristic table gives at its position."""
    element, key = builder.element, (row.id("id_characteristic_table"), row.id(position))
    lines = [line for line in table if (line.id("id_characteristic"), line.id("step")) == key]
    builder.element = element
    if not lines:
        raise builder.error(f"its characteristic table has no step {key[1]}", "add that step")
    given = {column: cell for column, cell in lines[0].cells.items() if lines[0].text(column)}
    return Row(row.index, row.cells | given, builder)


class _Injections:
    def __init__(
        self, tables: Mapping[str, Rows], kv: Callable[[BusId], float], builder: NetworkBuilder
    ) -> None:
        self.tables, self.kv, self.builder = tables, kv, builder

    def readers(self) -> dict[str, Callable[[str, Row], None]]:
        return {
            **dict.fromkeys(("load", "asymmetric_load"), self._load),
            "motor": self._motor,
            "shunt": self._shunt,
            **dict.fromkeys(("ext_grid", "gen", "sgen"), self._source),
            "dcline": self._dc_line,
            **dict.fromkeys(("storage", "asymmetric_sgen", "ward", "xward"), self._fixed),
            "svc": self._svc,
            "ssc": self._statcom,
            "tcsc": self._tcsc,
            "vsc": self._converter,
        }

    def unknown(self, table: str, row: Row) -> None:
        columns = [c for c in row.cells if "bus" in c.lower() and "dc" not in c.lower()]
        buses = [row.id(column) for column in columns if row.id(column) in self.builder]
        if table in _NO_EQUIPMENT or not buses:
            self.builder.note("not used: the table", table)
            return
        for bus in buses:
            if "in_service" not in row.cells:
                self.builder.doubt(bus, f"the table '{table}' is not understood")
                continue
            self.builder.device(
                DC_TERMINAL if "vsc" in table else table, bus, -_power(row), 0, is_on(row)
            )
            self.builder.approximate("not modelled beyond its stated power: the table", table)

    def _load(self, table: str, row: Row) -> None:
        bus, power = row.id("bus"), _power(row)
        current, admittance = (_share(row, power, part) for part in ("const_i", "const_z"))
        self.builder.load(bus, power - current - admittance, current, admittance, is_on(row))
        if not is_on(row):
            return
        if table == "load" and not (row.text("p_mw") and row.text("q_mvar")):
            self.builder.doubt(bus, "a load has no value")
        elif not power and self.tables.get("controller"):
            self.builder.doubt(bus, "a load of zero may be set by a controller")
        elif not row.number("scaling", 1.0):
            self.builder.update(bus, idle=True)

    def _motor(self, _: str, row: Row) -> None:
        shaft = (
            row.number("pn_mech_mw") * row.number("loading_percent", 100) * row.number("scaling", 1)
        )
        active = shaft / row.number("efficiency_percent", 100)
        power = complex(active, active * math.tan(math.acos(row.number("cos_phi"))))
        self.builder.load(row.id("bus"), power, in_service=is_on(row))

    def _shunt(self, _: str, row: Row) -> None:
        bus, steps = row.id("bus"), row.number("step", 1)
        if row.flag("step_dependency_table"):
            table = self.tables.get("shunt_characteristic_table", ())
            row, steps = at_step(row, "step", table, self.builder), 1
        drawn = _power(row) * steps * (self.kv(bus) / row.number("vn_kv", self.kv(bus))) ** 2
        if row.number("max_step", 1) > 1:
            self.builder.device("switched shunt", bus, drawn=drawn, in_service=is_on(row))
        elif row.text("q_mvar") or not is_on(row):
            self.builder.shunt(bus, drawn, is_on(row))
        else:
            self.builder.doubt(bus, "a shunt has no value")

    def _source(self, table: str, row: Row) -> None:
        bus, kind = row.id("bus"), row.text("type")
        self.builder.generator(
            bus,
            is_on(row),
            power=_power(row),
            setpoint=row.number("vm_pu", 1.0) if table != "sgen" else None,
            capacity=row.number("max_p_mw") if row.text("max_p_mw") else None,
            fuel=row.text("fuel")
            or (kind if kind not in ("", "wye", "delta", "sync", "async") else None),
            **_limits(row),
        )
        if is_on(row) and (table == "ext_grid" or row.flag("slack")):
            angle = math.radians(row.number("va_degree", 0.0))
            self.builder.update(bus, slack=True, voltage=cmath.rect(1, angle))

    def _dc_line(self, _: str, row: Row) -> None:
        sent = row.number("p_mw")
        arrives = abs(sent) * (1 - row.number("loss_percent", 0) / 100) - row.number("loss_mw", 0)
        powers = (-sent, arrives) if sent >= 0 else (arrives, sent)
        for end, power in zip(("from", "to"), powers, strict=True):
            self.builder.device(DC_TERMINAL, row.id(f"{end}_bus"), power, in_service=is_on(row))
            if is_on(row):
                setpoint = row.number(f"vm_{end}_pu", 1.0)
                self.builder.regulator(
                    row.id(f"{end}_bus"), setpoint=setpoint, **_limits(row, f"_{end}")
                )

    def _fixed(self, table: str, row: Row) -> None:
        fed = _power(row) * (1 if table.endswith("sgen") else -1) - row.pair("ps_mw", "qs_mvar")
        self.builder.device(table, row.id("bus"), fed, row.pair("pz_mw", "qz_mvar"), is_on(row))
        if table == "xward" and is_on(row):
            self.builder.regulator(row.id("bus"), self._behind(row), setpoint=row.number("vm_pu"))

    def _svc(self, table: str, row: Row) -> None:
        bus, holds = row.id("bus"), row.flag("controllable", True)
        mvar = self.kv(bus) ** 2
        drawn = 0 if holds else 1j * mvar * _thyristor_susceptance(row, "thyristor_firing")
        self.builder.device(table, bus, drawn=drawn, in_service=is_on(row))
        if holds and is_on(row):
            voltage = row.number("set_vm_pu")
            low, high = sorted(
                -mvar * voltage**2 * _thyristor_susceptance(row, end) for end in ("min", "max")
            )
            self.builder.regulator(bus, setpoint=voltage, q_min=low, q_max=high)

    def _statcom(self, table: str, row: Row) -> None:
        bus = row.id("bus")
        self.builder.device(table, bus, in_service=is_on(row))
        if is_on(row) and row.flag("controllable", True):
            self.builder.regulator(bus, setpoint=row.number("set_vm_pu"))
        elif is_on(row):
            self.builder.regulator(bus, self._behind(row), setpoint=row.number("vm_internal_pu"))
            self.builder.approximate("its internal angle is left free: ssc", row.index)

    def _tcsc(self, table: str, row: Row) -> None:
        ends = row.id("from_bus"), row.id("to_bus")
        impedance = 1j / _thyristor_susceptance(row, "thyristor_firing") / self._base_ohms(ends[0])
        self.builder.series_device(table, *ends, is_on(row), impedance)
        if is_on(row) and row.flag("controllable", True):
            self.builder.approximate(
                "it keeps its stored firing angle, not its power: tcsc", row.index
            )

    def _converter(self, _: str, row: Row) -> None:
        """Those that hold the DC voltage share what the others feed in."""
        bus, fed = row.id("bus"), row.number("control_value_dc", 0.0)
        if row.text("control_mode_dc") != "p_mw":
            running = [each for each in self.tables["vsc"] if is_on(each)]
            powers = [
                each.number("control_value_dc")
                for each in running
                if each.text("control_mode_dc") == "p_mw"
            ]
            fed = -sum(powers) / max(1, len(running) - len(powers))
        holds, setting = (
            row.text("control_mode_ac") != "q_mvar",
            row.number("control_value_ac", 1.0),
        )
        self.builder.device(DC_TERMINAL, bus, complex(fed, 0 if holds else -setting), 0, is_on(row))
        if is_on(row):
            self.builder.approximate("DC losses are left out: vsc", row.index)
        if is_on(row) and holds:
            self.builder.regulator(bus, setpoint=setting)

    def _behind(self, row: Row) -> complex:
        return row.pair("r_ohm", "x_ohm") / self._base_ohms(row.id("bus"))

    def _base_ohms(self, bus: BusId) -> float:
        return self.kv(bus) ** 2 / self.builder.base_mva


def _thyristor_susceptance(row: Row, which: str) -> float:
    """In siemens, inductive: a reactor that conducts for part of a cycle, beside a capacitor."""
    angle = math.radians(row.number(f"{which}_angle_degree", 90 if which == "min" else 180))
    conducting = (2 * (math.pi - angle) + math.sin(2 * angle)) / math.pi
    return conducting / row.number("x_l_ohm") + 1 / row.number("x_cvar_ohm")


def _limits(row: Row, end: str = "") -> dict[str, Any]:
    return {
        "q_min": row.number(f"min_q{end}_mvar", -math.inf),
        "q_max": row.number(f"max_q{end}_mvar", math.inf),
    }


def _power(row: Row) -> complex:
    phases = (row.pair(f"p{phase}_mw", f"q{phase}_mvar") for phase in ("", "_a", "_b", "_c"))
    return sum(phases) * row.number("scaling", 1.0)


def _share(row: Row, power: complex, part: str) -> complex:
    both = row.number(f"{part}_percent", 0.0)
    active, reactive = (row.number(f"{part}_{axis}_percent", both) / 100 for axis in "pq")
    return complex(power.real * active, power.imag * reactive)
