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
from oppdsl.stability.power_flow import State, factorise
from oppdsl.stability.system import Real, System

Operator = Callable[[Real], Real]

_DENSE_UP_TO = 30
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
        self._offset = len(system.angles)
        matrix = system.jacobian(state.voltage, state.loading, self.pq)
        if not scaled:
            columns = np.concatenate([np.ones(self._offset), 1 / np.abs(state.voltage[self.pq])])
            matrix = sparse.csc_array(matrix @ sparse.diags_array(columns))
        try:
            self._factors: Any = factorise(matrix)
        except RuntimeError:
            message = "the Jacobian is singular at this operating point"
            raise error(message, remedy="use a lower loading") from None

    def sensitivity(self) -> Real:
        """The diagonal of J_R⁻¹."""
        return self._on_buses(inverse_diagonal(self._factors)[self._offset :])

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
            left, _ = _dominant_subspace(backward, size, count, cutoff)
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

    def negative_modes(self) -> list[Mode]:
        """The negative mode nearest zero, if it stands out, however many modes lie below it."""
        size = len(self.pq)
        if size <= _DENSE_UP_TO:
            return [mode for mode in self.modes(size) if mode.eigenvalue.real < 0][:1]
        if (self._factors.U.diagonal() > 0).all():
            return []
        vectors = []
        for transpose in ("N", "T"):
            operator = LinearOperator((size, size), matvec=self._inverse(transpose), dtype=float)
            try:
                (value,), vector = eigs(
                    operator, 1, which="SR", v0=np.ones(size), maxiter=20, tol=1e-8
                )
            except ArpackError:
                return []
            vectors.append(vector[:, 0])
        factors = vectors[0] * vectors[1] / (vectors[0] @ vectors[1])
        return [Mode(complex(1 / value), self._on_buses(factors.real))] if value.real < 0 else []

    def _inverse(self, transpose: Literal["N", "T"]) -> Operator:
        def apply(reactive: Real) -> Real:
            padded = np.concatenate([np.zeros((self._offset, *reactive.shape[1:])), reactive])
            return np.asarray(self._factors.solve(padded, transpose)[self._offset :])

        return apply

    def _on_buses(self, values: Real) -> Real:
        spread = np.zeros(self.size)
        spread[self.pq] = values
        return spread


def _dominant_subspace(
    operator: Operator, size: int, count: int, cutoff: float = 0.0
) -> tuple[Real, float]:
    """An orthonormal basis for the eigenvalues above `cutoff`, by default the `count` largest.

    Arnoldi's method can miss copies of a repeated eigenvalue, so it runs again on what is
    left (Schur deflation) until that holds nothing as large.
    """
    random, basis = np.random.default_rng(0), np.zeros((size, 0))

    def deflated(vector: Any) -> Real:
        image = operator(vector - basis @ (basis.T @ vector))
        return image - basis @ (basis.T @ image)

    wanted = count
    while basis.shape[1] + 2 * wanted + 20 < size:
        rest = LinearOperator((size, size), matvec=deflated, dtype=float)
        values, vectors = eigs(rest, k=wanted, v0=random.standard_normal(size), tol=1e-12)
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


def _cutoff(operator: Operator, basis: Real, count: int) -> float:
    magnitudes = np.sort(np.abs(np.linalg.eigvals(basis.T @ operator(basis))))[::-1]
    return float(magnitudes[min(count, len(magnitudes)) - 1]) * (1 - 2 * _REPEATED)
