"""The attributes of buses that selectors and costs can use."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Protocol

from oppdsl.base.diagnostics import error, located, suggest
from oppdsl.grid.elements import Generator
from oppdsl.grid.network import Column, Network, Value
from oppdsl.language.syntax import Name

FROM_POWER_FLOW = ("voltage", "participation", "sensitivity", "l_index")


def _capacity(unit: Generator) -> float:
    return unit.power.real if unit.capacity is None else unit.capacity


def _totals(network: Network, units: Sequence[Generator], group: Sequence[int]) -> Sequence[Value]:
    total = [0.0] * len(network.buses)
    for unit in units:
        total[group[unit.bus]] += _capacity(unit)
    return [total[each] if network.has_injections else None for each in group]


def _generation(network: Network) -> Sequence[Value]:
    return _totals(network, network.generators, range(len(network.buses)))


def _plant_generation(network: Network) -> Sequence[Value]:
    return _totals(network, network.generators + network.idle_generators, network.substations)


def _fuel(network: Network) -> Sequence[Value]:
    """That of a bus's largest unit, idle or not. It is empty text where there is none."""
    units = sorted(network.generators + network.idle_generators, key=_capacity)
    fuels = {unit.bus: unit.fuel for unit in units if unit.fuel}
    return [fuels.get(bus, "" if fuels else None) for bus in range(len(network.buses))]


_FROM_FILE: dict[str, Callable[[Network], Sequence[Value]]] = {
    "id": lambda network: [bus.id for bus in network.buses],
    "name": lambda network: [bus.name for bus in network.buses],
    "kv": lambda network: [bus.kv for bus in network.buses],
    "area": lambda network: [bus.area for bus in network.buses],
    "zone": lambda network: [bus.zone for bus in network.buses],
    "substation": lambda network: network.substation_names,
    "degree": lambda network: [len(around) for around in network.neighbours],
    "load": lambda network: [b.load_mw if network.has_injections else None for b in network.buses],
    "generation": _generation,
    "plant_generation": _plant_generation,
    "fuel": _fuel,
}


BUILT_IN = (*_FROM_FILE, *FROM_POWER_FLOW)


class Points(Protocol):
    def attribute(self, name: str) -> Sequence[float]: ...


class Attributes:
    def __init__(self, network: Network, points: Points | None) -> None:
        """Without `points`, they serve to choose the operating points themselves."""
        self.network = network
        self.points = points
        self.names = (*BUILT_IN, *network.columns)
        self._columns = dict(network.columns)

    @property
    def from_power_flow(self) -> frozenset[str]:
        """Those of the power flow's attributes that were asked for."""
        return frozenset(self._columns.keys() - self.network.columns.keys()) & {*FROM_POWER_FLOW}

    def column(self, attribute: Name) -> Column:
        name = attribute.name
        if name not in self.names:
            raise error(f"unknown attribute '{name}'", attribute.span, suggest(name, self.names))
        if name not in self._columns:
            with located(attribute.span):
                self._columns[name] = Column(tuple(self._values(name)))
        column = self._columns[name]
        if all(column.values[bus] is None for bus in self.network.real_buses):
            remedy = f"add a column '{name}' through network.attributes, or use another attribute"
            raise error(f"{self.network.name} gives no '{name}'", attribute.span, remedy)
        return column

    def _values(self, name: str) -> Sequence[Value]:
        if name in _FROM_FILE:
            return _FROM_FILE[name](self.network)
        if self.points is None:
            message = f"'{name}' comes from the analysis that this selector is to set up"
            raise error(message, remedy="choose the loads and outages by the grid's own data")
        return self.points.attribute(name)
