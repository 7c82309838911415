"""Newton-Raphson AC power flow, with remote voltage control and optional reactive limits."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from oppdsl.base.deadline import in_time
from oppdsl.stability.jacobian import Complex, Factors, Indices, Real
from oppdsl.stability.system import System

TOLERANCE = 1e-9
_ROUGHLY = 1e-4
"""Close enough to tell which reactive limits are passed."""
_MOST_ITERATIONS = 25
_MOST_SWITCHINGS = 60
_SUSPECT, _UNLIKELY = 0.8, 0.5
"""Below these voltages, other starts are tried too, and the user is told."""
_WIDEST_ANGLE = np.radians(25)
"""Across the impedance of a shifting transformer, in a state that is worth starting from."""
_QUICK = 0.1
"""While the mismatch shrinks by this factor, the Jacobian's factors are used again."""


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
    factors: Factors | None = field(default=None, repr=False)
    """Of a Jacobian nearby, with the same limits."""

    def pq(self, system: System) -> Indices:
        """The buses that neither hold a voltage nor have theirs held."""
        holding, free = system.holding(self.limited), system.energised.copy()
        free[holding] = free[system.controls.target[holding]] = False
        return np.flatnonzero(free)


class Equations:
    """Those of a system under one set of limits.

    Of the buses that hold one voltage, the first trades its reactive equation for that voltage,
    and each other for its share of what the first gives.
    """

    def __init__(self, system: System, limited: Real) -> None:
        self.system, self._limited = system, np.nan_to_num(limited)
        pattern, controls = system.pattern, system.controls
        holding = system.holding(limited)
        holding = holding[np.argsort(controls.target[holding] != holding, kind="stable")]
        self._targets, first, group = np.unique(
            controls.target[holding], return_index=True, return_inverse=True
        )
        self._leaders, following = holding[first], holding != holding[first][group]
        self._followers, self._followed = holding[following], holding[first][group][following]
        self._ratios = controls.share[self._followers] / controls.share[self._followed]
        plain = np.setdiff1d(self._leaders[self._leaders == self._targets], self._followed)
        self._held = np.zeros(2 * len(limited), dtype=bool)
        self._held[pattern.angle[system.slack | ~system.energised]] = True
        self._held[pattern.magnitude[~system.energised]] = True
        self._held[pattern.magnitude[plain]] = True
        self._is_plain = len(plain) == len(holding)

    def at_setpoints(self, voltage: Complex) -> Complex:
        voltage, held = voltage.copy(), self._targets
        voltage[held] *= self.system.controls.setpoint[held] / np.abs(voltage[held])
        return voltage

    def mismatch(self, state: State) -> Real:
        return self.arranged(
            self.system.imbalance(state.voltage, state.loading) - 1j * self._limited
        )

    def arranged(self, power: Complex) -> Real:
        """A power at each bus, as a value for each equation."""
        pattern, values = self.system.pattern, np.empty(len(self._held))
        values[pattern.angle], values[pattern.magnitude] = power.real, power.imag
        values[pattern.magnitude[self._followers]] -= self._ratios * power.imag[self._followed]
        values[pattern.magnitude[self._leaders]] = values[self._held] = 0
        return values

    def jacobian(self, state: State) -> Any:
        pattern = self.system.pattern
        matrix = pattern.matrix(*self.system.derivatives(state.voltage, state.loading), self._held)
        if self._is_plain:
            return matrix
        place, kept = pattern.magnitude, np.ones(matrix.shape[0])
        kept[place[self._leaders]] = 0
        shares = sparse.coo_array(
            (self._ratios, (place[self._followers], place[self._followed])), matrix.shape
        )
        holds = sparse.coo_array(
            (np.ones(len(self._leaders)), (place[self._leaders], place[self._targets])),
            matrix.shape,
        )
        return (sparse.diags_array(kept) - shares) @ matrix + holds

    def stepped(self, voltage: Complex, step: Real) -> Complex:
        pattern = self.system.pattern
        return np.asarray(
            voltage * np.exp(1j * step[pattern.angle]) * (1 + step[pattern.magnitude])
        )


def cold_start(system: System, loading: float, q_limits: bool) -> State:
    """Solve from the file's voltages, or else from a linear estimate, or else from flat.

    The equations have lower, unstable solutions too. So one with a low voltage is taken only if no
    other start ends higher, and then with a note.
    """
    failures, found = [], list[tuple[float, int, State]]()
    for voltage in _guesses(system, loading):
        guess = State(loading, voltage, np.full(len(voltage), np.nan))
        try:
            state = solve(system, guess, q_limits, patient=True)
        except DivergedError as failure:
            failures.append(failure)
            continue
        magnitudes = np.where(system.energised, np.abs(state.voltage), np.inf)
        if magnitudes.min() >= _SUSPECT:
            return state
        found.append((float(magnitudes.min()), int(magnitudes.argmin()), state))
    if not found:
        raise min(failures, key=lambda failure: failure.mismatch)
    lowest, bus, state = max(found, key=lambda each: round(each[0], 3))
    if lowest < _UNLIKELY:
        system.notes.append(
            f"the power flow has {lowest:.2f} p.u. at bus {system.network.buses[bus].id}, which "
            "may be its lower, unstable solution; check the taps and shifts there"
        )
    return state


