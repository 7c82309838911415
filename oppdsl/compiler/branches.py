"""Evaluates selectors to sets of circuits."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

from oppdsl.base.diagnostics import InputError, Mistakes, error, suggest
from oppdsl.base.ids import parse_id
from oppdsl.compiler.attributes import Attributes
from oppdsl.grid.network import Network
from oppdsl.language import syntax
from oppdsl.rules import Buses, Circuits

BUILT_IN = ("branches", "lines", "transformers", "ties")
_PAIR = re.compile(r"(-?[^-:]+)-(-?[^-:]+)(?::(.+))?")


class Branches:
    def __init__(
        self,
        attributes: Attributes,
        buses: Callable[[syntax.Selector], Buses],
        whole: Network,
        circuits: Sequence[int],
    ) -> None:
        """A list may name any circuit of the `whole` grid, where this one's are at `circuits`."""
        self.attributes = attributes
        self.network = attributes.network
        self.sets: dict[str, Circuits | InputError] = {}
        self.bus_sets: set[str] = set()
        self._buses, self._whole, self._circuits = buses, whole, circuits

    def are_meant(self, selector: syntax.Selector) -> bool:
        """Whether a selector picks branches, and not buses."""
        match selector:
            case syntax.Name(name=name):
                return name in self.sets or (name in BUILT_IN and name not in self.bus_sets)
            case syntax.BusList():
                return any(map(self._pair, selector.members))
            case syntax.Complement():
                return self.are_meant(selector.of)
            case syntax.Union() | syntax.Intersection():
                return self.are_meant(selector.parts[0])
        return isinstance(selector, syntax.Related)

    def evaluate(self, selector: syntax.Selector) -> Circuits:
        match selector:
            case syntax.Name() if selector.name == "none":
                return frozenset()
            case syntax.Name() if self.are_meant(selector):
                return self._named(selector)
            case syntax.BusList() if all(map(self._pair, selector.members)):
                return self._listed(selector)
            case syntax.Complement():
                return self._where(lambda _: True) - self.evaluate(selector.of)
            case syntax.Union():
                return frozenset().union(*map(self.evaluate, selector.parts))
            case syntax.Intersection():
                return frozenset.intersection(*map(self.evaluate, selector.parts))
            case syntax.Related():
                return self._related(selector)
            case syntax.Name(name=name) if name not in self.bus_sets and name not in ("all", "tie"):
                remedy = suggest(name, (*self.sets, *BUILT_IN))
                raise error(f"unknown set of branches '{name}'", selector.span, remedy)
        remedy = "write 'branches', 'ties', '[4-7]' or 'lines inside kv >= 345', for example"
        raise error("this selects buses, where branches are needed", selector.span, remedy)

    def _named(self, selector: syntax.Name) -> Circuits:
        name, branches = selector.name, self.network.branches
        if isinstance(own := self.sets.get(name), InputError):
            raise own
        if own is not None:
            return own
        if name != "ties":
            kinds = {"lines": [False], "transformers": [True]}.get(name, [False, True])
            return self._where(lambda circuit: branches[circuit].transformer in kinds)
        area = self.attributes.column(syntax.Name(selector.span, "area")).values
        return self._where(lambda c: len({area[bus] for bus in self.network.terminals(c)}) > 1)

    def _related(self, selector: syntax.Related) -> Circuits:
        buses, found = self._buses(selector.buses), set()
        for circuit in self.evaluate(selector.branches):
            ends = self.network.terminals(circuit)
            some, every = not ends.isdisjoint(buses), ends <= buses
            if {"touching": some, "inside": every, "leaving": some and not every}[
                selector.relation
            ]:
                found.add(circuit)
        return frozenset(found)

    def _listed(self, selector: syntax.BusList) -> Circuits:
        mistakes, found = Mistakes(), set[int]()
        for pair in filter(None, map(self._pair, selector.members)):
            with mistakes.gathering():
                found.update(
                    self._whole.find_circuits(pair.start, pair.end, pair.circuit, pair.span)
                )
        mistakes.raise_any()
        return self._where(lambda circuit: self._circuits[circuit] in found)

    def _pair(self, member: syntax.Node) -> syntax.BranchName | None:
        """In a plain list, `4-7` arrives as a name. It is a branch unless a bus is called so."""
        if isinstance(member, syntax.BusName) and (parts := _PAIR.fullmatch(str(member.id))):
            start, end = parse_id(parts[1]), parse_id(parts[2])
            is_bus = self._whole.lookup(member.id) is not None or self._whole.named(member.id)
            if not is_bus and (self._whole.lookup(start) is not None or self._whole.named(start)):
                return syntax.BranchName(member.span, start, end, parts[3])
        return member if isinstance(member, syntax.BranchName) else None

    def _where(self, test: Callable[[int], bool]) -> Circuits:
        return frozenset(filter(test, range(len(self.network.branches))))
