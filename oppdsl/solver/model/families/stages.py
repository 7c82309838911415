"""The stages of a roll-out."""

from __future__ import annotations

from collections.abc import Iterable

from oppdsl.solver.model.families.observed import count_observed
from oppdsl.solver.model.model import Model
from oppdsl.solver.model.observer import Phase
from oppdsl.solver.model.program import Family, at_most, implies

STAGE_ORDER = Family("stage_order")
STAGE_SIZE = Family("stage_size")


def add_stages(model: Model, among: Iterable[int]) -> None:
    """staged[b, t] ≤ staged[b, t + 1] ≤ pmu[b], and Σ staged[·, t] ≤ the stage's total."""
    sites, later, program = sorted(among), model.plan, model.program
    existing = {bus: model.plan.standing[bus] for bus in sorted(model.problem.existing)}
    for number, total in reversed(list(enumerate(model.problem.stages, 1))):
        staged = {bus: program.variable("staged", bus, stage=number) for bus in sites}
        for bus in sites:
            program.add(STAGE_ORDER, implies(staged[bus], later.standing[bus]))
        program.add(STAGE_SIZE, at_most(staged.values(), total))
        later = Phase(number, {bus: [column] for bus, column in staged.items()} | existing, {})
        count_observed(model, later)
        model.stages.insert(0, later)
