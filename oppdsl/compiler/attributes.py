"""The attributes of buses that selectors and costs can use."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from oppdsl.base.diagnostics import error, located, suggest
from oppdsl.compiler.operating_points import OperatingPoints
from oppdsl.grid.network import Column, Network, Value
from oppdsl.language.syntax import Name

_FROM_POWER_FLOW = ("voltage", "participation", "sensitivity")


def _generation(network: Network) -> Sequence[Value]:
    total = [0.0] * len(network.buses)
    for generator in network.generators:
        capacity = generator.capacity
        total[generator.bus] += generator.power.real if capacity is None else capacity
    return total if network.has_injections else [None] * len(total)


def _substation(network: Network) -> Sequence[Value]:
    names = {
        leader: bus.substation
        for leader, bus in zip(network.substations, network.buses, strict=True)
        if bus.substation is not None
    }
    return [names.get(leader, network.buses[leader].id) for leader in network.substations]


_FROM_FILE: dict[str, Callable[[Network], Sequence[Value]]] = {
    "id": lambda network: [bus.id for bus in network.buses],
    "name": lambda network: [bus.name for bus in network.buses],
    "kv": lambda network: [bus.kv for bus in network.buses],
    "area": lambda network: [bus.area for bus in network.buses],
    "zone": lambda network: [bus.zone for bus in network.buses],
    "substation": _substation,
    "degree": lambda network: [len(around) for around in network.neighbours],
    "load": lambda network: [b.load_mw if network.has_injections else None for b in network.buses],
    "generation": _generation,
}


class Attributes:
    def __init__(self, network: Network, points: OperatingPoints) -> None:
        self.network = network
        self.points = points
        self.names = (*_FROM_FILE, *_FROM_POWER_FLOW, *network.columns)
        self._columns = dict(network.columns)

    @property
    def from_power_flow(self) -> frozenset[str]:
        """Those of the power flow's attributes that were asked for."""
        return frozenset(self._columns.keys() - self.network.columns.keys()) & {*_FROM_POWER_FLOW}

    def column(self, attribute: Name) -> Column:
        name = attribute.name
        if name not in self.names:
            raise error(f"unknown attribute '{name}'", attribute.span, suggest(name, self.names))
        if name not in self._columns:
            with located(attribute.span):
                modal = name in _FROM_POWER_FLOW
                values = self.points.attribute(name) if modal else _FROM_FILE[name](self.network)
            self._columns[name] = Column(tuple(values))
        column = self._columns[name]
        if all(column.values[bus] is None for bus in self.network.real_buses):
            remedy = f"add a column '{name}' through network.attributes, or use another attribute"
            raise error(f"{self.network.name} gives no '{name}'", attribute.span, remedy)
        return column
