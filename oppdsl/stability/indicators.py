"""Figures of one operating point that need no eigenvalues."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from oppdsl.base.diagnostics import error
from oppdsl.stability.jacobian import Real
from oppdsl.stability.power_flow import State
from oppdsl.stability.system import System

_FAR_MORE = 1.5
"""Of the slack's capacity."""


def l_index(system: System, state: State) -> Real:
    """Kessel and Glavitsch's L = |1 − V⁰/V|, with V⁰ the voltage that a bus would have unloaded.

    The sources are the buses that hold a voltage, and have an L of 0. A generator at its reactive
    limit is a load.
    """
    sources = system.holding(state.limited)
    loads = np.setdiff1d(np.flatnonzero(system.energised), sources)
    values, rows = np.zeros(len(state.voltage)), system.admittance[loads]
    if len(loads):
        try:
            factors = splu(sparse.csc_array(rows[:, loads]))
        except RuntimeError:
            raise error(
                "the L-index is undefined, since the grid resonates", remedy="use 'sensitivity'"
            ) from None
        unloaded = factors.solve(-np.asarray(rows[:, sources] @ state.voltage[sources]))
        values[loads] = np.abs(1 - unloaded / state.voltage[loads])
    return values


def overloaded_slack(system: System, state: State) -> list[str]:
    """A note where the added load asks far more of the slack than its units could give."""
    network = system.network
    units = [unit for unit in network.generators if system.slack[unit.bus]]
    capacity = sum(unit.capacity or 0 for unit in units)
    if state.loading <= 0 or not all(unit.capacity for unit in units):
        return []
    extra = system.imbalance(state.voltage, state.loading) + system.supply
    asked = extra.real[system.slack].sum() * network.base_mva
    if system.shares_load or asked <= _FAR_MORE * capacity:
        return []
    return [
        f"at loading {state.loading:.4g} the slack supplies {asked:,.0f} MW, and its capacity is "
        f"{capacity:,.0f} MW; 'dispatch: generators' would share the added load"
    ]
