"""The differences between two stored results."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

from oppdsl.base.ids import BusId, id_order, parse_id
from oppdsl.base.vocabulary import Status
from oppdsl.results.inspection import Difference, Move
from oppdsl.results.verdict import Device, Ids
from oppdsl.runner.locks.records import Record, not_built, stages_dropped

_ABSENT = Record(status=Status.UNKNOWN, pmus=[], count=None, cost=None, critical=[])


def difference(scenario: str, old: Record | None, new: Record | None) -> Difference:
    before, after = old or _ABSENT, new or _ABSENT
    left = not_built(before.new_devices, before.fleet, after.fleet)
    planned, still, now = map(_by_bus, (before.new_devices, left, after.new_devices))
    shift = stages_dropped(left, len(before.stages), len(after.stages))
    return Difference(
        scenario=scenario,
        status=(old.status if old else None, new.status if new else None),
        count=(before.count, after.count),
        cost=(before.cost, after.cost),
        added=_only((bus for bus in [*now] if len(now[bus]) > len(still[bus])), ()),
        removed=_only((bus for bus in still if len(still[bus]) > len(now[bus])), ()),
        rewired=_only(_rewired(before, after), ()),
        critical_added=_only(after.critical, before.critical),
        critical_removed=_only(before.critical, after.critical),
        built=_only((bus for bus in planned if len(planned[bus]) > len(still[bus])), ()),
        moved=tuple(_moves(still, now, shift)),
        unit=after.unit or before.unit or "",
    )


def _by_bus(devices: Iterable[Device]) -> dict[BusId, list[Device]]:
    found = defaultdict(list)
    for device in devices:
        found[device.bus].append(device)
    return found


def _rewired(before: Record, after: Record) -> Iterator[BusId]:
    """Also where a bus has as many devices as before, but of other types or wired otherwise."""
    by_circuit = before.currents is not None and after.currents is not None
    wires = [each.wires if by_circuit else each.channels or {} for each in (before, after)]
    yield from (parse_id(str(b)) for b, own in wires[0].items() if wires[1].get(str(b), own) != own)
    if before.devices is not None and after.devices is not None:
        old, new = (_by_bus([*each.new_devices, *each.fleet]) for each in (before, after))
        for bus in (bus for bus in old if len(old[bus]) == len(new[bus])):
            if Counter((d.type, d.currents) for d in old[bus]) != Counter(
                (d.type, d.currents) for d in new[bus]
            ):
                yield bus


def _moves(
    old: dict[BusId, list[Device]], new: dict[BusId, list[Device]], shift: int
) -> Iterator[Move]:
    """A stage that only has a lower number, since those before it were built, is no move."""
    for bus in sorted(old, key=id_order):
        was = Counter(each.stage - shift for each in old[bus] if each.stage)
        now = Counter(each.stage for each in new[bus] if each.stage)
        for start, end in zip(
            sorted((was - now).elements()), sorted((now - was).elements()), strict=False
        ):
            yield Move(bus, start + shift, end)


def _only(buses: Iterable[BusId], others: Iterable[BusId]) -> Ids:
    return tuple(sorted(set(buses).difference(others), key=id_order))
