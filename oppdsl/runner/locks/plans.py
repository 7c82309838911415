"""A locked plan, as much of it as today's grid and fleet leave to be built."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from oppdsl.base.vocabulary import Status
from oppdsl.problem import Placement, Problem
from oppdsl.results.verdict import Device
from oppdsl.runner.locks.records import Locked, not_built, stages_dropped
from oppdsl.runner.placements import surviving_placement
from oppdsl.verifier.equipment import Equipment


def locked_placement(problem: Problem, entry: Locked | None) -> Placement | None:
    if entry is None or entry.status not in (Status.OPTIMAL, Status.FEASIBLE):
        return None
    network = problem.whole
    old = None if entry.existing_devices is None else [d.device for d in entry.existing_devices]
    new = [each for each in entry.new_devices if network.lookup(each.bus) is not None]
    if problem.catalogue:
        today = Equipment(problem, Placement(frozenset())).devices(problem.fleet)
        new = not_built(new, entry.fleet, today)
    else:
        new = [each for each in new if network.lookup(each.bus) not in problem.existing]
    typed = new if entry.devices is not None else None
    placement = surviving_placement(problem, [d.bus for d in new], entry.wires, typed, old)
    # Where currents are not bought, an existing PMU has those that the study states today.
    stale = () if problem.prices.current else problem.wired
    wiring = {
        p: c for p, c in placement.wiring.items() if problem.chooses_wiring and p not in stale
    }
    return replace(placement, wiring=wiring, stages=_stages(problem, entry, new))


def _stages(problem: Problem, entry: Locked, new: Sequence[Device]) -> dict[int, int]:
    """If the first stages are built and the study no longer lists them, the others move up."""
    shift = stages_dropped(new, len(entry.stages), len(problem.stages) + 1)
    sites = problem.new_sites(problem.whole.find(each.bus) for each in new)
    return {site: each.stage - shift for site, each in zip(sites, new, strict=True) if each.stage}
