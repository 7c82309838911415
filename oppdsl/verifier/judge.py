"""Judges a placement against every rule of a problem."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING

from oppdsl import problem as rules
from oppdsl.base.diagnostics import counted, listing
from oppdsl.problem import Placement, Prices, Problem
from oppdsl.results.result import Failure, RuleCheck, Verdict
from oppdsl.verifier.contingencies import blinding_failures
from oppdsl.verifier.derivation import Derivation

if TYPE_CHECKING:
    from oppdsl.verifier.accuracy import Errors


def judge(problem: Problem, placement: Placement, in_full: bool = False) -> Verdict:
    """Only a verdict `in_full` gives the errors, which take longer than all the rest."""
    return _Judge(problem, placement).verdict(in_full and problem.reports_errors)


def cost_of(problem: Problem, pmus: frozenset[int]) -> int:
    """In millionths."""
    prices = problem.prices
    opened = {problem.network.substations[bus] for bus in pmus} if prices.substation else ()
    return _total(
        [*(prices.pmu[bus] for bus in pmus), *(prices.substation.get(s, 0) for s in opened)]
    )


class _Judge:
    def __init__(self, problem: Problem, placement: Placement) -> None:
        self.problem = problem
        self.network = problem.network
        self.placement = placement
        self.new = placement.pmus - problem.existing
        self.cost = cost_of(problem, self.new)
        self.derivation = Derivation.of(problem, placement)
        self.blind = self.network.real_buses & self.derivation.blind()

    @cached_property
    def errors(self) -> Errors:
        from oppdsl.verifier.accuracy import Errors

        return Errors(self.problem, self.derivation.wiring(), self.derivation.relations)

    def verdict(self, with_errors: bool) -> Verdict:
        network, seen = self.network, self.network.real_buses - self.blind
        return Verdict(
            pmus=tuple(network.ids(self.new)),
            channels=self._channels(),
            cost=Prices.amount(self.cost),
            buses=len(network.real_buses),
            unobserved=tuple(network.ids(self.blind)),
            weight=Prices.amount(_total(self.problem.prices.weight[bus] for bus in seen)),
            sori=sum(len(self.derivation.watchers[bus]) for bus in network.real_buses),
            rules=tuple(map(self._check, self.problem.rules)),
            accuracy=self.errors.summary(seen) if with_errors else None,
            warnings=self.errors.warnings(seen) if with_errors else (),
        )

    def _channels(self) -> dict[int | str, tuple[int | str, ...]] | None:
        if self.problem.channel_limit is None:
            return None
        pmus = sorted(self.new | self.problem.existing)
        return {self.network.buses[p].id: tuple(self.network.ids(self._wired(p))) for p in pmus}

    def _wired(self, pmu: int) -> list[int]:
        return [bus for bus in self.network.neighbours[pmu] if pmu in self.derivation.watchers[bus]]

    def _check(self, rule: rules.Rule) -> RuleCheck:
        watchers, pmus = self.derivation.watchers, self.new | self.problem.existing
        match rule:
            case rules.Observe():
                return self._observation(rule)
            case rules.Cover(count=count, exactly=exactly):
                seen = {bus: len(watchers[bus]) for bus in rule.buses}
                wrong = {bus for bus, n in seen.items() if n < count or (exactly and n > count)}
                wanted = f"{'exactly' if exactly else 'at least'} {counted(count, 'PMU')}"
                return self._fault(rule, wrong, f"not seen by {wanted}")
            case rules.Install():
                return self._fault(rule, rule.buses - pmus, "without a PMU")
            case rules.Forbid():
                return self._fault(rule, rule.buses & self.new, "a forbidden site")
            case rules.LimitChannels(count=count):
                wrong = {pmu for pmu in pmus if len(self._wired(pmu)) > count}
                return self._fault(rule, wrong, f"wired to more than {counted(count, 'neighbour')}")
            case rules.LimitPmus(count=count) if (used := len(rule.buses & self.new)) > count:
                return RuleCheck(rule.text, rule.span, f"there are {used} new PMUs, not {count}")
            case rules.LimitCost(amount=amount) if self.cost > Prices.millionths(amount):
                return RuleCheck(rule.text, rule.span, f"the cost is {Prices.amount(self.cost)}")
        return RuleCheck(rule.text, rule.span)

    def _observation(self, rule: rules.Observe) -> RuleCheck:
        blind = self._fault(rule, rule.buses & self.blind, "not observed")
        found = blinding_failures(self.derivation, rule) if rule.losses or rule.outages else {}
        faults, inexact = [blind.fault], list[int]()
        if rule.within is not None:
            inexact = self.errors.beyond(rule.buses - self.blind, rule.within)
            faults += [self.errors.describe(inexact, rule.within)] if inexact else []
            if rule.losses:
                sound = rule.buses.difference(self.blind, inexact, found)
                found |= self.errors.failures(sound, rule.within)
        failures: list[Failure] = [found[bus] for bus in sorted(found)]
        message = "; ".join(filter(None, [*faults, *map(str, failures[:5])]))
        if len(failures) > 5:
            message += f"; and {len(failures) - 5:,} more"
        buses = self.network.ids((rule.buses & self.blind).union(inexact, found))
        return RuleCheck(rule.text, rule.span, message, tuple(buses), tuple(failures))

    def _fault(self, rule: rules.Rule, buses: Iterable[int], state: str) -> RuleCheck:
        ids = self.network.ids(buses)
        subject = f"bus {ids[0]} is" if len(ids) == 1 else f"buses {listing(ids)} are"
        return RuleCheck(rule.text, rule.span, f"{subject} {state}" if ids else "", tuple(ids))


def _total(amounts: Iterable[float]) -> int:
    return sum(map(Prices.millionths, amounts))
