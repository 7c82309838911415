"""Brute force over small studies, written from the definitions and sharing nothing with oppdsl."""

import itertools
import json
import math
import random
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cache

import networkx as nx
import numpy as np
from hypothesis import strategies as st
from scipy.linalg import null_space

RULES = ["none", "power_domination", "sequential", "simultaneous"]


@dataclass(frozen=True)
class Case:
    """Buses are 0, 1, …; `ids` are what the study calls them."""

    ids: tuple
    branches: tuple
    reactances: tuple | None
    zibs: frozenset
    zib_rule: str
    rules: tuple = ()
    goal: str = "minimize pmus"
    redundancy: bool = False
    prices: tuple = ()
    weights: tuple = ()
    yards: tuple = ()
    opening: float = 0
    noise: tuple = ()
    extra: dict = field(default_factory=dict, compare=False)

    @property
    def buses(self):
        return range(len(self.ids))

    def each(self, kind):
        return [rule[1:] for rule in self.rules if rule[0] == kind]

    def union(self, kind):
        return frozenset().union(*(rule[0] for rule in self.each(kind)))

    def around(self, bus):
        return sorted({a + b - bus for a, b in self.branches if bus in (a, b)})

    def positions(self, ids):
        return frozenset(self.ids.index(bus) for bus in ids)

    # As a study

    def listed(self, buses):
        return json.dumps([self.ids[bus] for bus in sorted(buses)], ensure_ascii=False)

    def phrase(self, rule):
        match rule:
            case ("observe", buses, losses, outage):
                events = [f"{losses} pmu losses"] * bool(losses) + [outage] * bool(outage)
                return f"observe {self.listed(buses)}" + f" after any {' or '.join(events)}" * bool(
                    events
                )
            case ("within", buses, losses, percent):
                after = " after any pmu loss" * losses
                return f"observe {self.listed(buses)} to within {percent}%{after}"
            case ("cover", buses, how, count):
                return f"cover {self.listed(buses)} by {how} {count} pmus"
            case ("install" | "forbid" | "existing" as verb, buses):
                return f"{verb} pmu at {self.listed(buses)}"
            case ("injection", buses):
                return f"measured injection at {self.listed(buses)}"
            case ("flow", a, b):
                return f"measured flow on [{self.listed([a])[1:-1]} - {self.listed([b])[1:-1]}]"
            case ("pmus", buses, count):
                return f"limit pmus to {count} in {self.listed(buses)}"
            case (what, amount):
                return f"limit {what} to {amount}"

    def network(self):
        columns = {"price": self.prices, "worth": self.weights, "substation": self.yards}
        columns["sigma"] = self.noise
        buses = [
            {"id": id} | {k: v[i] for k, v in columns.items() if v} for i, id in enumerate(self.ids)
        ]
        branches = [[self.ids[a], self.ids[b]] for a, b in self.branches]
        for branch, reactance in zip(branches, self.reactances or (), strict=False):
            branch += [0, reactance]
        return {"buses": buses, "branches": branches}

    def keys(self):
        keys = {"network": self.network()}
        keys["zero_injection"] = {
            "buses": json.loads(self.listed(self.zibs)),
            "rule": self.zib_rule,
        }
        keys["objective"] = self.goal + " then maximize redundancy" * self.redundancy
        if self.prices:
            keys |= {"cost": {"pmu": "price", "substation": self.opening}, "weight": "worth"}
        if self.noise:
            keys["noise"] = {"voltage": "sigma", "current": "0.002 - sigma / 2"}
        return keys | self.extra

    def yaml(self):
        keys = self.keys() | {"rules": [self.phrase(rule) for rule in self.rules]}
        return "".join(f"{key}: {json.dumps(v, ensure_ascii=False)}\n" for key, v in keys.items())

    def opp(self):
        def text(value):
            if isinstance(value, dict):
                return "{ " + "; ".join(f"{key} {text(v)}" for key, v in value.items()) + " }"
            if isinstance(value, list):
                return f"[{', '.join(map(text, value))}]"
            return json.dumps(value, ensure_ascii=False)

        keys = self.keys()
        lines = [keys.pop("objective"), *(f"{key} {text(value)}" for key, value in keys.items())]
        return "\n".join([*lines, *map(self.phrase, self.rules)])


