"""Judges a placement against every rule of a problem."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

from oppdsl import rules
from oppdsl.base.deadline import is_overdue
from oppdsl.base.diagnostics import Diagnostic, counted
from oppdsl.base.vocabulary import COMPARATORS
from oppdsl.problem import Placement, Prices, Problem
from oppdsl.results.verdict import RuleCheck, Served, Verdict
from oppdsl.rules import Term
from oppdsl.verifier.equipment import Equipment
from oppdsl.verifier.states import StateJudge, fault_at
from oppdsl.verifier.wiring import buses_of

_MOST_NAMED = 8


def judge(problem: Problem, placement: Placement, in_full: bool = False) -> Verdict:
    """Only a verdict `in_full` gives the errors, which take longer than all the rest."""
    return Verifier(problem).judge(placement, in_full)


class Verifier:
    """For several placements of one problem, such as a plan and its stages."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._last: Judge | None = None

    def warm_up(self) -> None:
        """Import now what the error report will need, for a caller that has time to spare."""
        if self.problem.reports_errors:
            from oppdsl.verifier.estimator import import_for

            import_for(len(self.problem.network.buses))

    def judge(self, placement: Placement, in_full: bool = False) -> Verdict:
        self._last = Judge(self.problem, placement, self._last)
        return self._last.verdict(in_full and self.problem.reports_errors)


