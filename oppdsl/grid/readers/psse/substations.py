"""The node-breaker substations of PSS/E 34 and 35, checked against the buses that they detail."""

from __future__ import annotations

from oppdsl.grid.builder import NetworkBuilder
from oppdsl.grid.network import group_leaders
from oppdsl.grid.readers.psse.records import RawFile, Record

Equipment = tuple[int, str, str]
"""A bus, a terminal's type code, and the id or the far bus."""

_AT_A_BUS = {"load": "L", "fixed shunt": "F", "generator": "M", "induction machine": "I"}
_AT_A_BUS |= {"switched shunt": "S"}


def idle_equipment(raw: RawFile) -> set[Equipment]:
    """What is out of service, and so may stand behind an open breaker."""
    idle: set[Equipment] = set()
    if not raw.sections["substation"]:
        return idle
    for section, code in _AT_A_BUS.items():
        idle |= {(r.bus(), code, r.text("id") or "1") for r in raw.sections[section] if not r.is_on}
    for record in (*raw.sections["branch"], *raw.sections["transformer"]):
        ends = [abs(record.whole(name)) for name in "ijk" if record.whole(name)]
        if record.whole("stat", 1) != 1:
            idle |= {(near, "B", f"{far} {record.text('id')}") for near in ends for far in ends}
    return idle


def read_substation(record: Record, idle: set[Equipment], builder: NetworkBuilder) -> None:
    nodes = {each.whole("ni"): each for each in record.more if each.kind == "node"}
    position = record.number("long"), record.number("lati")
    for node in nodes.values():
        builder.update(node.bus(), substation=record.text("name") or record.whole("number"))
        if any(position):
            builder.update(node.bus(), position=position)
    index = {number: place for place, number in enumerate(nodes)}

    def place(user: Record, field: str) -> int:
        if user.whole(field) not in index:
            raise user.error(f"names node {user.whole(field)}", "add that node to the substation")
        return index[user.whole(field)]

    closed = [each for each in record.more if each.kind == "node switch" and each.is_on]
    groups = group_leaders(len(nodes), [(place(each, "ni"), place(each, "nj")) for each in closed])
    for each in closed:
        builder.switch(nodes[each.whole("ni")].bus(), nodes[each.whole("nj")].bus(), closed=True)
    joined: dict[int, int] = {}
    for terminal in (each for each in record.more if each.kind == "terminal"):
        group = groups[place(terminal, "ni")]
        in_use = builder.is_live(terminal.bus()) and _equipment(terminal) not in idle
        if in_use and joined.setdefault(terminal.bus(), group) != group:
            fault = (
                f"is in service, but open switches part it from the rest of bus {terminal.bus()}"
            )
            raise terminal.error(fault, "export the case with each bus section as a bus of its own")


def _equipment(terminal: Record) -> Equipment:
    code = terminal.text("type").upper()
    if code in ("B", "2", "3"):
        return terminal.bus(), "B", f"{terminal.text('j')} {terminal.fields[-1]}"
    return terminal.bus(), code, terminal.text("j") or "1"
