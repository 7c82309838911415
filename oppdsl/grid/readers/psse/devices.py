"""PSS/E devices whose injection is not known from the bus voltage, so that no ZIB may hold one.

For the power flow each is held at its schedule; no control loop is modelled.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

from oppdsl.grid.builder import NetworkBuilder
from oppdsl.grid.readers.psse.records import Record

Buses = Mapping[int, Record]

_AMPERES = 2
_HOLDS_POWER = 2


def _switched_shunt(record: Record, _: Buses, builder: NetworkBuilder) -> None:
    drawn = -1j * record.number("binit")
    builder.device("switched shunt", record.bus(), drawn=drawn, in_service=record.is_on)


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
    reactive = abs(power) * math.tan(math.acos(factor))
    builder.device("DC terminal", record.bus(), complex(power, -reactive), in_service=on)


def _voltage_source(record: Record, _: Buses, builder: NetworkBuilder) -> None:
    fed = {each: each.number("dcset") for each in record.more if each.whole("type") == _HOLDS_POWER}
    for converter in record.more:
        on = bool(record.whole("mdc", 1) and converter.whole("type"))
        power = fed.get(converter, -sum(fed.values()))
        builder.device("DC terminal", converter.bus(), power, in_service=on)


def _facts(record: Record, _: Buses, builder: NetworkBuilder) -> None:
    """A series device sets its own current, so it is an injection at each end and no branch."""
    mode, far = record.whole("mode", 1), abs(record.whole("j"))
    flow = record.pair("pdes", "qdes") if far and mode == 1 else 0j
    builder.device("FACTS device", record.bus(), -flow.real, in_service=bool(mode))
    if far:
        builder.device("FACTS device", far, flow, in_service=bool(mode))


def _general(record: Record, _: Buses, builder: NetworkBuilder) -> None:
    for field in record.fields[3:][: record.whole("nterm", 1)]:
        builder.device(
            "GNE device", int(record.parse(field, "a bus")), in_service=record.more[0].is_on
        )


def _induction_machine(record: Record, _: Buses, builder: NetworkBuilder) -> None:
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
