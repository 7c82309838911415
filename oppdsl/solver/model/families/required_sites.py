"""`existing pmu` and `install pmu`. A forbidden site has no column at all."""

from __future__ import annotations

from dataclasses import replace

from oppdsl import rules
from oppdsl.solver.model.ladder import fully_wired, monotone
from oppdsl.solver.model.model import Model
from oppdsl.solver.model.program import Family, at_least
from oppdsl.solver.model.shortcuts import Shortcut

EXISTING = Family("existing", Shortcut.ALL)
INSTALL = Family("install", Shortcut.ALL)

monotone(rules.Install, rules.Forbid)


@fully_wired.register
def _rewired(rule: rules.Existing, priced: bool) -> rules.Existing:
    """Only where currents have a price may an existing PMU get more."""
    return replace(rule, wiring=()) if priced else rule


def add_required_sites(model: Model) -> None:
    """pmu[b] ≥ 1 at each such bus."""
    for family, kind in ((EXISTING, rules.Existing), (INSTALL, rules.Install)):
        for bus in sorted(model.problem.buses_of(kind)):
            model.program.add(family, at_least(model.sites.pmus_at([bus]), 1))