def solve(system: System, guess: State, q_limits: bool, patient: bool = False) -> State:
    """Switch limits both ways until the state calls for no change.

    Where the changes would go round in a circle, they are made one at a time. Where those do too,
    there is no stable solution: reaching that limit is itself the collapse.
    """
    if not q_limits:
        return _newton(system, guess, TOLERANCE, patient)
    movable = system.controls.controlling & system.energised & ~system.slack
    state, tolerance, singly, tried = guess, _ROUGHLY, False, set[bytes]()
    for _ in range(_MOST_SWITCHINGS * (10 if patient else 1)):
        state = _newton(system, state, tolerance, patient)
        output = system.imbalance(state.voltage, state.loading).imag
        limited, urgency = system.controls.switched(
            state.limited, output, np.abs(state.voltage), movable
        )
        if not urgency.any():
            if tolerance == TOLERANCE:
                return state
            tolerance = TOLERANCE
            continue
        tried.add(state.limited.tobytes())
        if not singly and limited.tobytes() in tried:
            singly, tolerance, tried = True, TOLERANCE, set()
            continue
        if singly:
            limited = np.where(np.arange(len(limited)) == urgency.argmax(), limited, state.limited)
            if limited.tobytes() in tried:
                break
        state = replace(state, limited=limited, factors=None)
    raise DivergedError(int(urgency.argmax()), np.inf)


def _newton(system: System, state: State, tolerance: float, patient: bool) -> State:
    """Unless `patient`, the guess is a close one, so a mismatch that grows means that it fails."""
    equations = Equations(system, state.limited)
    state = replace(state, voltage=equations.at_setpoints(state.voltage))
    closest, last, fresh = DivergedError(0, np.inf), np.inf, 0
    with np.errstate(all="ignore"):
        for _ in in_time(range(2 * _MOST_ITERATIONS)):
            mismatch = equations.mismatch(state)
            worst = float(np.abs(mismatch).max(initial=0))
            # Very short lines put a floor of round-off under the mismatch.
            if worst < tolerance or (fresh and closest.mismatch / 2 < worst < 100 * TOLERANCE):
                lowest = np.where(system.energised, np.abs(state.voltage), 1)
                if lowest.min() < 0.05:
                    raise DivergedError(int(lowest.argmin()), np.inf)
                return state
            if worst < closest.mismatch:
                bus = np.flatnonzero(system.pattern.angle == np.abs(mismatch).argmax() // 2 * 2)
                closest = DivergedError(int(bus[0]), worst)
            elif not worst < (1e3 if patient or fresh < 2 else 1) * closest.mismatch:
                break
            factors = state.factors
            if factors is None or worst > _QUICK * last or (patient and worst > 0.1):
                if (fresh := fresh + 1) > _MOST_ITERATIONS:
                    break
                try:
                    factors = Factors(equations.jacobian(state))
                except RuntimeError:  # singular
                    break
            voltage = equations.stepped(state.voltage, factors.solve(-mismatch))
            state, last = replace(state, voltage=voltage, factors=factors), worst
    raise closest


def _guesses(system: System, loading: float) -> Iterator[Complex]:
    stored = np.array([bus.voltage or 1 for bus in system.network.buses], dtype=complex)
    across = [
        stored[branch.start] / stored[branch.end] / np.exp(1j * np.radians(branch.shift))
        for branch in system.network.branches
        if branch.shift
    ]
    # A file that was never solved has no angles for its shifts, and would lead to a lower solution.
    carries_shifts = bool(np.all(np.abs(np.angle(across)) < _WIDEST_ANGLE))
    yield from [stored] * carries_shifts
    own = np.where(system.controls.controlling, system.controls.own_setpoint, 1)
    flat = own * np.exp(1j * np.angle(stored) * system.slack)
    yield from _dc_estimate(system, flat, loading)
    yield from [stored] * (not carries_shifts)
    yield flat


def _dc_estimate(system: System, flat: Complex, loading: float) -> Iterator[Complex]:
    """Angles from the DC power flow, which also follows the shifts of transformers."""
    branches, free = system.network.branches, np.flatnonzero(system.energised & ~system.slack)
    ends = np.array([branch[:2] for branch in branches], dtype=np.intp).reshape(-1, 2)
    weight = np.array([1 / abs(branch.impedance or 1) for branch in branches])
    shift = np.radians([branch.shift for branch in branches])
    rows, signs = np.repeat(np.arange(len(ends)), 2), np.tile([1.0, -1.0], len(ends))
    incidence = sparse.csc_array((signs, (rows, ends.ravel())), shape=(len(ends), len(flat)))
    power = (system.supply - system.demand(flat) - loading * system.push(flat)).real
    power += incidence.T @ (weight * (shift - incidence @ np.angle(flat)))
    laplacian = incidence[:, free].T @ sparse.diags_array(weight) @ incidence[:, free]
    voltage = flat.copy()
    try:
        voltage[free] *= np.exp(1j * splu(sparse.csc_array(laplacian)).solve(power[free]))
    except RuntimeError:  # singular
        return
    yield voltage
