"""The voltage stability of a grid with one circuit out."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from oppdsl.base.diagnostics import InputError
from oppdsl.stability.analysis import Analysis, StartingPoint
from oppdsl.stability.continuation import first_solution
from oppdsl.stability.jacobian import Real
from oppdsl.stability.power_flow import DivergedError, State, solve
from oppdsl.stability.system import System

_LONGEST_JUMP = 0.15
"""A voltage that moves further might have landed on the lower half of its P-V curve."""


class Outage(NamedTuple):
    circuit: int
    islanded: tuple[int, ...]
    """The buses with load that it parts from every slack."""
    collapse: float | None
    """The largest loading, where that was sought and exists."""
    attributes: dict[str, Real]
    """Empty where a loading has no solution."""

    @property
    def unsolved(self) -> bool:
        return not self.attributes


def study_outage(intact: StartingPoint, names: Sequence[str], margin: bool, circuit: int) -> Outage:
    """A share of collapse is of the outage's own. The part that keeps a slack is analysed."""
    system, settings = intact.system.without(circuit), intact.settings
    parted = np.flatnonzero(intact.system.energised & ~system.energised).tolist()
    islanded = tuple(bus for bus in parted if system.network.buses[bus].has_load)
    q_limits, collapse, attributes = settings.q_limits, None, {}
    with suppress(InputError):
        traces = margin or any(share for _, share in settings.loadings)
        near = [] if traces else [_near(system, state, q_limits) for state in intact.states]
        if near and all(near):
            states = list(filter(None, near))
            analysis = Analysis(system, settings, states[0], states)
        else:
            base = _near(system, intact.base, q_limits) or first_solution(system, q_limits)
            analysis = Analysis(system, settings, base)
        if traces:
            collapse = analysis.trace_to_collapse()
        attributes = {name: _values(name, analysis, True) for name in names}
    return Outage(circuit, islanded, collapse, attributes)


def worst(name: str, intact: Analysis, outages: Sequence[Outage]) -> Real:
    """Participation factors of different grids compare as shares of their own peaks."""
    if name == "participation":
        intact.look_for_negative_modes()
    values = _values(name, intact, bool(outages))
    for other in (each.attributes[name] for each in outages if not each.unsolved):
        # A bus that an outage cuts off is not thereby weak in voltage.
        values = (
            np.where(other > 0, np.minimum(values, other), values)
            if name == "voltage"
            else np.maximum(values, other)
        )
    return values


def _values(name: str, analysis: Analysis, as_shares: bool) -> Real:
    if name == "participation":
        return analysis.participation(as_shares)
    return np.asarray(getattr(analysis, name)())


def _near(system: System, intact: State, q_limits: bool) -> State | None:
    """The solution close to one of the intact grid, if there is any."""
    with suppress(DivergedError):
        state = solve(system, intact, q_limits, patient=True)
        if np.abs(np.abs(state.voltage) - np.abs(intact.voltage)).max() <= _LONGEST_JUMP:
            return state
    return None
