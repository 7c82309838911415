"""Each measurement and equation as a linear form, with the sizes of its errors.

A circuit whose impedance is in doubt has one more unknown δ, the error in its series current. It
adds δ / conj(tap) to the current at the start, and −δ to that at the end. In a form, δ over its own
RMS size stands under the key ~circuit.
"""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

from oppdsl.grid.admittance import CURRENT_BASE_MVA, Form, circuit_current, metered_current
from oppdsl.grid.network import corridor
from oppdsl.problem import Problem
from oppdsl.verifier.relations import Relation

Signal = tuple[int, int | None]
"""A bus, and the circuit whose current is measured there; None for its voltage."""


class Reading(NamedTuple):
    """The errors are RMS, in per unit, and independent. With none it is an exact equation."""

    form: Form
    noise: float = 0.0
    vt: float = 0.0
    ct: float = 0.0
    zib: float = 0.0

    @property
    def deviation(self) -> float:
        return math.hypot(*self[1:])

    @property
    def sigma(self) -> float:
        """With the doubt about its own circuits."""
        return math.hypot(*self[1:], *(abs(term) for key, term in self.form.items() if key < 0))

    @property
    def buses(self) -> list[int]:
        return [key for key in self.form if key >= 0]


class Readings:
    """Each is worked out once, since the estimators after failures ask for the same again."""

    def __init__(self, problem: Problem) -> None:
        self._network, self._noise, self._zibs = problem.network, problem.noise, problem.zibs
        self._signals: dict[Signal, Reading] = {}
        self._relations: dict[Relation, Reading] = {}

    def of_signal(self, signal: Signal) -> Reading:
        if signal not in self._signals:
            self._signals[signal] = self._of_signal(signal)
        return self._signals[signal]

    def of_relation(self, relation: Relation, opened: int | None = None) -> Reading:
        """Sizes are those of the intact grid, even while a circuit is `opened`."""
        if opened in self._network.circuits_at[relation.bus]:
            return self._of_relation(relation, opened)
        if relation not in self._relations:
            self._relations[relation] = self._of_relation(relation, None)
        return self._relations[relation]

    def _of_signal(self, signal: Signal) -> Reading:
        (bus, circuit), noise = signal, self._noise
        if circuit is None:
            relative = noise.vt[bus] * abs(noise.flow[bus]) if bus in noise.vt else 0.0
            return Reading({bus: 1}, noise.voltage(bus), vt=relative)
        form = circuit_current(self._network, bus, circuit)
        return Reading(form | self._doubt(bus, circuit), noise.current(bus), ct=self._ct(bus, form))

    def _of_relation(self, relation: Relation, opened: int | None) -> Reading:
        network, noise, bus = self._network, self._noise, relation.bus
        towards = None if relation.towards < 0 else relation.towards
        form = metered_current(network, bus, towards, opened)
        if form and noise.impedance:
            own = (
                network.circuits_at[bus]
                if towards is None
                else network.circuits[corridor(bus, towards)]
            )
            for circuit in (circuit for circuit in own if circuit != opened):
                form |= self._doubt(bus, circuit)
        if relation.kind in ("zero injection", "star point"):
            return Reading(form, zib=noise.zib.get(bus, 0.0))
        intact = metered_current(network, bus, towards) if noise.ct else {}
        meter = Reading(form, noise.current(bus), ct=self._ct(bus, intact))
        if towards is not None or bus not in self._zibs:
            return meter
        # A meter at a ZIB and the ZIB itself say the same, so they count as their weighted mean.
        zib = noise.zib.get(bus, 0.0)
        share = zib**2 / (zib**2 + meter.deviation**2)
        return Reading(form, share * meter.noise, ct=share * meter.ct, zib=(1 - share) * zib)

    def _ct(self, bus: int, form: Form) -> float:
        if bus not in self._noise.ct:
            return 0.0
        return self._noise.ct[bus] * abs(
            sum(term * self._noise.flow[n] for n, term in form.items())
        )

    def _doubt(self, bus: int, circuit: int) -> Form:
        noise, branch = self._noise, self._network.branches[circuit]
        if not noise.impedance or branch.impedance is None:
            return {}
        tap = cmath.rect(branch.ratio, math.radians(branch.shift))
        series = (noise.flow[branch.start] / tap - noise.flow[branch.end]) / branch.impedance
        size = max(noise.impedance.get(end, 0.0) for end in branch[:2]) * abs(series)
        size *= self._network.base_mva / CURRENT_BASE_MVA
        return {~circuit: size / tap.conjugate() if bus == branch.start else -size} if size else {}
