"""Gathers what the report shows beyond the result itself."""

from __future__ import annotations

from oppdsl.compiler.scenario import Compiled
from oppdsl.language import syntax
from oppdsl.problem import Prices
from oppdsl.results.illustration import Illustration, Site, Stability
from oppdsl.results.result import Result
from oppdsl.results.verdict import Costs, RuleCheck
from oppdsl.runner.inspection.margins import outage_margins
from oppdsl.runner.inspection.schedules import stages_of
from oppdsl.runner.placements import placement_of
from oppdsl.verifier.equipment import Equipment
from oppdsl.verifier.explain import Explainer
from oppdsl.verifier.wiring import DeviceNames

_CURVES = 4


def illustration(compiled: Compiled, result: Result) -> Illustration:
    problem, verdict, stability = compiled.problem, result.verdict, _stability(compiled)
    network, description = problem.whole, compiled.study.description
    live = len(problem.network.branches)
    if verdict is None:
        clashing = {(check.span, check.rule): check for check in result.conflict}
        rules = (clashing.get((r.span, r.text), RuleCheck(r.text, r.span)) for r in problem.rules)
        return Illustration(result, network, live, description, tuple(rules), (), (), stability)
    placement = placement_of(problem, verdict)
    explainer, equipment = Explainer(problem, placement), Equipment(problem, placement)
    stages, names = stages_of(problem, placement, result), DeviceNames(problem, equipment.wiring)
    costs, opened = {}, set[int]()
    for site in sorted(equipment.wiring, key=lambda site: stages.get(site) or 0):
        opening, *own = map(Prices.amount, equipment.spent([site]))
        yard = network.substations[network.bus_of(site)]
        costs[site] = Costs(0 if yard in opened else opening, *own)
        opened.add(yard)
    sites = (
        Site(
            network.bus_of(site),
            existing=site in problem.fleet,
            stage=stages.get(site),
            costs=costs[site],
            circuits=equipment.wiring[site],
            blind_without=tuple(explainer.blind_without(site)),
            device=names.among_several(site),
            type=equipment.types[site],
        )
        for site in network.by_substation(equipment.wiring)
    )
    steps = tuple(map(explainer.step, range(len(network.buses))))
    bounded = frozenset(bus for rule in problem.error_bounds for bus in network.ids(rule.buses))
    return Illustration(
        result, network, live, description, verdict.rules, tuple(sites), steps, stability, bounded
    )


def _stability(compiled: Compiled) -> Stability:
    points, attributes = compiled.grid.points, compiled.grid.selectors.attributes.from_power_flow
    if not attributes:
        return Stability()
    analysis, buses = points.analysis, sorted(compiled.problem.network.real_buses)
    participation = {}
    if "participation" in attributes:
        factors = points.attribute("participation")
        participation = {bus: factors[bus] for bus in buses if factors[bus] > 0}
    curves = {}
    if curve := analysis.curve:
        drop = abs(curve[0].voltage) - abs(curve[-1].voltage)
        weakest = sorted(compiled.problem.critical or buses, key=lambda bus: -drop[bus])[:_CURVES]
        curves = {bus: [(s.loading, float(abs(s.voltage[bus]))) for s in curve] for bus in weakest}
    threshold = _threshold(compiled, max(participation.values(), default=0))
    loadings, outages = tuple(s.loading for s in analysis.states), outage_margins(compiled.grid)
    return Stability(participation, threshold, loadings, curves, points.settings.dispatch, outages)


def _threshold(compiled: Compiled, peak: float) -> float | None:
    study = compiled.study
    for term in (
        t for each in (study.critical, *study.sets.values()) if each for t in syntax.terms(each)
    ):
        if isinstance(term, syntax.ShareOfMax) and term.attribute.name == "participation":
            return peak * term.percent / 100
        if isinstance(term, syntax.Comparison) and term.attribute.name == "participation":
            return None if isinstance(term.value, str) else term.value
    return None
