"""The differences between two stored results."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from oppdsl.base.ids import BusId, id_order, parse_id
from oppdsl.base.vocabulary import Status
from oppdsl.results.inspection import Difference
from oppdsl.results.verdict import Ids
from oppdsl.runner.locks.records import Record, read_records

_ABSENT = Record(status=Status.UNKNOWN, pmus=[], count=None, cost=None, critical=[])


def compare(first: Path, second: Path) -> list[Difference]:
    old, new = read_records(first), read_records(second)
    return [_difference(name, old.get(name), new.get(name)) for name in {**old, **new}]


def _difference(scenario: str, old: Record | None, new: Record | None) -> Difference:
    before, after = old or _ABSENT, new or _ABSENT
    by_circuit = before.currents is not None and after.currents is not None
    wires = [each.wires if by_circuit else each.channels or {} for each in (before, after)]
    rewired = (bus for bus, own in wires[0].items() if wires[1].get(str(bus), own) != own)
    return Difference(
        scenario=scenario,
        status=(old.status if old else None, new.status if new else None),
        count=(before.count, after.count),
        cost=(before.cost, after.cost),
        added=_only(after.pmus, before.pmus),
        removed=_only(before.pmus, after.pmus),
        rewired=_only((parse_id(str(bus)) for bus in rewired), ()),
        critical_added=_only(after.critical, before.critical),
        critical_removed=_only(before.critical, after.critical),
    )


def _only(buses: Iterable[BusId], others: Iterable[BusId]) -> Ids:
    return tuple(sorted(set(buses).difference(others), key=id_order))
