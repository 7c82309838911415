"""Judges a placement against every rule of a problem."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Set
from dataclasses import replace
from fractions import Fraction

from oppdsl import rules
from oppdsl.base.deadline import is_overdue
from oppdsl.base.diagnostics import Diagnostic, counted
from oppdsl.base.ids import id_order
from oppdsl.base.vocabulary import COMPARATORS
from oppdsl.problem import Placement, Prices, Problem
from oppdsl.results.verdict import Channels, Current, Currents, RuleCheck, Verdict
from oppdsl.rules import Term, Wiring
from oppdsl.verifier.states import StateJudge, fault_at
from oppdsl.verifier.wiring import measured, newly_wired

_MOST_NAMED = 8


def judge(problem: Problem, placement: Placement, in_full: bool = False) -> Verdict:
    """Only a verdict `in_full` gives the errors, which take longer than all the rest."""
    return Judge(problem, placement).verdict(in_full and problem.reports_errors)


def cost_of(problem: Problem, wiring: Wiring) -> int:
    """In millionths, of what is new about some PMUs."""
    prices, new = problem.prices, wiring.keys() - problem.existing
    opened = {problem.whole.substations[bus] for bus in new} if prices.substation else ()
    amounts = [*(prices.pmu[bus] for bus in new), *(prices.substation.get(s, 0) for s in opened)]
    for pmu, circuits in wiring.items() if prices.current else ():
        amounts += [prices.current[pmu]] * len(newly_wired(problem, pmu, circuits))
    return _total(amounts)


class Judge:
    def __init__(self, problem: Problem, placement: Placement) -> None:
        self.problem = problem
        self.network = problem.whole
        self.new = placement.pmus - problem.existing
        self.wiring = measured(problem, placement)
        self.cost = cost_of(problem, self.wiring)
        self.own = StateJudge(problem, placement)
        """That of the study's own grid."""
        others = {v.state.name: StateJudge(v, placement) for v in problem.views if v.state}
        self.states = {"": self.own, **others}

    def verdict(self, with_errors: bool) -> Verdict:
        network, own, yards = self.network, self.own, self.network.substations
        equipped = {yards[bus] for bus in self.problem.existing}
        return Verdict(
            pmus=tuple(network.ids(self.new)),
            channels=self._channels(),
            cost=Prices.amount(self.cost),
            buses=len(own.network.real_buses),
            unobserved=tuple(network.ids(own.blind)),
            weight=Prices.amount(_total(self.problem.prices.weight[bus] for bus in own.seen)),
            sori=sum(len(own.derivation.watchers[bus]) for bus in own.network.real_buses),
            rules=tuple(map(self._check, self.problem.rules)),
            accuracy=own.errors.summary(own.seen) if with_errors else None,
            warnings=tuple(self._warnings()) if with_errors else (),
            existing=tuple(network.ids(self.problem.existing)),
            currents=self._currents(),
            substations=len({yards[bus] for bus in self.new} - equipped),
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

    def _channels(self) -> Channels | None:
        if not (self.problem.chooses_wiring or self.problem.wired):
            return None
        return {
            self.network.buses[p].id: tuple(self.network.ids(self._far(p))) for p in self.wiring
        }

    def _currents(self) -> Currents | None:
        if not self.problem.wires_circuits:
            return None
        network, currents = self.network, {}
        for pmu, circuits in self.wiring.items():
            far = ((network.buses[network.branches[c].far_from(pmu)].id, c) for c in circuits)
            ordered = sorted(far, key=lambda pair: (id_order(pair[0]), pair[1]))
            currents[network.buses[pmu].id] = tuple(
                Current(to, network.circuit_id(c)) for to, c in ordered
            )
        return currents

    def _far(self, pmu: int) -> set[int]:
        return {self.network.branches[circuit].far_from(pmu) for circuit in self.wiring[pmu]}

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
        network, wiring, stated = self.network, self.wiring, self.problem.wired
        match rule:
            case rules.Install():
                return fault_at(network, rule, rule.buses - wiring.keys(), "without a PMU")
            case rules.Forbid():
                return fault_at(network, rule, rule.buses & self.new, "a forbidden site")
            case rules.Existing() if not self.problem.prices.current:
                wrong = {pmu for pmu, _ in rule.wiring if wiring[pmu] != stated[pmu]}
                return fault_at(network, rule, wrong, "given currents that it does not have")
            case rules.LimitChannels(count=count):
                wrong = {pmu for pmu in wiring if len(self._far(pmu)) > count}
                return fault_at(
                    network, rule, wrong, f"wired to more than {counted(count, 'neighbour')}"
                )
            case rules.LimitCurrents(count=count):
                wrong = {pmu for pmu in wiring if len(wiring[pmu]) > count}
                return fault_at(
                    network, rule, wrong, f"wired to more than {counted(count, 'circuit')}"
                )
            case rules.LimitPmus(count=count) if (used := len(rule.buses & self.new)) > count:
                return RuleCheck(rule.text, rule.span, f"there are {used} new PMUs, not {count}")
            case rules.LimitCost(amount=amount) if self.cost > Prices.millionths(amount):
                return RuleCheck(rule.text, rule.span, f"the cost is {Prices.amount(self.cost)}")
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
        if term.measure == "cost":
            within = {pmu: self.wiring[pmu] for pmu in term.buses if pmu in self.wiring}
            return term.factor * Fraction(cost_of(self.problem, within), 10**Prices.DECIMALS)
        counted_in: Set[int] = self.own.seen if term.measure == "observed" else self.wiring.keys()
        return term.factor * sum(bus in counted_in for bus in term.buses)


def _figure(amount: Fraction) -> str:
    return str(amount) if amount.denominator == 1 else f"{float(amount):.12g}"


def _total(amounts: Iterable[float]) -> int:
    return sum(map(Prices.millionths, amounts))
