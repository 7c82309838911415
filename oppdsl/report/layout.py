"""Where each bus is drawn: at its own coordinates, or else where Graphviz puts it."""

from __future__ import annotations

import subprocess
import sys
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from oppdsl.base.diagnostics import error
from oppdsl.grid.network import Network, corridor

Points = NDArray[np.complex128]
Ends = NDArray[np.intp]

_STRESS_UP_TO = 1600
_RETRY_UP_TO = 150
_ATTEMPTS = 60
_FINALISTS = 8
_NUDGES = 25
# In a process of its own, Graphviz repeats itself exactly and keeps off our terminal.
_GRAPHVIZ = """
import sys, pygraphviz
graph = pygraphviz.AGraph(string=sys.stdin.read())
for seed, engine in enumerate(sys.argv[1:], 1):
    graph.graph_attr["start"] = seed
    sys.stdout.buffer.write(graph.draw(format="plain", prog=engine))
"""


@lru_cache(maxsize=4)
def positions(network: Network) -> Points:
    """As x + yj, with y downwards, on any scale."""
    located = sum(network.buses[bus].position is not None for bus in network.real_buses)
    distinct = {bus.position for bus in network.buses} - {None}
    if located >= 0.8 * len(network.real_buses) and len(distinct) > 1:
        return _geographic(network)
    size, yards = len(network.buses), network.substations
    if size > _RETRY_UP_TO and len(set(yards)) < size:
        return _by_substation(network)
    engines = ["neato" if size <= _STRESS_UP_TO else "sfdp"]
    if size <= _RETRY_UP_TO:
        engines = ["neato", "sfdp"] * _ATTEMPTS
    attempts = list(map(_level, _graphviz(size, network.circuits, engines)))
    if len(attempts) == 1 or not network.circuits:
        return attempts[0]
    ends = np.array(list(network.circuits))
    finalists = sorted(attempts, key=lambda points: _clutter(points, ends))[:_FINALISTS]
    return min((_loosened(each, ends) for each in finalists), key=lambda p: _clutter(p, ends))


def _by_substation(network: Network) -> Points:
    """The buses of a substation stand together."""
    number = {yard: n for n, yard in enumerate(dict.fromkeys(network.substations))}
    own = [number[yard] for yard in network.substations]
    links = sorted({corridor(own[a], own[b]) for a, b in network.circuits if own[a] != own[b]})
    (yards,) = _graphviz(len(number), links, ["neato" if len(number) <= _STRESS_UP_TO else "sfdp"])
    return _fanned_out(_level(yards)[own])


def _level(points: Points) -> Points:
    """With the long axis level, and widened a little, to suit a page."""
    centred = points - points.mean()
    turned = centred * np.exp(-0.5j * np.angle((centred**2).sum()))
    widening = np.clip(1.45 * np.ptp(turned.imag) / (np.ptp(turned.real) or 1), 1, 1.3)
    return np.asarray(widening * turned.real + 1j * turned.imag)


def _graphviz(size: int, links: Iterable[tuple[int, int]], engines: list[str]) -> list[Points]:
    attempts = len(engines)
    statements = [*map(str, range(size)), *(f"{start}--{end}" for start, end in links)]
    settings = 'mode=sgd; overlap=true; splines=false; pack=true; node [shape=point, label=""]'
    ran = subprocess.run(
        [sys.executable, "-P", "-c", _GRAPHVIZ, *engines],
        input=f"graph {{ {settings}; {'; '.join(statements)} }}",
        capture_output=True,
        text=True,
    )
    nodes = [line.split()[1:4] for line in ran.stdout.splitlines() if line.startswith("node ")]
    if len(nodes) != size * attempts:
        message = f"Graphviz could not lay out the grid: {ran.stderr.strip()[-200:]}"
        raise error(message, remedy="reinstall pygraphviz, or give x and y in network.attributes")
    tables = np.array(nodes, dtype=float).reshape(attempts, size, 3)
    return [table[table[:, 0].argsort(), 1:] @ np.array([1, 1j]) for table in tables]


def _clutter(points: Points, ends: Ends) -> float:
    """Crossing branches, and, worse, buses that sit on a branch or on each other."""
    local = _seen_from_branches(points, ends)
    sides = local.imag[:, ends[:, 0]] * local.imag[:, ends[:, 1]] < -1e-6
    return float((sides & sides.T).sum() / 2 + 8 * np.abs(_pushes(points, ends)).sum())


def _loosened(points: Points, ends: Ends) -> Points:
    """Graphviz lets a bus lie on another's branch, where it would read as connected to it."""
    for _ in range(_NUDGES):
        points = points + 0.3 * _spacing(points) * _pushes(points, ends).sum(axis=0)
    return points


def _pushes(points: Points, ends: Ends) -> Points:
    """How far each branch, and then each bus, would have each bus move away, in spacings."""
    local = _seen_from_branches(points, ends)
    from_branches = (local - local.real.clip(0, 1)) * np.diff(points[ends])
    offsets = np.vstack([from_branches, points - points[:, None]]) / _spacing(points)
    room = np.repeat([0.35, 0.6], [len(ends), len(points)])[:, None]
    distances = np.abs(offsets)
    strengths = np.where(distances > 1e-6, (room - distances).clip(0), 0)
    return np.asarray(strengths * offsets / np.maximum(distances, 1e-6))


def _seen_from_branches(points: Points, ends: Ends) -> Points:
    """Each bus, in coordinates in which each branch runs from 0 to 1."""
    return np.asarray((points - points[ends[:, 0], None]) / (np.diff(points[ends]) + 1e-12))


def _spacing(points: Points) -> float:
    return float(np.sqrt(np.ptp(points.real) * np.ptp(points.imag) / len(points))) or 1.0


def _geographic(network: Network) -> Points:
    known = {
        i: complex(*bus.position).conjugate() for i, bus in enumerate(network.buses) if bus.position
    }
    queue = list(known)
    for bus in queue:
        for other in (each for each in network.neighbours[bus] if each not in known):
            known[other] = complex(
                np.mean([known[n] for n in network.neighbours[other] if n in known])
            )
            queue.append(other)
    points = np.array([known.get(bus, known[queue[0]]) for bus in range(len(network.buses))])
    if (
        np.abs(points.real).max() <= 180
        and 15 < np.abs(points.imag).min() <= np.abs(points.imag).max() < 80
    ):
        points = points.real * np.cos(np.radians(points.imag.mean())) + 1j * points.imag  # degrees
    return _fanned_out(points)


def _fanned_out(points: Points) -> Points:
    """Buses that share a spot are put round it."""
    reach = np.abs(points - points.mean()).max() / np.sqrt(len(points)) / 2.5
    met: dict[complex, int] = {}
    for bus, point in enumerate(points.tolist()):
        met[point] = earlier = met.get(point, -1) + 1
        points[bus] += reach * np.sqrt(earlier) * np.exp(2.4j * earlier)
    return points
