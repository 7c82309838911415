"""Follows the power flow as the loading changes, up to the point of collapse."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from oppdsl.base.diagnostics import InputError, error
from oppdsl.stability.jacobian import Factors
from oppdsl.stability.power_flow import DivergedError, Equations, State, cold_start, solve
from oppdsl.stability.system import System

PRECISION = 1e-5
_HIGHEST_LOADING = 1e4
_LIGHT_LOADINGS = (-0.5, -0.9, -0.99)
# A longer step in voltage might land on the lower, unstable half of the P-V curve.
_LONGEST_STEP = 0.04


def operating_point(
    system: System, loading: float, q_limits: bool, start: State | None = None
) -> State:
    """The stable solution at a loading, reached from `start` or else from the base case."""
    reached = trace(system, start or first_solution(system, q_limits), loading, q_limits)[-1]
    if reached.loading == loading:
        return reached
    weakest = np.where(system.energised, np.abs(reached.voltage), np.inf).argmin()
    raise error(
        f"the power flow does not converge at loading {loading:g}, which is past collapse; "
        f"the worst bus is {system.network.buses[weakest].id}",
        remedy=f"the largest loading that works is {np.floor(reached.loading * 1e3) / 1e3:.3f}",
    )


def nose_curve(system: System, q_limits: bool, start: State | None = None) -> list[State]:
    """Solutions from the base case to collapse, which the last is within `PRECISION` of."""
    curve = trace(
        system, start or operating_point(system, 0.0, q_limits), _HIGHEST_LOADING, q_limits
    )
    if curve[-1].loading == _HIGHEST_LOADING:
        message = f"{system.network.name} does not collapse at any loading"
        raise error(message, remedy="check that it has loads, or give the loading as a number")
    return curve


def first_solution(system: System, q_limits: bool) -> State:
    failures = []
    for loading in (0.0, *_LIGHT_LOADINGS):
        try:
            return cold_start(system, loading, q_limits)
        except DivergedError as failure:
            failures.append(failure)
    raise _no_convergence(system, failures[0])


def _no_convergence(system: System, failure: DivergedError) -> InputError:
    network = system.network
    message = f"the power flow does not converge; the worst bus is {network.buses[failure.bus].id}"
    if np.isfinite(failure.mismatch):
        message += f", with a mismatch of {failure.mismatch * network.base_mva:.4g} MVA"
    return error(message, remedy="check the impedances, loads and setpoints near that bus")


def trace(system: System, start: State, target: float, q_limits: bool) -> list[State]:
    """Predict along the tangent and correct by Newton; halve the step wherever that fails."""
    curve, step, just_failed = [start], abs(target - start.loading), False
    while curve[-1].loading != target:
        state = curve[-1]
        curve[-1] = replace(state, factors=None)
        equations = Equations(system, state.limited)
        try:
            state = replace(state, factors=(factors := Factors(equations.jacobian(state))))
        except RuntimeError:  # singular: this is the nose itself
            break
        tangent = factors.solve(-equations.arranged(system.push(state.voltage)))
        steepest = np.abs(tangent[system.pattern.magnitude]).max(initial=1e-12)
        step = min(step * (0.5 if just_failed else 2), _LONGEST_STEP / steepest)
        just_failed = False
        while True:
            loading = float(np.clip(target, state.loading - step, state.loading + step))
            voltage = equations.stepped(state.voltage, (loading - state.loading) * tangent)
            if after := _correct(
                system, replace(state, loading=loading, voltage=voltage), q_limits
            ):
                break
            step, just_failed = abs(loading - state.loading) / 2, True
            if step < PRECISION / 2:
                return curve
        curve.append(after)
        if step < PRECISION / 100:
            break
    return curve


def _correct(system: System, guess: State, q_limits: bool) -> State | None:
    try:
        state = solve(system, guess, q_limits)
    except DivergedError:
        return None
    jumped = np.abs(np.abs(state.voltage) - np.abs(guess.voltage)).max() > 2 * _LONGEST_STEP
    return None if jumped else state
