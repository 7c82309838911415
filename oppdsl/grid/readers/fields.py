"""Accounts for every field of a record: it is used, it is harmless, or it gets a warning."""

from __future__ import annotations

import fnmatch
import re
from collections.abc import Iterable, Mapping
from enum import Enum, auto
from functools import cached_property, lru_cache

from oppdsl.base.ids import BusId
from oppdsl.grid.builder import NetworkBuilder

_NOTHING = frozenset(["", "0", "no", "n", "false", "none", "nan"])
_IN_SERVICE = frozenset(["", "1", "yes", "y", "true", "on", "closed", "connected", "in"])
_SAYS_IF_OUT = re.compile(r"outserv|out_?of|outage|open|disabled|bypass|retired|dead")
_SAYS_IF_IN = re.compile(
    r"status|service|online|^(is_?)?(active|enabled|closed)|energi[sz]|connected"
)
_NAMES_A_BUS = re.compile(r"^(mv|tertiary|third)_?bus|^bus_?[2-9]$|^busnum:[2-9]$")
_LIKE_POWER = re.compile(r"mw|mva?r|kw|kvar|^[pq][dgl]?$|^[pq]_|load|gen|inj")


class Kind(Enum):
    AT_A_BUS = auto()
    """A bus, or a unit on one."""
    BRANCH = auto()


class Fields:
    """All that a reader knows of the fields of one kind of record.

    Each list is words in lower case, and a `*` in a word stands for anything. The `factors` are not
    used either. They change nothing at 1, where any other field is taken to change nothing at 0.
    """

    def __init__(self, kind: Kind, used: str, harmless: str = "", factors: str = "") -> None:
        self.kind, self._factors = kind, frozenset(factors.split())
        self._words = f"{used} {harmless}".split()
        self._others = lru_cache(self._unknown_among)

    @cached_property
    def _known(self) -> re.Pattern[str]:
        return re.compile("|".join(map(fnmatch.translate, self._words)))

    def account(
        self,
        what: str,
        cells: Mapping[str, object],
        buses: Iterable[BusId],
        builder: NetworkBuilder,
    ) -> None:
        """Warn of each other field that says something, as loudly as it could matter."""
        for field in self._others(tuple(cells)):
            value, text = _plain(cells[field]), f"not used: the {what} field"
            if _SAYS_IF_IN.search(field) and not _SAYS_IF_OUT.search(field):
                parts, says = True, value not in _IN_SERVICE
            else:
                parts = bool(_SAYS_IF_OUT.search(field) or _NAMES_A_BUS.search(field))
                says = value not in (("", "1") if field in self._factors else _NOTHING)
            if not says:
                continue
            if parts:
                text = f"not used, though it may change what is connected: the {what} field"
                builder.warn(text, field, remedy="check the grid with 'oppdsl network'")
            elif self.kind == Kind.BRANCH:
                builder.misstate(
                    f"not used, though it may change an impedance: the {what} field", field
                )
            elif _LIKE_POWER.search(field) and (known := [b for b in buses if b in builder]):
                builder.doubt(known[0], f"the {what} field '{field}' may be an injection")
            else:
                builder.approximate(text, field)

    def _unknown_among(self, fields: tuple[str, ...]) -> list[str]:
        return [field for field in fields if field and not self._known.match(field)]


def _plain(cell: object) -> str:
    text = str(cell).strip().lower()
    try:
        return f"{float(text.replace(',', '.')) + 0:g}"
    except ValueError:
        return text
