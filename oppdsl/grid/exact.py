"""Branch admittances in exact arithmetic, so that the rank of a matrix needs no tolerance.

Each datum is read as the simplest fraction within one part in 10^12 of it, and the fractions
are taken modulo a 64-bit prime that has a square root of -1. Equations that are dependent on
paper, such as those of two identical transformers, are then dependent here; independent ones
look dependent with a chance of about 1 in 10^19.
"""

from __future__ import annotations

import math
import random
from collections.abc import Iterable
from functools import lru_cache

from oppdsl.grid.network import Network, corridor

PRIME = 2**64 - 59
_J = pow(2, (PRIME - 1) // 4, PRIME)


def current_terms(network: Network, bus: int, other: int, skip: int | None) -> tuple[int, int]:
    """(a, b) such that a·V[bus] + b·V[other] flows from `bus` to `other`, without branch `skip`.

    A branch of unknown impedance gets an arbitrary one, which gives the structural rank.
    """
    circuits = network.circuits[corridor(bus, other)]
    return circuit_terms(network, bus, (index for index in circuits if index != skip))


def circuit_terms(network: Network, bus: int, circuits: Iterable[int]) -> tuple[int, int]:
    """The same for some parallel circuits."""
    own = mutual = 0
    for index in circuits:
        branch = network.branches[index]
        if branch.impedance is None:
            series = random.Random(index).randrange(1, PRIME)
        else:
            series = _inverse(_complex(branch.impedance))
        total = series + _J * _real(branch.charging / 2)
        ratio = _inverse(_real(branch.ratio))
        # (1 + jt) / (1 - jt), with t = tan(shift / 2), has a modulus of exactly 1.
        tangent = _J * _real(math.tan(math.radians(branch.shift) / 2))
        if bus == branch.start:
            own += total * ratio * ratio + _complex(branch.start_shunt)
        else:
            own += total + _complex(branch.end_shunt)
            tangent = -tangent
        mutual -= series * ratio * (1 + tangent) * _inverse(1 - tangent)
    return own % PRIME, mutual % PRIME


def shunt_term(network: Network, bus: int) -> int:
    return _complex(complex(network.buses[bus].shunt).conjugate() / network.base_mva)


def _inverse(number: int) -> int:
    return pow(number, -1, PRIME)


def _complex(number: complex) -> int:
    return (_real(number.real) + _J * _real(number.imag)) % PRIME


@lru_cache(maxsize=1 << 16)
def _real(number: float) -> int:
    """The first convergent of the continued fraction that is close enough."""
    rest, divisor = abs(float(number)).as_integer_ratio()
    top, bottom, last_top, last_bottom = 1, 0, 0, 1
    while not bottom or abs(top / bottom - abs(number)) > 1e-12 * abs(number):
        whole, rest, divisor = rest // divisor, divisor, rest % divisor
        top, last_top = whole * top + last_top, top
        bottom, last_bottom = whole * bottom + last_bottom, bottom
    return (top if number >= 0 else -top) * _inverse(bottom) % PRIME