@cache
def known(case, seen, opened=None, by_rank=False):
    """The buses whose voltages follow from those seen directly."""
    live = [(i, a, b) for i, (a, b) in enumerate(case.branches) if i != opened]
    zibs = frozenset() if case.zib_rule == "none" else case.zibs
    metered = case.union("injection")
    sums = [(bus, [e for e in live if bus in e[1:]], True) for bus in zibs | metered]
    sums += [(a, [e for e in live if {a, b} == {*e[1:]}], False) for a, b in case.each("flow")]
    if by_rank or case.zib_rule == "simultaneous":
        rows = [np.eye(len(case.ids))[bus] for bus in seen] + [np.zeros(len(case.ids))]
        for bus, edges, _ in sums:
            rows.append(np.zeros(len(case.ids)))
            for i, a, b in edges:
                reactance = (
                    case.reactances[i] if case.reactances else random.Random(i).uniform(1, 3)
                )
                rows[-1][[bus, a + b - bus]] += 1 / reactance, -1 / reactance
        kernel = null_space(np.array(rows), rcond=1e-11)
        return frozenset(bus for bus in case.buses if np.abs(kernel[bus]).max(initial=0) < 1e-9)
    found = set(seen)
    for _ in case.buses:
        for bus, edges, whole in sums:
            missing = {end for edge in edges for end in edge[1:]} - found
            waits = case.zib_rule == "power_domination" and whole and bus not in metered
            if len(missing) == 1 and not (waits and bus in missing):
                found |= missing
    return frozenset(found)


def observed(case, wiring, opened=None, by_rank=False):
    """`wiring` maps each PMU to the neighbours that it measures."""
    live = {frozenset(ends) for i, ends in enumerate(case.branches) if i != opened}
    seen = {far for pmu, wires in wiring.items() for far in wires if {pmu, far} in live}
    return known(case, frozenset(seen | set(wiring)), opened, by_rank)


def errors(case, wiring):
    return _errors(case, frozenset((pmu, frozenset(wires)) for pmu, wires in wiring.items()))


@cache
def _errors(case, wiring):
    """In fractions: the variance of bus i is z[i] where G·z = e_i, if there is such a z."""
    size = len(case.ids)

    def current(bus, towards):
        row = [Fraction(0)] * size
        for (a, b), reactance in zip(case.branches, case.reactances, strict=True):
            if bus in (a, b) and a + b - bus in towards:
                row[bus] += 1 / Fraction(str(reactance))
                row[a + b - bus] -= 1 / Fraction(str(reactance))
        return row

    def noise(bus, of_current):
        sigma = Fraction(str(case.noise[bus])) if case.noise else Fraction(1, 1000)
        return Fraction(2, 1000) - sigma / 2 if of_current and case.noise else sigma

    measured = [(current(bus, case.buses), noise(bus, True)) for bus in case.union("injection")]
    measured += [(current(a, [b]), noise(a, True)) for a, b in set(case.each("flow"))]
    for pmu, wires in wiring:
        measured.append(([int(bus == pmu) for bus in case.buses], noise(pmu, False)))
        for (a, b), reactance in zip(case.branches, case.reactances, strict=True):
            if pmu in (a, b) and a + b - pmu in wires:
                row = [((bus == a) - (bus == b)) / Fraction(str(reactance)) for bus in case.buses]
                measured.append((row, noise(pmu, True)))
    exact = [current(bus, case.buses) for bus in case.zibs if case.zib_rule != "none"]
    gain = [
        [sum(h[i] * h[j] / s**2 for h, s in measured if h[i] and h[j]) for j in case.buses]
        for i in case.buses
    ]
    table = [
        [*gain[i], *(row[i] for row in exact), *(int(i == j) for j in case.buses)]
        for i in case.buses
    ]
    table += [[*row, *[0] * (len(exact) + size)] for row in exact]
    pivots = {}
    for column in range(len(table)):
        if row := next((row for row in table if row[column]), None):
            table.remove(row)
            pivots[column] = row = [x / Fraction(row[column]) for x in row]
            for other in (*table, *pivots.values()):
                if other is not row and (factor := other[column]):
                    other[:] = [x - factor * y if y else x for x, y in zip(other, row, strict=True)]
        if not table:
            break
    return [
        math.inf if any(row[i - size] for row in table) else math.sqrt(pivots[i][i - size])
        for i in case.buses
    ]


