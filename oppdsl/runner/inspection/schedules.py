"""The wiring schedule of a plan."""

from __future__ import annotations

from collections.abc import Iterator

from oppdsl.base.ids import id_order
from oppdsl.problem import Problem
from oppdsl.results.audit import ScheduleRow
from oppdsl.results.result import Result
from oppdsl.runner.placements import placement_of
from oppdsl.verifier.wiring import measured, newly_wired


def schedule(problem: Problem, result: Result) -> Iterator[ScheduleRow]:
    """By substation and bus; each PMU's voltage, and then its currents."""
    if not result.verdict or not result.verified:
        return
    network, wiring = problem.whole, measured(problem, placement_of(problem, result.verdict))
    stages = {bus: number for number, stage in enumerate(result.stages, 1) for bus in stage.added}
    for pmu in network.by_substation(wiring):
        bus, bought = network.buses[pmu], newly_wired(problem, pmu, wiring[pmu])
        status = "existing" if pmu in problem.existing else "new"
        place = result.scenario, network.substation_names[pmu], bus.id, bus.name, bus.kv
        yield ScheduleRow(*place, status, stages.get(bus.id), "voltage")
        ends = {c: network.buses[network.branches[c].far_from(pmu)] for c in wiring[pmu]}
        for circuit in sorted(ends, key=lambda c: (id_order(ends[c].id), c)):
            stage = stages.get(bus.id, 1 if result.stages else None)
            when = ("new", stage) if circuit in bought else ("existing", None)
            far = ends[circuit]
            yield ScheduleRow(
                *place, *when, "current", far.id, far.name, network.circuit_id(circuit)
            )