class Judge:
    def __init__(
        self, problem: Problem, placement: Placement, earlier: Judge | None = None
    ) -> None:
        self.problem = problem
        self.network = problem.whole
        self.equipment = Equipment(problem, placement)
        self.new, self.wiring = self.equipment.new, self.equipment.wiring
        self.cost = sum(self.equipment.spent(self.wiring))
        views = {view.state.name: view for view in problem.views if view.state}
        self.states: dict[str, StateJudge] = {
            name: StateJudge(view, placement, earlier.states[name] if earlier else None)
            for name, view in {"": problem, **views}.items()
        }
        self.own = self.states[""]
        """That of the study's own grid."""

    def verdict(self, with_errors: bool) -> Verdict:
        network, own, yards = self.network, self.own, self.network.substations
        problem, equipment = self.problem, self.equipment
        equipped = {yards[bus] for bus in problem.existing}
        checks = tuple(map(self._check, problem.rules))
        return Verdict(
            pmus=buses_of(network, self.new),
            channels=equipment.channels(),
            cost=Prices.amount(self.cost),
            buses=len(own.network.real_buses),
            unobserved=tuple(network.ids(own.blind)),
            weight=Prices.amount(_total(self.problem.prices.weight[bus] for bus in own.seen)),
            sori=sum(len(own.derivation.watchers[bus]) for bus in own.network.real_buses),
            rules=checks,
            served=tuple(filter(None, map(self._served, problem.rules, checks))),
            accuracy=own.errors.summary(own.seen) if with_errors else None,
            warnings=tuple(self._warnings()) if with_errors else (),
            existing=tuple(network.ids(self.problem.existing)),
            currents=equipment.currents(),
            substations=len({yards[network.bus_of(site)] for site in self.new} - equipped),
            devices=equipment.devices(self.new) if problem.catalogue else None,
            existing_devices=equipment.devices(problem.fleet) if problem.has_devices else None,
            costs=equipment.costs(),
        )

    def _warnings(self) -> Iterator[Diagnostic]:
        """Of large errors that no rule bounds. They decide nothing, so time may cut them short."""
        for name, state in self.states.items():
            if name and is_overdue():
                message = f"time ran out before the errors in {name} and later states were computed"
                yield Diagnostic(message, remedy="raise the time limit", severity="warning")
                return
            if state.network.has_impedances:
                yield from state.errors.warnings(state.seen)

    def _served(self, rule: rules.Rule, check: RuleCheck) -> Served | None:
        if isinstance(rule, rules.Monitor):
            every = {circuit for circuit, _ in rule.demands}
            unmet = {circuit for circuit, _ in self.states[rule.state].unmonitored(rule)}
            return Served(rule.text, len(every - unmet), len(every), "circuits")
        if isinstance(rule, rules.Observe | rules.Depth | rules.Cover):
            return Served(rule.text, len(rule.buses) - len(check.buses), len(rule.buses))
        return None

    def _check(self, rule: rules.Rule) -> RuleCheck:
        if not isinstance(rule, rules.IN_EACH_STATE):
            return self._siting(rule)
        check = self.states[rule.state].check(rule)
        if not rule.state:
            return check
        failures = tuple(replace(failure, state=rule.state) for failure in check.failures)
        fault = check.fault and f"in {rule.state}, {check.fault}"
        return replace(check, fault=fault, failures=failures, state=rule.state)

    def _siting(self, rule: rules.Rule) -> RuleCheck:
        problem, wiring, equipment = self.problem, self.wiring, self.equipment
        new = list(map(self.network.bus_of, self.new))

        def fault(sites: Iterable[int], state: str) -> RuleCheck:
            return fault_at(self.network, rule, set(map(self.network.bus_of, sites)), state)

        match rule:
            case rules.Install():
                return fault(rule.buses - problem.existing - {*new}, "without a PMU")
            case rules.Catalogue():
                return fault(
                    filter(self._breaks_its_type, wiring), "given a device that no type fits"
                )
            case rules.Forbid():
                return fault(rule.buses.intersection(new), "a forbidden site")
            case rules.Existing() if not problem.prices.current:
                wrong = (pmu for pmu, _ in rule.wiring if wiring[pmu] != problem.wired[pmu])
                return fault(wrong, "given currents that it does not have")
            case rules.LimitChannels(count=count):
                wrong = (pmu for pmu in self._limited if len(equipment.far_ends(pmu)) > count)
                return fault(wrong, f"wired to more than {counted(count, 'neighbour')}")
            case rules.LimitCurrents(count=count):
                wrong = (pmu for pmu in self._limited if len(wiring[pmu]) > count)
                return fault(wrong, f"wired to more than {counted(count, 'circuit')}")
            case rules.LimitPmus(count=count) if (
                used := sum(b in rule.buses for b in new)
            ) > count:
                return RuleCheck(rule.text, rule.span, f"there are {used} new PMUs, not {count}")
            case rules.LimitCost(amount=amount) if self.cost > Prices.millionths(amount):
                spent = f"{Prices.amount(self.cost)} {problem.prices.unit}".strip()
                return RuleCheck(rule.text, rule.span, f"the cost is {spent}")
            case rules.Require():
                return self._requirement(rule)
        return RuleCheck(rule.text, rule.span)

    def _requirement(self, rule: rules.Require) -> RuleCheck:
        faults = []
        for label, _, *sides in rule.demands:
            left, right = (sum(map(self._term, terms), constant) for terms, constant in sides)
            if not COMPARATORS[rule.comparator](left, right):
                faults.append(
                    f"{label and f'for {label} '}it is {_figure(left)} against {_figure(right)}"
                )
        more = f"; and {len(faults) - _MOST_NAMED:,} more" * (len(faults) > _MOST_NAMED)
        return RuleCheck(rule.text, rule.span, "; ".join(faults[:_MOST_NAMED]) + more)

    def _term(self, term: Term) -> Fraction:
        if term.measure == "observed":
            return term.factor * len(term.buses & self.own.seen)
        within = [site for bus in term.buses for site in self._sites_at.get(bus, ())]
        if term.measure == "cost":
            return term.factor * Fraction(sum(self.equipment.spent(within)), 10**Prices.DECIMALS)
        return term.factor * len(within)

    @cached_property
    def _sites_at(self) -> dict[int, list[int]]:
        found: dict[int, list[int]] = {}
        for site in self.wiring:
            found.setdefault(self.network.bus_of(site), []).append(site)
        return found

    @cached_property
    def _limited(self) -> set[int]:
        """An existing PMU that is left as it is wired may exceed a limit."""
        return {pmu for pmu, own in self.wiring.items() if own != self.problem.wired.get(pmu)}

    def _breaks_its_type(self, site: int) -> bool:
        if not (kind := self.problem.catalogue.get(self.equipment.types[site] or "")):
            return site in self.new
        misplaced = site in self.new and self.network.bus_of(site) not in kind.at
        inputs = math.inf if kind.inputs is None or site not in self._limited else kind.inputs
        return misplaced or len(self.wiring[site]) > inputs


def _figure(amount: Fraction) -> str:
    return str(amount) if amount.denominator == 1 else f"{float(amount):.12g}"


def _total(amounts: Iterable[float]) -> int:
    return sum(map(Prices.millionths, amounts))
