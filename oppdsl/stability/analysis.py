"""The voltage stability of one network at the loadings that a study asks for."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from oppdsl.base.diagnostics import InputError
from oppdsl.grid.network import Network
from oppdsl.stability.continuation import first_solution, nose_curve, operating_point
from oppdsl.stability.jacobian import Real
from oppdsl.stability.modal import Mode, ReducedJacobian
from oppdsl.stability.power_flow import State
from oppdsl.stability.system import System


class Analysis:
    """Each part is computed when first asked for. A loading is (amount, is a share of collapse)."""

    def __init__(
        self,
        network: Network,
        loadings: Sequence[tuple[float, bool]],
        modes: int,
        scaled: bool,
        q_limits: bool,
    ) -> None:
        self.system, base = _base_case(network, q_limits)
        self.curve = (
            nose_curve(self.system, q_limits, operating_point(self.system, 0, q_limits, base))
            if any(s for _, s in loadings)
            else []
        )
        self.states = []
        for amount, share in loadings:
            loading = amount * (self.curve[-1].loading if share else 1)
            start = next((s for s in reversed(self.curve) if s.loading <= loading), base)
            self.states.append(operating_point(self.system, loading, q_limits, start))
        self._count = modes
        self._scaled = scaled
        self._real = np.array([not bus.star for bus in self.system.network.buses])
        self._notes: list[str] = []

    @property
    def notes(self) -> list[str]:
        return self.system.notes + self._notes

    @cached_property
    def modes(self) -> list[list[Mode]]:
        """For each loading."""
        found = []
        for state in self.states:
            reduced = self._reduced(state)
            found.append(reduced.modes(self._count))
            negative = [mode for mode in found[-1] if mode.eigenvalue.real < 0]
            for mode in negative or reduced.negative_modes(abs(found[-1][-1].eigenvalue)):
                bus = self.system.network.buses[(mode.participation * self._real).argmax()].id
                self._notes.append(
                    f"the eigenvalue {mode.eigenvalue.real:.4g} at loading {state.loading:g} is "
                    f"negative, at bus {bus}: either that bus is unstable or, as beside a series "
                    "capacitor, it is an artefact of the model"
                )
        return found

    def voltage(self) -> Real:
        """The lowest over the loadings, and 0 where no generator reaches."""
        lowest = np.min([np.abs(state.voltage) for state in self.states], axis=0)
        return np.where(self.system.energised, lowest, 0.0)

    def sensitivity(self) -> Real:
        return np.asarray(np.max([self._reduced(s).sensitivity() for s in self.states], axis=0))

    def participation(self) -> Real:
        """The factors of one mode as they are; of several, the highest share of a mode's peak."""
        factors = np.array([mode.participation for modes in self.modes for mode in modes])
        if len(factors) > 1:
            factors /= np.maximum(factors[:, self._real].max(axis=1, keepdims=True), 1e-6)
        return np.asarray(np.round(factors.max(axis=0), 12))

    def _reduced(self, state: State) -> ReducedJacobian:
        return ReducedJacobian(self.system, state, self._scaled)


def _base_case(network: Network, q_limits: bool) -> tuple[System, State]:
    system = System(network)
    try:
        return system, first_solution(system, q_limits)
    except InputError:
        if not system.controls.has_remote:
            raise
    system = System(network, remote=False)
    system.notes.append("remote voltage control has no solution, so each unit holds its own bus")
    return system, first_solution(system, q_limits)
