"""`cover S by … K pmus`."""

from __future__ import annotations

from dataclasses import replace

from oppdsl import rules
from oppdsl.solver.model.ladder import fully_wired
from oppdsl.solver.model.model import Model
from oppdsl.solver.model.program import Family, at_least, at_most
from oppdsl.solver.model.shortcuts import LISTED_IN_FULL, Shortcut

AT_LEAST = Family("cover", Shortcut.ALL)
AT_MOST = Family("cover", LISTED_IN_FULL)


@fully_wired.register
def _at_least(rule: rules.Cover, priced: bool) -> rules.Cover:
    return replace(rule, exactly=False)


def add_coverage(model: Model) -> None:
    """f(b) ≥ K, and for `exactly` also f(b) ≤ K, where f(b) counts the PMUs that see b."""
    for observer in model.observers:
        for rule in observer.problem.each(rules.Cover):
            for bus in sorted(rule.buses):
                watching = observer.watching([bus])
                model.program.add(AT_LEAST, at_least(watching, rule.count))
                if rule.exactly:
                    model.program.add(AT_MOST, at_most(watching, rule.count))
