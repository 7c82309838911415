"""Bus ids: integers where the user's file numbers its buses, text otherwise."""

from __future__ import annotations

import re
import unicodedata

BusId = int | str

_WHOLE_NUMBER = re.compile(r"([+-]?[0-9]{1,18})(?:[.,]0*)?")


def parse_id(text: str) -> BusId:
    """`010` and `10.0` are bus ten; anything else is a name."""
    text = tidy(text)
    number = _WHOLE_NUMBER.fullmatch(text)
    return int(number[1]) if number else text


def tidy(text: str) -> str:
    """One spelling for names that look the same: composed accents, and plain spaces."""
    return unicodedata.normalize("NFC", text.replace("\u00a0", " ").strip())


def id_order(bus: BusId) -> tuple[bool, BusId]:
    """The sort key that puts numbers first, in order, and then names."""
    return isinstance(bus, str), bus


def folded(name: BusId) -> str:
    """What is left of a name without its letter case and spacing."""
    return " ".join(tidy(str(name)).casefold().split())
