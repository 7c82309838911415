"""Newton-Raphson AC power flow, with optional reactive limits."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from oppdsl.stability.system import Complex, Indices, Real, System

TOLERANCE = 1e-9
_MOST_ITERATIONS = 25


class DivergedError(Exception):
    def __init__(self, bus: int, mismatch: float) -> None:
        self.bus = bus
        self.mismatch = mismatch


@dataclass(frozen=True)
class State:
    loading: float
    voltage: Complex
    limited: Real
    """The reactive output of each bus that sits at a limit, and NaN elsewhere."""

    def pq(self, system: System) -> Indices:
        return np.flatnonzero(system.energised & ~(system.regulated & np.isnan(self.limited)))


def cold_start(system: System, loading: float, q_limits: bool) -> State:
    """Solve from the file's voltages, or else from a linear estimate, or else from flat."""
    failures = []
    for voltage in _guesses(system, loading):
        guess = State(loading, voltage, np.full(len(voltage), np.nan))
        try:
            return solve(system, guess, q_limits)
        except DivergedError as failure:
            failures.append(failure)
    raise min(failures, key=lambda failure: failure.mismatch)


def solve(system: System, guess: State, q_limits: bool) -> State:
    """A generator that passes a reactive limit stays at it, and its bus becomes PQ."""
    state = _newton(system, guess)
    while q_limits:
        output = system.imbalance(state.voltage, state.loading).imag
        allowed = np.clip(output, system.q_min, system.q_max)
        free = system.regulated & system.energised & ~system.slack & np.isnan(state.limited)
        beyond = free & (np.abs(output - allowed) > 100 * TOLERANCE)
        if not beyond.any():
            break
        state = _newton(system, replace(state, limited=np.where(beyond, allowed, state.limited)))
    return state


def stepped(system: System, state: State, step: Real) -> Complex:
    """The voltages after a step in the Jacobian's variables, Δθ and ΔV/V."""
    voltage = state.voltage.copy()
    voltage[system.angles] *= np.exp(1j * step[: len(system.angles)])
    voltage[state.pq(system)] *= 1 + step[len(system.angles) :]
    return voltage


def factorise(matrix: sparse.csc_array[Any]) -> SuperLU[Any]:
    """Jacobians are symmetric in pattern, which this ordering turns into little fill."""
    options = {"SymmetricMode": True}
    return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options=options)


def _newton(system: System, state: State) -> State:
    pq = state.pq(system)
    buses = np.concatenate([system.angles, pq])
    closest = DivergedError(0, np.inf)
    with np.errstate(all="ignore"):
        for _ in range(_MOST_ITERATIONS):
            power = system.imbalance(state.voltage, state.loading)
            reactive = power.imag - np.nan_to_num(state.limited)
            mismatch = np.concatenate([power.real[system.angles], reactive[pq]])
            worst = float(np.abs(mismatch).max(initial=0))
            # Very short lines put a floor of round-off under the mismatch.
            if worst < TOLERANCE or closest.mismatch / 2 < worst < 100 * TOLERANCE:
                if np.abs(state.voltage[pq]).min(initial=1) < 0.05:
                    raise DivergedError(int(pq[np.abs(state.voltage[pq]).argmin()]), np.inf)
                return state
            if worst < closest.mismatch:
                closest = DivergedError(int(buses[np.abs(mismatch).argmax()]), worst)
            elif not worst < 1e3 * closest.mismatch:
                break
            try:
                step = factorise(system.jacobian(state.voltage, state.loading, pq)).solve(-mismatch)
            except RuntimeError:  # singular
                break
            state = replace(state, voltage=stepped(system, state, step))
    raise closest


def _guesses(system: System, loading: float) -> Iterator[Complex]:
    stored = np.array([bus.voltage or 1 for bus in system.network.buses], dtype=complex)
    held = np.where(system.regulated, system.setpoint, np.abs(stored))
    yield held * np.exp(1j * np.angle(stored))
    flat = np.where(system.regulated, system.setpoint, 1) * np.exp(
        1j * np.angle(stored) * system.slack
    )
    yield from _dc_estimate(system, flat, loading)
    yield flat


def _dc_estimate(system: System, flat: Complex, loading: float) -> Iterator[Complex]:
    """Angles from the DC power flow, which also follows the shifts of transformers."""
    branches, free = system.network.branches, system.angles
    ends = np.array([branch[:2] for branch in branches], dtype=np.intp).reshape(-1, 2)
    weight = np.array([1 / abs(branch.impedance or 1) for branch in branches])
    shift = np.radians([branch.shift for branch in branches])
    rows, signs = np.repeat(np.arange(len(ends)), 2), np.tile([1.0, -1.0], len(ends))
    incidence = sparse.csc_array((signs, (rows, ends.ravel())), shape=(len(ends), len(flat)))
    power = (system.supply - (1 + loading) * system.demand(flat)).real
    power += incidence.T @ (weight * (shift - incidence @ np.angle(flat)))
    laplacian = incidence[:, free].T @ sparse.diags_array(weight) @ incidence[:, free]
    voltage = flat.copy()
    try:
        voltage[free] *= np.exp(1j * factorise(sparse.csc_array(laplacian)).solve(power[free]))
    except RuntimeError:  # singular
        return
    yield voltage
