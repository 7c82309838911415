"""For an infeasible problem, a minimal set of clashing rules and the buses at fault."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from oppdsl import rules
from oppdsl.base.deadline import OutOfTimeError
from oppdsl.base.diagnostics import InputError
from oppdsl.base.vocabulary import Goal, ZibRule
from oppdsl.problem import Problem
from oppdsl.rules import Buses, Rule
from oppdsl.solver.context import Context
from oppdsl.solver.minimize import minimize
from oppdsl.solver.model import objectives
from oppdsl.solver.model.formulation import formulate_as_stated
from oppdsl.solver.model.model import Model
from oppdsl.solver.search.board import Request

_BUDGETS = (rules.LimitPmus, rules.LimitCost)
_SMALL_GRID = 300


class Conflict(NamedTuple):
    rules: list[Rule]
    """Each narrowed to the buses at fault; without any one of them, the rest can be met."""
    minimal: bool


def find_conflict(problem: Problem, context: Context) -> Conflict:
    finder = _Finder(problem, context)
    finder.drop_rules()
    finder.narrow_buses()
    finder.blame_existing()
    return Conflict([finder.rules[index] for index in sorted(finder.blamed)], finder.certain)


class _Finder:
    """Deletion filtering: whatever the clash survives without is no part of it."""

    def __init__(self, problem: Problem, context: Context) -> None:
        self.problem = problem
        self.context = context
        self.rules = dict(enumerate(problem.rules))
        self.blamed = {i for i, rule in self.rules.items() if not isinstance(rule, rules.FACTS)}
        self.certain = True

    def drop_rules(self) -> None:
        for index in sorted(self.blamed, reverse=True):
            if self._clashes_with(index, None):
                self.blamed.remove(index)
                del self.rules[index]

    def narrow_buses(self) -> None:
        # Against a budget on a large grid, each trial is a full solve and most buses are at fault.
        budget = any(isinstance(self.rules[index], _BUDGETS) for index in self.blamed)
        costly = budget and len(self.problem.network.buses) > _SMALL_GRID
        for index in sorted(self.blamed):
            rule = self.rules[index]
            if len(self.blamed) == 1 and (hopeless := self._out_of_reach(rule)):
                self.rules[index] = replace(rule, buses=hopeless)
                continue
            whole = isinstance(rule, rules.Observe) and self.problem.zib_rule == ZibRule.MERGED
            if not (costly or whole or isinstance(rule, _BUDGETS)):
                self._narrow(index)

    def blame_existing(self) -> None:
        """Existing PMUs only help, unless they are partly wired or something caps them."""
        if self.problem.wired or any(map(_may_cap, self.rules.values())):
            for index in [i for i, rule in self.rules.items() if isinstance(rule, rules.Existing)]:
                if self._clashes_with(index, None):
                    del self.rules[index]
                else:
                    self.blamed.add(index)
                    self._narrow(index)

    def _out_of_reach(self, rule: Rule) -> Buses:
        """Where an error bound clashes by itself, every bus that fails it is at fault."""
        if not isinstance(rule, rules.Observe) or rule.within is None:
            return frozenset()
        from oppdsl.solver.model.families.accuracy import ErrorBounds

        with suppress(OutOfTimeError):
            alone = replace(self.problem, rules=tuple(self.rules.values()), goals=(Goal.PMUS,))
            model = Model(alone, self.context)
            observer = next(each for each in model.observers if rule in each.problem.error_bounds)
            return frozenset(ErrorBounds(model, observer).out_of_reach())
        return frozenset()

    def _narrow(self, index: int) -> None:
        """Drop halves, then quarters and so on, so a few culprits take a few trials each."""
        rule = self.rules[index]
        chunks = [sorted(rule.buses)] if rule.buses else []
        while chunks and self._has_time():
            chunk = chunks.pop()
            fewer = replace(rule, buses=rule.buses.difference(chunk))
            if fewer.buses and self._clashes_with(index, fewer):
                rule = self.rules[index] = fewer
            elif len(chunk) > 1:
                chunks += [chunk[: len(chunk) // 2], chunk[len(chunk) // 2 :]]

    def _has_time(self) -> bool:
        """Without it, all that is not yet cleared stays in the conflict."""
        left = self.context.clock.remaining > 0
        self.certain &= left
        return left

    def _clashes_with(self, index: int, stand_in: Rule | None) -> bool:
        """Whether the rules are proven to clash once one is replaced or left out."""
        if not self._has_time():
            return False
        trial = tuple(filter(None, {**self.rules, index: stand_in}.values()))
        priced = any(isinstance(rule, rules.LimitCost) for rule in trial)
        goal = Goal.COST if priced else Goal.PMUS
        problem = replace(self.problem, rules=trial, goals=(goal,))
        try:
            model = formulate_as_stated(problem, self.context)
        except InputError:  # Without its budget, the study rewards devices without end.
            return False
        except OutOfTimeError:
            self.certain = False
            return False
        board = minimize(model, Request(objectives.stated(model).terms, gap=1.0))
        self.certain &= board.done
        return board.infeasible


def _may_cap(rule: Rule) -> bool:
    return isinstance(rule, rules.Require) or (isinstance(rule, rules.Cover) and rule.exactly)
