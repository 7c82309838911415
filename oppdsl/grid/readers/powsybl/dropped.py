"""Finds the equipment that a file has and pypowsybl's network does not.

pypowsybl leaves out what it cannot convert, such as a converter without its DC line, and says
nothing. The bus there would pass for a ZIB.
"""

from __future__ import annotations

import csv
from collections.abc import Iterator
from typing import Any, NamedTuple
from xml.etree import ElementTree

from oppdsl.base.ids import BusId
from oppdsl.grid.readers.powsybl.network import Grid

_NO_INJECTION = {"BusbarSection", "Junction", "Switch", "Breaker", "Disconnector", "Fuse", "Jumper"}
_NO_INJECTION |= {"LoadBreakSwitch", "ProtectedSwitch", "GroundDisconnector", "Recloser", "Cut"}
_NO_INJECTION |= {"DisconnectingCircuitBreaker", "SurgeArrester", "WaveTrap", "ElmCoup"}
_RDF = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}"


class Attachment(NamedTuple):
    node: str
    equipment: str
    kind: str


def attachments(network: Any, documents: list[tuple[str, bytes]], format: str) -> list[Attachment]:
    """Each connected end of each element, by the file itself."""
    if format == "dgs":
        return list(_in_dgs(network, documents[0][1].decode("latin-1")))
    return list(_in_cgmes(documents)) if format == "cgmes" else []


def doubt_buses(grid: Grid, found: list[Attachment]) -> None:
    """A node's bus is the one that all its known equipment has in common."""
    if not found:
        return
    known = {str(row.index) for row in grid.rows("identifiables")} | set(
        grid.network.get_aliases()["alias"]
    )
    buses: dict[str, set[BusId]] = {}
    for row in grid.rows("terminals"):
        if (bus := grid.bus(row)) is not None:
            buses.setdefault(str(row.index), set()).add(bus)
    sections = {_bare(name): bus for name, bus in grid.sections.items()}
    known, buses = set(map(_bare, known)), {_bare(name): own for name, own in buses.items()}
    at_node: dict[str, list[set[BusId]]] = {}
    for node, equipment, _ in found:
        if _bare(equipment) in buses:
            at_node.setdefault(node, []).append(buses[_bare(equipment)])
    for node, equipment, kind in found:
        if _bare(equipment) in known or kind in _NO_INJECTION:
            continue
        text, near = f"pypowsybl does not read a {kind}", at_node.get(node, [])
        if (bus := grid.ids.get(sections.get(node, ""))) is not None:
            near = [{bus}]
        for bus in sorted(set.intersection(*near) or set.union(*near), key=str) if near else ():
            grid.builder.doubt(bus, text)
        grid.builder.note("pypowsybl leaves out equipment of the class", kind)


def _in_cgmes(documents: list[tuple[str, bytes]]) -> Iterator[Attachment]:
    kinds: dict[str, str] = {}
    values: dict[str, dict[str, str]] = {}
    for _, document in documents:
        for element in ElementTree.fromstring(document):
            name = _bare(element.get(f"{_RDF}ID") or element.get(f"{_RDF}about") or "")
            if element.get(f"{_RDF}ID") or name not in kinds:
                kinds[name] = element.tag.rpartition("}")[2]
            for child in element:
                field = child.tag.rpartition(".")[2]
                if field in (
                    "ConductingEquipment",
                    "TopologicalNode",
                    "ConnectivityNode",
                    "connected",
                    "inService",
                ):
                    values.setdefault(name, {})[field] = _bare(
                        child.get(f"{_RDF}resource") or child.text or ""
                    )
    for name, own in values.items():
        equipment, node = own.get("ConductingEquipment"), own.get("ConnectivityNode", "")
        node = own.get("TopologicalNode") or values.get(node, {}).get("TopologicalNode") or node
        on = "false" not in (own.get("connected"), values.get(equipment or "", {}).get("inService"))
        if kinds[name] == "Terminal" and equipment and node and on:
            yield Attachment(node, equipment, kinds.get(equipment, "device"))


def _in_dgs(network: Any, text: str) -> Iterator[Attachment]:
    """Also disconnects what is out of service, which pypowsybl keeps."""
    objects: dict[str, dict[str, str]] = {}
    header: list[str] = []
    for row in csv.reader(map(str.strip, text.split("\n")), delimiter=";"):
        if row and row[0].startswith("$$"):
            header = [row[0][2:], *(field.partition("(")[0] for field in row[1:])]
        elif row and header and not row[0].startswith("*"):
            objects[row[0]] = dict(zip(header[1:], row, strict=False)) | {"class": header[0]}
    switches = (each for each in objects.values() if each["class"] == "StaSwitch")
    opened = {each.get("fold_id") for each in switches if each.get("on_off") == "0"}
    present = set(network.get_terminals().index)
    for name, cubicle in objects.items():
        element = objects.get(cubicle.get("obj_id", ""))
        if cubicle["class"] != "StaCubic" or not element or name in opened:
            continue
        if element.get("outserv") != "1":
            yield Attachment(
                cubicle.get("fold_id", ""), element.get("loc_name", ""), element["class"]
            )
        elif element.get("loc_name") in present:
            network.disconnect(element["loc_name"])


def _bare(name: str) -> str:
    return name.strip().removeprefix("urn:uuid:").lstrip("#_")
