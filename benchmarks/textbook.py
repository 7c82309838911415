"""The usual Pyomo models of PMU placement, as the literature gives them."""

from __future__ import annotations

from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory

from oppdsl.grid.network import Network


def covering_model(network: Network) -> Any:
    """Ax ≥ 1: each bus has a PMU on it or next to it."""
    model = _with_sites(network)
    model.observed = pyo.Constraint(
        model.buses, rule=lambda m, bus: _watchers(m, network, bus) >= 1
    )
    return model


def ordering_model(network: Network) -> Any:
    """Each ZIB's equation is assigned to one bus, and big-M rows make the order acyclic."""
    zibs = [bus for bus in sorted(network.zero_injection) if network.neighbours[bus]]
    groups = {zib: (zib, *network.neighbours[zib]) for zib in zibs}
    big = len(zibs) + 1  # no derivation is longer than the number of equations
    model = _with_sites(network)
    model.yields = pyo.Var([(z, bus) for z in zibs for bus in groups[z]], domain=pyo.Binary)
    model.step = pyo.Var(model.buses, bounds=(0, big - 1))

    def observed(m: Any, bus: int) -> Any:
        given = (m.yields[z, bus] for z in (bus, *network.neighbours[bus]) if z in groups)
        return _watchers(m, network, bus) + sum(given) >= 1

    def ordered(m: Any, zib: int, bus: int, other: int) -> Any:
        return m.step[bus] >= m.step[other] + 1 - big * (1 - m.yields[zib, bus])

    triples = [
        (z, bus, other) for z in zibs for bus in groups[z] for other in groups[z] if other != bus
    ]
    model.observed = pyo.Constraint(model.buses, rule=observed)
    model.once = pyo.Constraint(zibs, rule=lambda m, z: sum(m.yields[z, b] for b in groups[z]) <= 1)
    model.ordered = pyo.Constraint(triples, rule=ordered)
    return model


def solve(model: Any, solver: str, seconds: float) -> tuple[float | None, float | None]:
    """The best count and the bound, under the solver's default settings."""
    results = SolverFactory(solver).solve(
        model,
        time_limit=seconds,
        rel_gap=0,
        abs_gap=0.999,  # counts are whole numbers
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )
    return results.incumbent_objective, results.objective_bound


def _with_sites(network: Network) -> Any:
    model = pyo.ConcreteModel()
    model.buses = pyo.RangeSet(0, len(network.buses) - 1)
    model.pmu = pyo.Var(model.buses, domain=pyo.Binary)
    model.count = pyo.Objective(expr=pyo.quicksum(model.pmu.values()))
    return model


def _watchers(model: Any, network: Network, bus: int) -> Any:
    return pyo.quicksum(model.pmu[site] for site in (bus, *network.neighbours[bus]))
