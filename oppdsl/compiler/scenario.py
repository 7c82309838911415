"""Compiles one scenario: its sets, rules, prices and expectations."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import accumulate

from oppdsl import problem as resolved
from oppdsl.base.diagnostics import Diagnostic, Mistakes, Span, error, listing, located
from oppdsl.base.vocabulary import Goal, ZibRule
from oppdsl.compiler.attributes import Attributes
from oppdsl.compiler.networks import Networks
from oppdsl.compiler.operating_points import OperatingPoints
from oppdsl.compiler.prices import compile_noise, compile_prices
from oppdsl.compiler.selectors import Selectors, check_set_names
from oppdsl.grid.network import Network
from oppdsl.language import syntax
from oppdsl.language.schema import Study, origin
from oppdsl.problem import Buses, Prices, Problem

ERRORS_UP_TO = 15_000
"""On more buses than this, errors are computed only for a study that speaks of them."""
_ON_BUSES = {
    syntax.Install: resolved.Install,
    syntax.Forbid: resolved.Forbid,
    syntax.Existing: resolved.Existing,
    syntax.MeasuredInjection: resolved.MeasuredInjection,
}


@dataclass(frozen=True)
class Compiled:
    study: Study
    problem: Problem
    declared_zibs: Buses
    expectations: tuple[tuple[syntax.Expectation, Buses], ...]
    """Each with the buses that it lists."""
    points: OperatingPoints
    modal_attributes: frozenset[str]
    warnings: tuple[Diagnostic, ...]


def compile_scenario(study: Study, networks: Networks) -> Compiled:
    with located(origin(study).span("network")):
        network = networks.get(study.network, origin(study).live_network)
    mistakes = Mistakes()
    warnings = [*origin(study).warnings, *network.warnings]
    points = networks.operating_points(network, study.modal)
    selectors = Selectors(Attributes(network, points), warnings)
    _define_sets(study, selectors, mistakes)

    rules: list[resolved.Rule] = []
    for rule in study.rules:
        with mistakes.gathering():
            rules.append(_resolve(rule, selectors))
    money = [size.value for size in study.stages if isinstance(size, syntax.Constant)]
    sizes = [*map(Prices.millionths, money), *(n for n in study.stages if isinstance(n, int))]
    if study.stages and "rest" not in study.stages:
        span = origin(study).span("stages")
        if money:
            text = f"stages [{', '.join(f'cost {amount:g}' for amount in money)}]"
            rules.append(resolved.LimitCost(text, span, frozenset(), Prices.amount(sum(sizes))))
        else:
            rules.append(
                resolved.LimitPmus(f"stages {sizes}", span, network.real_buses, sum(sizes))
            )
    rules += _without_dummy_sites(network, rules, origin(study).span("network"))
    zib_rule = study.zero_injection.rule if study.zero_injection else ZibRule.NONE
    zibs = selectors.sets.get("zib", frozenset())
    problem = Problem(
        network=network,
        rules=tuple(rules),
        prices=Prices((), {}, ()),
        zib_rule=zib_rule,
        zibs=frozenset() if zib_rule == ZibRule.NONE else zibs,
        critical=selectors.sets.get("critical", frozenset()),
        goal=study.objective.goal,
        redundancy=study.objective.redundancy,
        stages=tuple(accumulate(sizes))[: len(study.stages) - 1],
        stages_are_money=bool(money),
    )
    with mistakes.gathering():
        closed = problem.existing | problem.buses_of(resolved.Forbid)
        prices = compile_prices(study, selectors.attributes, problem.existing, closed)
        problem = replace(problem, prices=prices)
    with mistakes.gathering():
        problem = _with_noise(problem, study, selectors.attributes)
    expectations: list[tuple[syntax.Expectation, Buses]] = []
    for expectation in study.expect:
        with mistakes.gathering():
            if isinstance(expectation, syntax.ExpectBuses | syntax.ExpectVerdict):
                expectations.append((expectation, selectors.listed(expectation.buses)))
            else:
                expectations.append((expectation, frozenset()))
    if zib_rule == ZibRule.MERGED:
        _refuse_beyond_the_paper(study, problem, mistakes)
    mistakes.raise_any()
    warnings += _doubtful_zibs(study, problem)
    if modal := selectors.attributes.from_power_flow:
        warnings += points.warnings()
    unique = tuple(dict.fromkeys(warnings))
    return Compiled(study, problem, zibs, tuple(expectations), points, modal, unique)


def _define_sets(study: Study, selectors: Selectors, mistakes: Mistakes) -> None:
    check_set_names(study.sets, mistakes)
    definitions = dict(study.sets)
    if declared := study.zero_injection:
        implied = not declared.buses.span.file
        if not (implied and declared.rule == ZibRule.NONE and not selectors.network.has_injections):
            span = origin(study).span("zero_injection") if implied else declared.buses.span
            definitions["zib"] = replace(declared.buses, span=span)
    if study.critical:
        definitions["critical"] = study.critical
    with mistakes.gathering():
        selectors.define(definitions, mistakes)
        return
    mistakes.raise_any()


def _resolve(rule: syntax.Rule, selectors: Selectors) -> resolved.Rule:
    network, place = selectors.network, (rule.text, rule.span)
    match rule:
        case syntax.Observe():
            return _observe(rule, selectors)
        case syntax.Cover():
            return resolved.Cover(*place, selectors.select(rule.buses), rule.count, rule.exactly)
        case syntax.LimitPmus():
            buses = selectors.select(rule.buses) if rule.buses else network.real_buses
            return resolved.LimitPmus(*place, buses, rule.count)
        case syntax.LimitCost():
            return resolved.LimitCost(*place, frozenset(), rule.amount)
        case syntax.LimitChannels():
            return resolved.LimitChannels(*place, frozenset(), rule.count)
        case syntax.MeasuredFlow():
            ends = (network.find_corridor(a.id, b.id, a.span) for a, b in rule.branches)
            return resolved.MeasuredFlow(*place, frozenset(), tuple(ends))
        case _:
            return _ON_BUSES[type(rule)](*place, selectors.select(rule.buses))


def _without_dummy_sites(
    network: Network, rules: list[resolved.Rule], span: Span
) -> list[resolved.Rule]:
    """A study that puts a PMU on such a bus knows better than the file."""
    placed = (
        rule.buses for rule in rules if isinstance(rule, resolved.Install | resolved.Existing)
    )
    dummies = frozenset(n for n, bus in enumerate(network.buses) if bus.dummy).difference(*placed)
    text = "no pmu inside a multi-section line"
    return [resolved.Forbid(text, span, dummies)] if dummies else []


def _observe(rule: syntax.Observe, selectors: Selectors) -> resolved.Observe:
    if rule.within is not None:
        selectors.network.require_impedances("an error bound", rule.span)
        if rule.outages or rule.losses > 1:
            event = "line outage" if rule.outages else f"{rule.losses} pmu losses"
            remedy = "bound the error after any pmu loss, and give this failure a rule of its own"
            raise error(f"'to within' cannot be combined with '{event}'", rule.span, remedy)
    buses, failures = (
        selectors.select(rule.buses),
        (rule.losses, rule.outages, rule.except_islanded),
    )
    return resolved.Observe(rule.text, rule.span, buses, *failures, rule.within)


def _with_noise(problem: Problem, study: Study, attributes: Attributes) -> Problem:
    network, noisy = problem.network, "noise" in study.model_fields_set
    expected = [
        e for e in study.expect if isinstance(e, syntax.ExpectMeasure) and e.measure == "error"
    ]
    for expectation in expected:
        network.require_impedances("the error", expectation.span)
    if noisy:
        metered = {
            near for rule in problem.each(resolved.MeasuredFlow) for near, _ in rule.branches
        }
        metered |= problem.buses_of(resolved.MeasuredInjection) | problem.existing
        unmeasured = problem.buses_of(resolved.Forbid) - metered
        problem = replace(problem, noise=compile_noise(study, attributes, unmeasured))
    wanted = noisy or expected or problem.error_bounds or len(network.real_buses) <= ERRORS_UP_TO
    return replace(problem, reports_errors=bool(wanted) and network.has_impedances)


def _refuse_beyond_the_paper(study: Study, problem: Problem, mistakes: Mistakes) -> None:
    """The paper's matrix has rows for the whole intact grid, and for nothing else."""
    refused = []
    if problem.goal == Goal.OBSERVED:
        refused.append((Goal.OBSERVED.value, study.objective.span))
    if study.stages:
        refused.append(("stages", origin(study).span("stages")))
    for rule in problem.rules:
        if isinstance(rule, resolved.Observe):
            fits = rule.buses == problem.network.real_buses and not (
                rule.losses or rule.outages or rule.within
            )
        else:
            meters = resolved.MeasuredFlow | resolved.MeasuredInjection
            fits = not isinstance(rule, meters | resolved.LimitChannels)
        if not fits:
            refused.append((rule.text, rule.span))
    for name, span in refused:
        message = f"the ZIB rule 'merged' cannot be combined with '{name}'"
        mistakes.add(message, span, "use the rule 'sequential' or 'simultaneous'")


def _doubtful_zibs(study: Study, problem: Problem) -> list[Diagnostic]:
    network = problem.network
    loaded = problem.zibs - network.zero_injection
    if not loaded or not network.has_injections:
        return []
    message = (
        f"declared a ZIB, but the grid has an injection there: bus {listing(network.ids(loaded))}"
    )
    remedy = "the result holds only if that injection is zero or measured"
    return [Diagnostic(message, origin(study).span("zero_injection"), remedy, "warning")]
