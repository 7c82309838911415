"""The star equivalent of a three-winding transformer."""

from __future__ import annotations


def star_impedances(one_two: complex, two_three: complex, three_one: complex) -> list[complex]:
    """The impedance of each winding's leg, from those measured between pairs of windings."""
    half = (one_two + two_three + three_one) / 2
    legs = [half - two_three, half - three_one, half - one_two]
    # A leg that is zero on paper comes out as round-off, which would wreck the power flow.
    return [leg if abs(leg) > 1e-9 * abs(half) else 0j for leg in legs]
