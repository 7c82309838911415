"""Modal analysis of the reduced Jacobian J_R = J_QV - J_Qθ J_Pθ⁻¹ J_PV, without forming it.

J_R⁻¹ is a block of the inverse of the full Jacobian, so one sparse LU applies it to a vector,
and the weakest modes of J_R are the dominant ones of that operator.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from oppdsl.base.diagnostics import error
from oppdsl.base.inverse import inverse_diagonal
from oppdsl.stability.jacobian import Factors, Real
from oppdsl.stability.power_flow import Equations, State
from oppdsl.stability.system import System

Operator = Callable[[Real], Real]

_DENSE_UP_TO = 30
_POWER_STEPS = 24
_REPEATED = 1e-6
"""Eigenvalues closer than this, relatively, are one repeated eigenvalue."""


@dataclass(frozen=True)
class Mode:
    eigenvalue: complex
    participation: Real
    """For each bus of the network; 0 where the voltage is held. Sums to 1."""


class ReducedJacobian:
    def __init__(self, system: System, state: State, scaled: bool) -> None:
        self.pq, self.size = state.pq(system), len(state.voltage)
        if not len(self.pq):
            message = f"{system.network.name} has no PQ bus, so it has no voltage modes"
            raise error(message, remedy="every bus holds its voltage; list the critical buses")
        self._places = system.pattern.magnitude[self.pq]
        self._matrix = Equations(system, state.limited).jacobian(state)
        if not scaled:
            columns = np.ones(2 * self.size)
            columns[self._places] = 1 / np.abs(state.voltage[self.pq])
            self._matrix = self._matrix @ sparse.diags_array(columns)
        try:
            self._factors = Factors(self._matrix)
        except RuntimeError:
            message = "the Jacobian is singular at this operating point"
            raise error(message, remedy="use a lower loading") from None

    def sensitivity(self) -> Real:
        """The diagonal of J_R⁻¹."""
        return self._on_buses(inverse_diagonal(self._factors.lu)[self._places])

    def modes(self, count: int) -> list[Mode]:
        """The `count` modes of smallest magnitude.

        The eigenvectors of a repeated eigenvalue are arbitrary, but the projector onto their
        span is not, so such modes share its diagonal equally. So does a complex pair.
        """
        size = len(self.pq)
        count = min(count, size)
        forward, backward = self._inverse("N"), self._inverse("T")
        try:
            right, cutoff = _dominant_subspace(forward, size, count)
            left, _ = _dominant_subspace(backward, size, right.shape[1], cutoff)
            values, vectors = np.linalg.eig(right.T @ forward(right))
            columns = right @ vectors
            factors = (columns * np.linalg.solve(left.T @ columns, left.T).T).real
        except (ArpackError, np.linalg.LinAlgError):
            remedy = "ask for another number of modes, or a slightly different loading"
            raise error("the eigenvalues do not converge", remedy=remedy) from None
        folded = values.real + 1j * np.abs(values.imag)
        modes = []
        for index in np.lexsort((values.imag, -np.abs(values)))[:count]:
            same = np.abs(folded - folded[index]) <= _REPEATED * abs(folded[index])
            participation = self._on_buses(factors[:, same].mean(axis=1))
            modes.append(Mode(complex(1 / values[index]), participation))
        return modes

    def negative_modes(self, beyond: float) -> list[Mode]:
        """A negative mode near zero, if there is any of a magnitude from `beyond` up.

        None exists where the Jacobian's symmetric part is positive definite. Otherwise, shifts σ
        step along the negative axis. σ·(J_R - σ)⁻¹ shrinks the vector of each eigenvalue with a
        positive real part, and stretches that of a negative one within 60% of σ by 5/3 or more.
        """
        size = len(self.pq)
        if size <= _DENSE_UP_TO:
            return [mode for mode in self.modes(size) if mode.eigenvalue.real < 0][:1]
        if _is_positive_definite(self._matrix + self._matrix.T):
            return []
        on_pq = np.zeros(2 * self.size)
        on_pq[self._places] = 1
        shift, furthest = -2 * beyond, -10 * abs(self._matrix).sum(axis=1).max()
        while shift > furthest:
            factors = Factors(self._matrix - sparse.diags_array(shift * on_pq))
            forward, backward = self._inverse("N", factors), self._inverse("T", factors)
            right = left = np.random.default_rng(0).standard_normal(size)
            for _ in range(_POWER_STEPS):
                right = shift * forward(right / np.linalg.norm(right))
            if np.linalg.norm(right) > 1.3:
                (value,), right = _dominant(forward, right)
                left = _dominant(backward, left)[1]
                shares = (right * left / (right.T @ left)).real[:, 0]
                if (eigenvalue := complex(shift + 1 / value)).real < 0:
                    return [Mode(eigenvalue, self._on_buses(shares))]
            shift *= 4
        return []

    def _inverse(self, transpose: Literal["N", "T"], factors: Factors | None = None) -> Operator:
        def apply(reactive: Real) -> Real:
            padded = np.zeros((2 * self.size, *reactive.shape[1:]))
            padded[self._places] = reactive
            return (factors or self._factors).solve(padded, transpose)[self._places]

        return apply

    def _on_buses(self, values: Real) -> Real:
        spread = np.zeros(self.size)
        spread[self.pq] = values
        return spread


def _is_positive_definite(symmetric: Any) -> bool:
    try:
        factors = Factors(symmetric, pivoting=0).lu
    except RuntimeError:
        return False
    return bool((factors.perm_r == factors.perm_c).all() and (factors.U.diagonal() > 0).all())


def _dominant(operator: Operator, start: Real) -> tuple[Any, Any]:
    wrapped = LinearOperator((len(start), len(start)), matvec=operator, dtype=float)
    return eigs(wrapped, 1, v0=start, tol=1e-10)


def _dominant_subspace(
    operator: Operator, size: int, count: int, cutoff: float = 0.0
) -> tuple[Real, float]:
    """An orthonormal basis for the eigenvalues above `cutoff`, by default the `count` largest.

    Arnoldi's method can miss copies of a repeated eigenvalue, so it runs again on what is
    left (Schur deflation) until that holds nothing as large. With a `cutoff`, `count` is known
    to be how many there are.
    """
    random, basis = np.random.default_rng(0), np.zeros((size, 0))

    def deflated(vector: Any) -> Real:
        image = operator(vector - basis @ (basis.T @ vector))
        return image - basis @ (basis.T @ image)

    wanted = count
    while basis.shape[1] + 2 * wanted + 20 < size:
        rest = LinearOperator((size, size), matvec=deflated, dtype=float)
        start = random.standard_normal(size)
        if basis.size and _is_complete(operator, basis, count, cutoff, rest, start):
            break
        krylov = min(size, 2 * wanted + 10)
        values, vectors = eigs(rest, k=wanted, v0=start, tol=1e-12, ncv=krylov)
        if basis.size and np.abs(values).max() < (cutoff or _cutoff(operator, basis, count)):
            break
        wanted = 2 if not basis.size else 2 * wanted
        found = np.hstack([basis, vectors.real, vectors.imag])
        basis = linalg.orth(found, rcond=1e-7)
    else:
        basis = np.eye(size)
    threshold = cutoff or _cutoff(operator, basis, count)

    def is_dominant(real: float, imaginary: float) -> bool:
        return abs(complex(real, imaginary)) >= threshold

    _, rotation, kept = linalg.schur(basis.T @ operator(basis), sort=is_dominant)
    return basis @ rotation[:, :kept], threshold


def _is_complete(
    operator: Operator, basis: Real, count: int, cutoff: float, rest: Any, start: Real
) -> bool:
    """Whether it is plain, without another exact run, that the basis lacks nothing."""
    found = _cutoff(operator, basis, count)
    if cutoff:
        return basis.shape[1] >= count and found >= cutoff * (1 - 2 * _REPEATED)
    (rough,) = eigs(rest, k=1, v0=start, tol=1e-3, ncv=12, return_eigenvectors=False)
    return bool(abs(rough) < 0.9 * found)


def _cutoff(operator: Operator, basis: Real, count: int) -> float:
    magnitudes = np.sort(np.abs(np.linalg.eigvals(basis.T @ operator(basis))))[::-1]
    return float(magnitudes[min(count, len(magnitudes)) - 1]) * (1 - 2 * _REPEATED)
