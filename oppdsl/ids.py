"""Bus ids: integers where the user's file numbers its buses, text otherwise."""

from __future__ import annotations

import re

BusId = int | str

_WHOLE_NUMBER = re.compile(r"([+-]?[0-9]{1,18})(?:[.,]0*)?")


def parse_id(text: str) -> BusId:
    """`010` and `10.0` are bus ten; anything else is a name."""
    text = text.strip()
    number = _WHOLE_NUMBER.fullmatch(text)
    return int(number[1]) if number else text


def id_order(bus: BusId) -> tuple[bool, BusId]:
    """The sort key that puts numbers first, in order, and then names."""
    return isinstance(bus, str), bus
