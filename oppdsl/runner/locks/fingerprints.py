"""Digests of what a study and a grid mean, blind to how and where they were written."""

from __future__ import annotations

import hashlib
import json
from dataclasses import fields

from oppdsl.base.ids import id_order
from oppdsl.grid.elements import Branch, Bus, Generator
from oppdsl.grid.network import Network
from oppdsl.problem import MeasuredFlow, Problem, Rule

# Whatever is not listed here joins a digest only where it is used, so that old locks keep theirs.
_RULE_FIELDS = ("losses", "outages", "except_islanded", "count", "exactly", "amount")
_BUS_FIELDS = Bus._fields.index("uncertain")
_BRANCH_FIELDS = Branch._fields.index("circuit")
_UNIT_FIELDS = Generator._fields.index("fuel")


def study_fingerprint(problem: Problem) -> str:
    """Of the resolved rules, in any order, with the sets, prices and objective."""
    network, prices = problem.network, problem.prices

    def meaning(rule: Rule) -> list[object]:
        if isinstance(rule, MeasuredFlow):
            return sorted(
                (json.dumps([network.buses[b].id for b in e]) for e in rule.branches), key=str
            )
        numbers: list[object] = []
        for field in fields(rule)[len(fields(Rule)) :]:
            if field.name in _RULE_FIELDS:
                numbers.append(getattr(rule, field.name))
            elif getattr(rule, field.name) != field.default:
                numbers.append([field.name, getattr(rule, field.name)])
        everywhere = rule.buses == network.real_buses
        return [type(rule).__name__, "all" if everywhere else network.ids(rule.buses), *numbers]

    order = sorted(network.real_buses, key=lambda bus: id_order(network.buses[bus].id))
    openings = [prices.substation.get(network.substations[bus], 0.0) for bus in order]
    noise = problem.noise.voltage, problem.noise.current
    return _digest(
        sorted({json.dumps(meaning(rule)) for rule in problem.rules}),
        [problem.zib_rule, network.ids(problem.zibs), network.ids(problem.critical)],
        [problem.goal, problem.redundancy, problem.stages, *["money"] * problem.stages_are_money],
        *(_squeezed([amounts[bus] for bus in order]) for amounts in (prices.pmu, prices.weight)),
        _squeezed(openings),
        *(_squeezed(list(map(level, order))) for level in noise if problem.error_bounds),
    )


def network_fingerprint(network: Network) -> str:
    """Of the elements in service, in any order, without names, positions or stored voltages."""
    ids = [bus.id for bus in network.buses]
    unread = {"name": None, "position": None, "voltage": 0}
    records = [
        *(bus._replace(**unread)[:_BUS_FIELDS] for bus in network.buses),  # type: ignore[arg-type]
        *(
            (ids[branch.start], ids[branch.end], *branch[2:_BRANCH_FIELDS])
            for branch in network.branches
        ),
        *((ids[generator.bus], *generator[1:_UNIT_FIELDS]) for generator in network.generators),
    ]
    return _digest(network.base_mva, sorted("|".join(map(_spelled, row)) for row in records))


def _squeezed(amounts: list[float]) -> list[float]:
    return amounts[:1] if len(set(amounts)) == 1 else amounts


def _spelled(value: object) -> str:
    """Ten digits, so that the last bit of a unit conversion cannot tell two machines apart."""
    if isinstance(value, float | complex):
        real, imaginary = value.real + 0.0, value.imag + 0.0
        return f"{real:.10g}{imaginary:+.10g}j" if imaginary else f"{real:.10g}"
    return str(value)


def _digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:16]
