"""Finds blind sets: sets of buses that the equations cannot break into.

A bus is observable exactly when every blind set that holds it has a PMU on or next to it.
Small sets make strong rows, so each is shrunk until no part of it is blind by itself.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Set

from oppdsl.solver.clock import Clock
from oppdsl.solver.observability.equations import Equations

BlindSet = frozenset[int]


def small_blind_sets(
    equations: Equations, among: Set[int], size: int, steps: int, clock: Clock
) -> Iterator[BlindSet]:
    """Blind sets of up to `size` buses, by a search of at most `steps` steps from each bus."""
    groups, holding = equations.groups, equations.holding
    for first in sorted(among):
        if not holding[first]:
            yield frozenset([first])
            continue
        clock.check(200)
        # Each entry is a partial set, and the buses that an earlier branch has dealt with.
        queue: list[tuple[BlindSet, BlindSet]] = [(frozenset([first]), frozenset())]
        for step, (members, tried) in enumerate(queue):
            if step == steps:
                break
            choices = None
            for equation, _ in breaking_in(equations, members):
                options = [
                    bus
                    for bus in groups[equation]
                    if bus > first and bus in among and bus not in members and bus not in tried
                ]
                if choices is None or len(options) < len(choices):
                    choices = options
                    if not options:
                        break
            if choices is None:
                if not equations.simultaneous or equations.blind_within(members) == members:
                    yield members
            elif len(members) < size:
                queue += [
                    (members | {bus}, tried.union(choices[:i])) for i, bus in enumerate(choices)
                ]


def blind_sets_in(
    equations: Equations, unknown: set[int], targets: Set[int], clock: Clock, each: bool = False
) -> Iterator[BlindSet]:
    """Minimal blind sets among the `unknown` buses that hold targets; with `each`, all of them."""
    done: set[int] = set()
    for bus in sorted(unknown & targets):
        if bus not in done:
            grown = _grow(equations, bus, unknown, clock)
            found = _shrink(equations, grown, {bus} if each else targets, clock)
            done |= found if each else grown
            yield frozenset(found)


def breaking_in(equations: Equations, members: frozenset[int]) -> Iterator[tuple[int, int]]:
    """Each equation that would yield a bus if only `members` were unknown, with that bus."""
    groups, barred = equations.groups, equations.barred
    for bus in members:
        for equation in equations.holding[bus]:
            if barred[equation] != bus and len(members.intersection(groups[equation])) == 1:
                yield equation, bus


def opened_by(holding: Iterable[int], inside: Mapping[int, int]) -> int:
    """Of the equations `holding` a bus, those that it would newly open less those it would close.

    `inside` counts the members of a set that each equation holds so far.
    """
    return sum(1 if e not in inside else -(inside[e] == 1) for e in holding)


def _grow(equations: Equations, first: int, unknown: set[int], clock: Clock) -> set[int]:
    """A blind set around `first`: answer each equation that breaks in with one more unknown."""
    groups, holding = equations.groups, equations.holding
    members, inside = {first}, dict.fromkeys(holding[first], 1)
    queue = [(equation, first) for equation in holding[first]]

    def harm(bus: int) -> int:
        return opened_by(holding[bus], inside)

    for equation, bus in queue:
        if inside[equation] == 1 and equations.barred[equation] != bus:
            other = min(unknown.intersection(groups[equation]) - members, key=harm)
            members.add(other)
            for touched in holding[other]:
                inside[touched] = inside.get(touched, 0) + 1
                if inside[touched] == 1:
                    queue.append((touched, other))
    if not equations.simultaneous:
        return members
    while first not in (blind := equations.blind_within(members)):
        clock.check()
        members |= {b for bus in members for e in holding[bus] for b in groups[e] if b in unknown}
    return blind


def _shrink(equations: Equations, members: set[int], targets: Set[int], clock: Clock) -> set[int]:
    """Reveal each bus in turn, and keep what is left unless that holds no target."""
    neighbours = equations.network.neighbours
    vital: set[int] = set()
    for bus in sorted(members, key=lambda bus: (-len(neighbours[bus]), bus)):
        clock.check()
        if bus not in members:
            continue
        rest = members - {bus}
        # Whatever reveals a vital bus is vital too, so most trials end after a step or two.
        if not any(each in vital for _, each in equations.peel(rest, [bus])):
            if equations.simultaneous:
                equations.settle(rest, members - rest)
            if not rest.isdisjoint(targets):
                members = rest
                continue
        vital.add(bus)
    return members
