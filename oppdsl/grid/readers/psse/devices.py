"""PSS/E devices whose injection is not known from the bus voltage, so that no ZIB may hold one.

For the power flow each keeps its schedule, and holds its voltage if it does so continuously.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

from oppdsl.grid.builder import DC_TERMINAL, NetworkBuilder
from oppdsl.grid.readers.psse.records import Record

Buses = Mapping[int, Record]

_AMPERES = 2
_HOLDS_POWER = 2
_CONTINUOUS = 2
_BYPASSED, _FIXED_IMPEDANCE = 2, 3


def _switched_shunt(record: Record, buses: Buses, builder: NetworkBuilder) -> None:
    initial = record.number("binit")
    builder.device("switched shunt", record.bus(), drawn=-1j * initial, in_service=record.is_on)
    held = buses.get(abs(record.whole("ireg")) or record.bus())
    if record.is_on and record.whole("modsw", 1) == _CONTINUOUS and held:
        steps = (
            record.whole(f"s{n}", 1) * record.whole(f"n{n}") * record.number(f"b{n}")
            for n in range(1, 9)
        )
        blocks = list(steps)
        lowest, highest = (sum(side(0, block) for block in blocks) - initial for side in (min, max))
        voltage = min(
            max(held.number("vm", 1.0), record.number("vswlo", 1.0)), record.number("vswhi", 1.0)
        )
        square = buses[record.bus()].number("vm", 1.0) ** 2 if record.bus() in buses else 1
        _hold(record, voltage, lowest * square, highest * square, buses, builder)


def _hold(
    record: Record,
    voltage: float,
    q_min: float,
    q_max: float,
    buses: Buses,
    builder: NetworkBuilder,
) -> None:
    bus, far = record.bus(), abs(record.whole("ireg"))
    if q_max > q_min and bus in buses:
        remote = (far, voltage) if far not in (0, bus) else None
        own = buses[bus].number("vm", 1.0) if remote else voltage
        share = record.number("rmpct", 100.0)
        builder.regulator(bus, remote=remote, setpoint=own, q_min=q_min, q_max=q_max, share=share)


def _two_terminal(record: Record, buses: Buses, builder: NetworkBuilder) -> None:
    mode, setting, kv = record.whole("mdc"), record.number("setvl"), record.number("vschd")
    resistance = record.number("rdc")
    if mode == _AMPERES or not kv:
        current = abs(setting) / 1000 if kv else 0.0
    elif setting > 0 and resistance:  # the power is set at the rectifier: (V + R·I)·I = P
        current = (math.sqrt(kv**2 + 4 * resistance * setting) - kv) / (2 * resistance)
    else:
        current = abs(setting) / kv
    for converter, sign, volts in zip(
        record.more, (-1, 1), (kv + resistance * current, kv), strict=True
    ):
        _converter(converter, sign * volts * current, volts, bool(mode), buses, builder)


def _multi_terminal(record: Record, buses: Buses, builder: NetworkBuilder) -> None:
    converters = [each for each in record.more if each.kind == "converter"]
    holding = [each for each in converters if each.bus() == record.whole("vconv")][:1]
    kv = sum(each.number("setvl") for each in holding)
    scale = kv / 1000 if record.whole("mdc") == _AMPERES else 1.0
    fed = {each: -each.number("setvl") * scale for each in converters if each not in holding}
    for converter in converters:
        power = fed.get(converter, -sum(fed.values()))
        _converter(converter, power, kv, bool(record.whole("mdc")), buses, builder)


def _converter(
    record: Record, power: float, kv: float, on: bool, buses: Buses, builder: NetworkBuilder
) -> None:
    """A line-commutated bridge draws reactive power at cos φ ≈ V_dc / V_dc0."""
    stored = buses[record.bus()].number("vm", 1.0) if record.bus() in buses else 1.0
    valve_kv = (
        stored * record.number("ebas") * record.number("tr", 1.0) / (record.number("tap") or 1)
    )
    no_load_kv = 3 * math.sqrt(2) / math.pi * record.number("bridges") * valve_kv
    factor = kv / no_load_kv if 0.5 * no_load_kv < kv < no_load_kv else 0.9
    if on:
        builder.approximate(
            "reactive power is estimated from the schedule: converter at bus", record.bus()
        )
    reactive = abs(power) * math.tan(math.acos(factor))
    builder.device(DC_TERMINAL, record.bus(), complex(power, -reactive), in_service=on)


def _voltage_source(record: Record, buses: Buses, builder: NetworkBuilder) -> None:
    fed = {each: each.number("dcset") for each in record.more if each.whole("type") == _HOLDS_POWER}
    for converter in record.more:
        on = bool(record.whole("mdc", 1) and converter.whole("type"))
        power, setting = (
            complex(fed.get(converter, -sum(fed.values()))),
            converter.number("acset", 1.0),
        )
        holds = converter.whole("mode", 1) == 1
        if not holds and 0 < abs(setting) <= 1:
            power += 1j * math.copysign(power.real * math.tan(math.acos(setting)), setting)
        builder.device(DC_TERMINAL, converter.bus(), power, in_service=on)
        if on:
            builder.approximate("DC losses are left out: converter at bus", converter.bus())
        if on and holds:
            limits = converter.number("minq", -9999.0), converter.number("maxq", 9999.0)
            _hold(converter, setting, *limits, buses, builder)


def _facts(record: Record, buses: Buses, builder: NetworkBuilder) -> None:
    """A series device sets its own current, so it is an injection at each end and no branch."""
    mode, near, far, kind = (
        record.whole("mode", 1),
        record.bus(),
        abs(record.whole("j")),
        "FACTS device",
    )
    if far and mode > 1:
        known = {_BYPASSED: 1e-5j, _FIXED_IMPEDANCE: record.pair("set1", "set2")}
        builder.series_device(
            kind, near, far, True, known.get(mode, 1j * record.number("linx", 0.05))
        )
        if mode not in known:
            builder.approximate("its series voltage is left out: FACTS device at bus", near)
    else:
        flow = record.pair("pdes", "qdes") if far else 0j
        builder.device(kind, near, -flow.real, in_service=bool(mode))
        if far:
            builder.device(kind, far, flow, in_service=bool(mode))
    if 0 < mode <= 4:
        most = record.number("shmx", 9999.0)
        _hold(record, record.number("vset", 1.0), -most, most, buses, builder)


def _general(record: Record, _: Buses, builder: NetworkBuilder) -> None:
    builder.approximate("its model is not in the file: GNE device", record.text("name"))
    for field in record.fields[3:][: record.whole("nterm", 1)]:
        builder.device(
            "GNE device", int(record.parse(field, "a bus")), in_service=record.more[0].is_on
        )


def _induction_machine(record: Record, _: Buses, builder: NetworkBuilder) -> None:
    if record.is_on:
        builder.approximate("reactive power is left out: induction machine at bus", record.bus())
    builder.device(
        "induction machine", record.bus(), -record.number("pset"), in_service=record.is_on
    )


READERS: dict[str, Callable[[Record, Buses, NetworkBuilder], None]] = {
    "switched shunt": _switched_shunt,
    "two-terminal DC": _two_terminal,
    "multi-terminal DC": _multi_terminal,
    "VSC DC": _voltage_source,
    "FACTS": _facts,
    "GNE": _general,
    "induction machine": _induction_machine,
}
