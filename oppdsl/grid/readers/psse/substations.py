"""Node-breaker substations, from version 34 on, checked against the buses that they detail."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from oppdsl.base.ids import folded
from oppdsl.grid.builder import NetworkBuilder
from oppdsl.grid.network import group_leaders
from oppdsl.grid.readers.psse.records import Case, Record
from oppdsl.grid.readers.psse.transformers import WINDINGS_IN_SERVICE

Terminal = tuple[int, str, frozenset[int], str]
"""A bus, a type code, the buses at the other ends, and the equipment's id."""

_AT_A_BUS = {"load": "L", "fixed shunt": "F", "generator": "M", "induction machine": "I"}
_AT_A_BUS |= {"switched shunt": "S"}


def switch_off_dead_nodes(raw: Case) -> None:
    """Whatever stands on a node that is out of service is disconnected there."""
    dead = {
        _terminal(each)
        for substation in raw.sections["substation"]
        for off in [{n.whole("ni") for n in _parts(substation, "node") if not n.is_on}]
        for each in _parts(substation, "terminal")
        if each.whole("ni") in off
    }
    for terminal, record, _ in _equipment(raw) if dead else ():
        if terminal in dead:
            record.switch_off_at(terminal[0])


def read_substations(raw: Case, builder: NetworkBuilder) -> None:
    records = raw.sections["substation"]
    idle = {terminal for terminal, _, on in (_equipment(raw) if records else ()) if not on}
    uses = Counter(folded(record.text("name")) for record in records)
    for record in records:
        builder.line, name, number = record.span.line, record.text("name"), record.whole("number")
        label = number if not name else name if uses[folded(name)] == 1 else f"{name} #{number}"
        position = record.number("long"), record.number("lati")
        for node in _parts(record, "node"):
            builder.update(node.bus(), substation=label)
            if any(position):
                builder.update(node.bus(), position=position)
        _read_switches(record, idle, builder)


def _read_switches(record: Record, idle: set[Terminal], builder: NetworkBuilder) -> None:
    nodes = _parts(record, "node")
    index = {node.whole("ni"): place for place, node in enumerate(nodes)}

    def place(user: Record, field: str) -> int:
        if user.whole(field) not in index:
            raise user.error(f"names node {user.whole(field)}", "add that node to the substation")
        return index[user.whole(field)]

    links = [
        (place(each, "ni"), place(each, "nj"))
        for each in _parts(record, "node switch")
        if each.is_on
    ]
    links = [(one, other) for one, other in links if nodes[one].is_on and nodes[other].is_on]
    groups = group_leaders(len(nodes), links)
    for one, other in links:
        builder.switch(nodes[one].bus(), nodes[other].bus(), closed=True)
    joined: dict[int, int] = {}
    for terminal in _parts(record, "terminal"):
        node, bus = place(terminal, "ni"), terminal.bus()
        in_use = builder.is_live(bus) and nodes[node].is_on and _terminal(terminal) not in idle
        if in_use and joined.setdefault(bus, groups[node]) != groups[node]:
            fault = f"is in service, but open switches part it from the rest of bus {bus}"
            raise terminal.error(fault, "export the case with each bus section as a bus of its own")


def _equipment(raw: Case) -> Iterator[tuple[Terminal, Record, bool]]:
    """Each end of each element, and whether that end is in service."""
    for section, code in _AT_A_BUS.items():
        for record in raw.sections[section]:
            yield (record.bus(), code, frozenset(), record.text("id") or "1"), record, record.is_on
    for section in ("branch", "switching device", "transformer"):
        for record in raw.sections[section]:
            ends = [abs(record.whole(name)) for name in "ijk" if record.whole(name)]
            windings = WINDINGS_IN_SERVICE.get(record.whole("stat", 1), ())
            for n, near in enumerate(ends):
                on = record.is_on if len(ends) == 2 else n in windings
                yield (near, "B", frozenset(ends) - {near}, record.text("id") or "1"), record, on


def _terminal(record: Record) -> Terminal:
    code = record.text("type").upper()
    if code not in ("B", "2", "3"):
        return record.bus(), code, frozenset(), record.text("j") or "1"
    far, last = ("jk", "l") if code == "3" else ("j", "k")
    return record.bus(), "B", frozenset(map(record.bus, far)), record.text(last) or "1"


def _parts(substation: Record, kind: str) -> list[Record]:
    return [each for each in substation.more if each.kind == kind]