def islanded(case, opened):
    graph = nx.MultiGraph(case.branches)
    graph.remove_edge(*case.branches[opened])
    small, large = sorted(
        (nx.node_connected_component(graph, end) for end in case.branches[opened]), key=len
    )
    return small if len(small) < len(large) else set()


@cache
def exact(amount):
    return Fraction(repr(amount))


def cost(case, new):
    if not case.prices:
        return len(new)
    opened = {case.yards[bus] for bus in new} - {case.yards[bus] for bus in case.union("existing")}
    return sum(exact(case.prices[bus]) for bus in new) + exact(case.opening) * len(opened)


def weight(case, buses):
    return sum(exact(case.weights[bus]) if case.weights else 1 for bus in buses)


def is_valid(case, wiring, by_rank=False):
    new = set(wiring) - case.union("existing")
    watchers = [
        sum(bus == pmu or bus in wires for pmu, wires in wiring.items()) for bus in case.buses
    ]
    if not (
        case.union("install") <= set(wiring)
        and not new & case.union("forbid")
        and all(len(new & buses) <= count for buses, count in case.each("pmus"))
        and all(cost(case, new) <= exact(amount) for (amount,) in case.each("cost"))
        and all(
            len(wires) <= count for (count,) in case.each("channels") for wires in wiring.values()
        )
        and all(
            watchers[bus] == count if how == "exactly" else watchers[bus] >= count
            for buses, how, count in case.each("cover")
            for bus in buses
        )
    ):
        return False
    for buses, losses, outage in [
        *case.each("observe"),
        *((b, k, "") for b, k, _ in case.each("within")),
    ]:
        for lost in (c for size in range(losses + 1) for c in itertools.combinations(wiring, size)):
            left = {pmu: wires for pmu, wires in wiring.items() if pmu not in lost}
            if not buses <= observed(case, left, by_rank=by_rank):
                return False
        for opened in range(len(case.branches) if outage else 0):
            blind = buses - observed(case, wiring, opened, by_rank)
            if blind and ("islanded" not in outage or blind - islanded(case, opened)):
                return False
    for buses, losses, percent in case.each("within"):
        for lost in [None, *(wiring if losses else ())]:
            found = errors(case, {pmu: wires for pmu, wires in wiring.items() if pmu != lost})
            if any(found[bus] > percent / 100 * (1 + 1e-9) for bus in buses):
                return False
    return True


def wirings(case):
    """Every placement, with every way to wire it."""
    limit = min((count for (count,) in case.each("channels")), default=None)
    idle_helps = any(how == "exactly" for _, how, _ in case.each("cover"))
    choices = []
    for bus in case.buses:
        around = case.around(bus)
        most = len(around) if limit is None else min(limit, len(around))
        sizes = range(0 if idle_helps and limit is not None else most, most + 1)
        ways = [way for size in sizes for way in itertools.combinations(around, size)]
        choices.append(ways if bus in case.union("existing") else [None, *ways])
    for ways in itertools.product(*choices):
        yield {bus: way for bus, way in enumerate(ways) if way is not None}


def score(case, wiring):
    new = set(wiring) - case.union("existing")
    if case.goal == "maximize observed":
        first = -weight(case, observed(case, wiring))
    else:
        first = cost(case, new) if case.goal == "minimize cost" else len(new)
    return first, -sum(1 + len(wires) for wires in wiring.values()) * case.redundancy


def optima(case):
    found = []
    for wiring in sorted(wirings(case), key=lambda wiring: score(case, wiring)):
        if found and score(case, wiring) > score(case, found[0]):
            break
        if is_valid(case, wiring):
            found.append(wiring)
    return found


def wiring_of(case, verdict):
    pmus = case.positions(verdict.pmus) | case.union("existing")
    if verdict.channels is None:
        return {pmu: case.around(pmu) for pmu in pmus}
    return {pmu: case.positions(verdict.channels[case.ids[pmu]]) for pmu in pmus}


