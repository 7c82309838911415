"""Turns the records of any format into a `Network`, with the checks that all formats need."""

from __future__ import annotations

import cmath
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from oppdsl.base.diagnostics import InputError, Span, counted, error, listing
from oppdsl.base.ids import BusId
from oppdsl.grid.network import Branch, Bus, Generator, Network, group_leaders

_SUMMED = ("load", "current_load", "admittance_load", "shunt", "switched_shunt", "device_power")
_EITHER = ("slack", "has_load", "has_device")
_PER_UNIT_RANGE = 1e-30, 1e30


class NetworkBuilder:
    """A reader sets `line` as it goes, and adds buses before whatever stands on them."""

    def __init__(self, file: str, format: str, base_mva: float = 100.0) -> None:
        self.file = file
        self.format = format
        self.base_mva = base_mva
        self.line = 0
        self.element = ""
        """What is being read, in formats that have no lines to point at."""
        self.has_injections = True
        self._buses: list[dict[str, Any]] = []
        self._positions: dict[BusId, int | None] = {}
        self._branches: list[Branch] = []
        self._generators: list[Generator] = []
        self._ties: list[tuple[int, int]] = []
        self._left_out: Counter[str] = Counter()
        self._notes: dict[str, list[BusId]] = {}

    def error(self, message: str, remedy: str) -> InputError:
        prefix = f"{self.element}: " if self.element else ""
        return error(prefix + message, Span(self.file, self.line), remedy)

    def note(self, text: str, *items: BusId) -> None:
        """Record something ignored or assumed, and the elements that it applies to."""
        self._notes.setdefault(text, []).extend(items)

    def set_base(self, base_mva: float) -> None:
        if not _PER_UNIT_RANGE[0] < base_mva < _PER_UNIT_RANGE[1]:
            raise self.error(f"the MVA base is {base_mva:g}", "give a positive base, such as 100")
        self.base_mva = base_mva

    @contextmanager
    def arithmetic(self) -> Iterator[None]:
        """Report values that break a unit conversion at the record being read."""
        try:
            yield
        except (ArithmeticError, ValueError):
            message = "a value here is zero, negative or too large to convert"
            raise self.error(message, "check its bases, ratings and ratios") from None

    def __contains__(self, bus: BusId) -> bool:
        return bus in self._positions

    def is_live(self, bus: BusId) -> bool:
        return self._position(bus, "element") is not None

    def bus(self, bus: BusId, in_service: bool = True, **data: Any) -> None:
        """Add a bus; `data` are fields of `Bus`."""
        if bus in self._positions:
            raise self.error(f"bus {bus!r} is defined twice", "give each bus an id of its own")
        self._require_finite(f"bus {bus}", data.get("voltage", 1), data.get("kv") or 0)
        self._positions[bus] = len(self._buses) if in_service else None
        if in_service:
            self._buses.append({"id": bus, **data})

    def star(self, label: str, **data: Any) -> BusId:
        """Add the star point of a three-winding transformer, and return its id."""
        bus, copy = f"star {label}", 1
        while bus in self._positions:
            copy += 1
            bus = f"star {label} ({copy})"
        self.bus(bus, star=True, **data)
        return bus

    def update(self, bus: BusId, **data: Any) -> None:
        if (position := self._position(bus, "element")) is not None:
            self._buses[position].update(data)

    def load(
        self,
        bus: BusId,
        power: complex,
        current: complex = 0,
        admittance: complex = 0,
        in_service: bool = True,
    ) -> None:
        drawn = {"load": power, "current_load": current, "admittance_load": admittance}
        if data := self._attach("load", bus, in_service, drawn):
            if power or current or admittance:
                data["has_load"] = True
            else:
                self.note("a load of zero counts as no load, at bus", bus)

    def shunt(self, bus: BusId, drawn: complex, in_service: bool = True) -> None:
        self._attach("shunt", bus, in_service, {"shunt": drawn})

    def device(
        self, kind: str, bus: BusId, power: complex = 0, drawn: complex = 0, in_service: bool = True
    ) -> None:
        """Add an unknown injection: it feeds in `power`, and draws `drawn` as an admittance."""
        amounts = {"device_power": power, "switched_shunt": drawn}
        if data := self._attach(kind, bus, in_service, amounts):
            data["has_device"] = True
            self.note(f"{kind}: an unknown injection, so no ZIB, at bus", bus)

    def generator(self, bus: BusId, in_service: bool = True, **data: Any) -> None:
        """Add a generator; `data` are fields of `Generator`."""
        position = self._position(bus, "generator")
        if position is None or not in_service:
            self._left_out["generator"] += 1
            return
        generator = Generator(position, **data)
        self._require_finite(
            f"the generator at bus {bus}", generator.power, generator.setpoint or 0
        )
        self._generators.append(generator)

    def branch(self, start: BusId, end: BusId, in_service: bool = True, **data: Any) -> None:
        """Add a line or a transformer; `data` are fields of `Branch`."""
        one, other = self._position(start, "branch"), self._position(end, "branch")
        if one is None or other is None or not in_service:
            self._left_out["branch"] += 1
            return
        if one == other:
            raise self.error(f"a branch joins bus {start!r} to itself", "correct one of its ends")
        branch = Branch(one, other, **data)
        self._require_finite(f"branch {start}-{end}", branch.impedance or 0, *branch[3:])
        if not _PER_UNIT_RANGE[0] < branch.ratio < _PER_UNIT_RANGE[1]:
            message = f"branch {start}-{end} has the tap ratio {branch.ratio:g}"
            raise self.error(message, "give a positive ratio")
        self._branches.append(branch)

    def half_open(self, fed_at: BusId, is_start: bool, **data: Any) -> None:
        """Add a branch that is open at one end: no connection, but it draws its charging."""
        self._left_out["branch"] += 1
        branch = Branch(0, 0, **data)
        if not branch.impedance or not branch.ratio or not self.is_live(fed_at):
            return
        series, half = 1 / branch.impedance, 0.5j * branch.charging
        at_start = (series + half) / branch.ratio**2 + branch.start_shunt
        at_end = series + half + branch.end_shunt
        near, far = (at_start, at_end) if is_start else (at_end, at_start)
        if far and (half or branch.start_shunt or branch.end_shunt):
            admittance = near - (series / branch.ratio) ** 2 / far
            self.shunt(fed_at, admittance.conjugate() * self.base_mva)

    def switch(self, start: BusId, end: BusId, closed: bool) -> None:
        one, other = self._position(start, "switch"), self._position(end, "switch")
        if one is None or other is None or not closed:
            self._left_out["switch"] += 1
        else:
            self._ties.append((one, other))

    def build(self, name: str) -> Network:
        if not self._buses:
            raise error("the grid has no bus in service", Span(self.file), "check the bus data")
        self._find_ties()
        buses, place, aliases = self._fuse_tied_buses()
        branches = []
        for branch in self._branches:
            start, end = place[branch.start], place[branch.end]
            if start != end:
                unmoved = (start, end) == branch[:2]
                branches.append(branch if unmoved else branch._replace(start=start, end=end))
            else:
                admittance = 1j * branch.charging + branch.start_shunt + branch.end_shunt
                drawn = admittance.conjugate() * self.base_mva
                buses[start]["shunt"] = buses[start].get("shunt", 0) + drawn
        connected = {end for branch in branches for end in branch[:2]}
        if alone := [data["id"] for index, data in enumerate(buses) if index not in connected]:
            self.note("no branch in service reaches bus", *alone)
        dead = [bus for bus, position in self._positions.items() if position is None]
        if dead:
            self.note("isolated or out of service, so left out: bus", *dead)
        if self._left_out:
            counts = (counted(number, kind) for kind, number in sorted(self._left_out.items()))
            self.note(f"open or out of service, so left out: {', '.join(counts)}")
        return Network(
            name=name,
            format=self.format,
            base_mva=self.base_mva,
            buses=tuple(Bus(**data) for data in buses),
            branches=tuple(branches),
            generators=tuple(each._replace(bus=place[each.bus]) for each in self._generators),
            has_injections=self.has_injections,
            aliases=aliases,
            out_of_service=frozenset(dead),
            notes=tuple(
                f"{text} {listing(dict.fromkeys(items), 12)}".strip()
                for text, items in self._notes.items()
            ),
        )

    def _find_ties(self) -> None:
        """A line without impedance makes its ends one node; no voltage tells its current."""
        if self._branches and all(branch.impedance == 0 for branch in self._branches):
            self.note("every impedance is zero, so the branches are read as topology alone")
            self._branches = [branch._replace(impedance=None) for branch in self._branches]
        for index, branch in enumerate(self._branches):
            if branch.impedance != 0:
                continue
            start, end = self._buses[branch.start], self._buses[branch.end]
            if branch.transformer or branch.ratio != 1 or branch.shift:
                label = f"{start['id']}-{end['id']}"
                self.note("no impedance, so given a reactance of 1e-6 p.u.: transformer", label)
                self._branches[index] = branch._replace(impedance=1e-6j)
            else:
                self._ties.append((branch.start, branch.end))

    def _fuse_tied_buses(self) -> tuple[list[dict[str, Any]], list[int], dict[BusId, int]]:
        buses: list[dict[str, Any]] = []
        place: list[int] = []
        aliases: dict[BusId, int] = {}
        for position, leader in enumerate(group_leaders(len(self._buses), self._ties)):
            data = self._buses[position]
            if leader == position:
                place.append(len(buses))
                buses.append(data)
                continue
            place.append(place[leader])
            aliases[data["id"]] = place[leader]
            kept = self._buses[leader]
            kept.update({key: kept.get(key, 0) + data.get(key, 0) for key in _SUMMED})
            kept.update({key: kept.get(key, False) or data.get(key, False) for key in _EITHER})
            label = f"{data['id']} into {kept['id']}"
            self.note("joined by a closed switch or without impedance, so merged: bus", label)
        return buses, place, aliases

    def _attach(
        self, kind: str, bus: BusId, in_service: bool, amounts: dict[str, complex]
    ) -> dict[str, Any] | None:
        position = self._position(bus, kind)
        if position is None or not in_service:
            self._left_out[kind] += 1
            return None
        self._require_finite(f"the {kind} at bus {bus}", *amounts.values())
        data = self._buses[position]
        for key, amount in amounts.items():
            data[key] = data.get(key, 0) + amount
        return data

    def _position(self, bus: BusId, kind: str) -> int | None:
        if bus not in self._positions:
            message = f"this {kind} names bus {bus!r}, which the grid does not have"
            raise self.error(message, "add that bus, or correct the id")
        return self._positions[bus]

    def _require_finite(self, element: str, *numbers: complex) -> None:
        if not cmath.isfinite(sum(numbers)):
            raise self.error(f"{element} has a value that is not a number", "give finite numbers")
