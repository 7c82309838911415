"""The power-flow equations of a network, in per unit."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from oppdsl.base.diagnostics import error, listing
from oppdsl.grid.admittance import end_terms
from oppdsl.grid.network import Network

Complex = NDArray[np.complex128]
Real = NDArray[np.float64]
Indices = NDArray[np.intp]


class System:
    """All islands at once: their blocks of the Jacobian do not touch."""

    def __init__(self, network: Network) -> None:
        _require_electrical_data(network)
        self.network = network
        self.notes: list[str] = []
        self.admittance = _admittance_matrix(network)
        self.loads = [self._per_unit(part) for part in ("load", "current_load", "admittance_load")]
        self.supply = self._per_unit("device_power")
        size = len(network.buses)
        self.setpoint = np.full(size, np.nan)
        self.q_min, self.q_max = np.zeros(size), np.zeros(size)
        for generator in network.generators:
            if generator.setpoint is None:
                self.supply[generator.bus] += generator.power / network.base_mva
                continue
            self.supply[generator.bus] += generator.power.real / network.base_mva
            self.setpoint[generator.bus] = generator.setpoint
            self.q_min[generator.bus] += generator.q_min / network.base_mva
            self.q_max[generator.bus] += generator.q_max / network.base_mva
        self.regulated = ~np.isnan(self.setpoint)
        self.slack = np.array([bus.slack for bus in network.buses]) & self.regulated
        self.energised = self._give_each_island_a_reference()
        self.angles = np.flatnonzero(self.energised & ~self.slack)

    def demand(self, voltage: Complex) -> Complex:
        """The loads at a loading of 0: constant power, current and admittance."""
        magnitude = np.abs(voltage)
        return self.loads[0] + magnitude * (self.loads[1] + magnitude * self.loads[2])

    def imbalance(self, voltage: Complex, loading: float) -> Complex:
        """What each bus must be fed beyond its fixed supply."""
        flow = self._flow(voltage)
        return flow + (1 + loading) * self.demand(voltage) - self.supply

    def jacobian(self, voltage: Complex, loading: float, pq: Indices) -> sparse.csc_array[Any]:
        """[∂P/∂θ, ∂P/∂V; ∂Q/∂θ, ∂Q/∂V], scaled: by ΔV/V."""
        magnitude, diagonal = np.abs(voltage), sparse.diags_array
        flow = self._flow(voltage)
        coupling = diagonal(voltage) @ (self.admittance @ diagonal(voltage)).conj()
        load = (1 + loading) * magnitude * (self.loads[1] + 2 * magnitude * self.loads[2])
        by_angle = (1j * (diagonal(flow) - coupling)).tocsc()[:, self.angles]
        by_magnitude = (diagonal(flow + load) + coupling).tocsc()[:, pq]
        both = sparse.hstack([by_angle, by_magnitude], format="csr")
        return sparse.csc_array(sparse.vstack([both[self.angles].real, both[pq].imag]))

    def _flow(self, voltage: Complex) -> Complex:
        """The power that leaves each bus through the network."""
        return np.asarray(voltage * np.conj(np.asarray(self.admittance @ voltage)))

    def _per_unit(self, field: str) -> Complex:
        values = np.array([getattr(bus, field) for bus in self.network.buses], dtype=complex)
        return np.asarray(values / self.network.base_mva)

    def _give_each_island_a_reference(self) -> NDArray[np.bool_]:
        network = self.network
        if not self.slack.any():
            message = f"{network.name} has no slack bus with a generator in service"
            raise error(message, remedy="the power flow needs one; mark a generator's bus as slack")
        islands = np.array(network.islands)
        supplied = set(islands[self.slack])
        regulating = (each for each in network.generators if each.setpoint is not None)
        for generator in sorted(regulating, key=lambda each: -(each.capacity or each.power.real)):
            if islands[generator.bus] not in supplied:
                supplied.add(islands[generator.bus])
                self.slack[generator.bus] = True
                bus = network.buses[generator.bus].id
                self.notes.append(
                    f"the island of bus {bus} has no slack, so that bus serves as one"
                )
        energised = np.isin(islands, sorted(supplied))
        if not energised.all():
            dead = listing(network.ids(np.flatnonzero(~energised).tolist()))
            self.notes.append(f"no generator reaches bus {dead}, so the power flow leaves it out")
        return energised


def _require_electrical_data(network: Network) -> None:
    network.require_impedances("the power flow")
    if not network.has_injections:
        remedy = "the power flow needs load and generation columns, and a slack bus"
        raise error(f"{network.name} has no loads, generators or slack bus", remedy=remedy)


def _admittance_matrix(network: Network) -> sparse.csr_array[Any]:
    start, end = np.array([branch[:2] for branch in network.branches], np.intp).reshape(-1, 2).T
    terms = np.array(list(map(end_terms, network.branches)), dtype=complex).reshape(-1, 4).T
    shunts = np.conj([bus.shunt + bus.switched_shunt for bus in network.buses]) / network.base_mva
    buses = np.arange(len(network.buses))
    entries = (
        (terms[0], start, start),
        (terms[1], start, end),
        (terms[2], end, start),
        (terms[3], end, end),
        (shunts, buses, buses),
    )
    values, rows, columns = (np.concatenate(part) for part in zip(*entries, strict=True))
    return sparse.csr_array((values, (rows, columns)), shape=(len(buses), len(buses)))