ODD_IDS = [1, 2, 3, 0, -4, 10, 907, 123456789, "NO", "on", "Glen Lyn", "a-b", "Ünï", "=1+1", "x#y"]


@st.composite
def grids(draw, most=8):
    """Trees and chains with a few more branches, some parallel; dropped links make islands."""
    size = draw(st.integers(2, most))
    parents = [
        draw(st.sampled_from([bus - 1, bus - 1, *range(bus), None])) for bus in range(1, size)
    ]
    branches = [(parent, bus) for bus, parent in enumerate(parents, 1) if parent is not None]
    pairs = st.sampled_from(list(itertools.permutations(range(size), 2)))
    branches += draw(st.lists(pairs, min_size=0 if branches else 1, max_size=size // 2 + 1))
    # Few distinct reactances, so that equations are sometimes dependent by their numbers.
    reactances = st.tuples(*[st.sampled_from([0.1, 0.1, 0.3])] * len(branches))
    return Case(
        ids=tuple(draw(st.permutations(ODD_IDS))[:size]),
        branches=tuple(branches),
        reactances=draw(st.none() | reactances),
        zibs=frozenset(bus for bus in range(size) if draw(st.booleans())),
        zib_rule=draw(st.sampled_from(RULES[::-1])),
        rules=(("observe", frozenset(range(size)), 0, ""),),
    )


@st.composite
def studies(draw, bounded=None):
    """A random mix of every rule and objective; `bounded` ones have an error bound."""
    channels = draw(st.sampled_from([None, None, None, 1, 2]))
    case = draw(grids(7 if channels is None else 5))
    size, every = len(case.ids), frozenset(case.buses)
    few = st.frozensets(st.sampled_from(case.buses), min_size=1, max_size=2)
    many = st.just(every) | st.frozensets(st.sampled_from(case.buses), min_size=1)
    outage = st.sampled_from(["", "", "line outage", "line outage except islanded"])
    observe = st.tuples(st.just("observe"), many, st.sampled_from([0, 0, 0, 1, 1, 2]), outage)
    other = st.one_of(
        observe,
        st.tuples(
            st.just("cover"), few, st.sampled_from(["at least", "exactly"]), st.integers(0, 2)
        ),
        st.tuples(st.sampled_from(["install", "forbid", "existing", "injection"]), few),
        st.sampled_from(case.branches).map(lambda ends: ("flow", *ends)),
        st.tuples(st.just("pmus"), many, st.integers(0, 4)),
        st.tuples(st.just("cost"), st.sampled_from([1, 2.5, 4, 12])),
    )
    goal = draw(st.sampled_from(["minimize pmus", "minimize cost", "maximize observed"]))
    budget = st.tuples(st.just("pmus"), st.just(every), st.integers(1, 2))
    rules = [
        draw(budget if goal == "maximize observed" else observe),
        *draw(st.lists(other, max_size=3)),
    ]
    rules += [("channels", channels)] if channels else []
    if bounded if bounded is not None else draw(st.integers(0, 4)) == 4:
        percent = st.sampled_from([0.3, 0.06, 0.08, 0.1, 0.15, 1, 30])
        rules.append(draw(st.tuples(st.just("within"), many, st.sampled_from([0, 0, 1]), percent)))
        reactances = st.sampled_from([0.1, 0.1, 0.002, 0.03, 0.9, 4])
        noise = st.tuples(*[st.sampled_from([0.001, 0.0005, 0.003])] * size)
        case = replace(
            case,
            reactances=draw(st.tuples(*[reactances] * len(case.branches))),
            noise=draw(st.just(()) | noise),
        )
    case = replace(case, rules=tuple(rules), goal=goal, redundancy=draw(st.booleans()))
    if draw(st.booleans()):
        return case

    def column(*values):
        return draw(st.tuples(*[st.sampled_from(values)] * size))

    return replace(
        case,
        prices=column(1, 0, 1.1, 2.5),
        weights=column(1, 0, 2, 5),
        yards=column("A", "B", "C"),
        opening=draw(st.sampled_from([0, 0.7, 10])),
    )
