"""Failures that are ruled out at once, against an estimator that is built anew for each."""

import pytest

from oppdsl.verifier.accuracy import Errors
from oppdsl.verifier.events import errors_after, events_of
from oppdsl.verifier.relations import Relations
from oppdsl.verifier.screening import suspects
from tests.solving import scenario_of


def two_in_three(rules):
    """The buses of ieee57, the estimator with PMUs at two in three, and the rule's failures."""
    problem = scenario_of(f"network ieee57; zero injection auto; {rules}").compiled.problem
    network, buses = problem.network, sorted(problem.network.real_buses)
    wiring = {bus: frozenset(network.circuits_at[bus]) for bus in buses if bus % 3}
    intact = Errors(problem, wiring, Relations(problem)).estimator
    return buses, intact, list(events_of(problem.error_bounds[0], problem, wiring))


@pytest.mark.parametrize("failure", ["pmu loss", "substation loss", "line outage"])
@pytest.mark.parametrize("noise", ["", "noise field"])
def test_no_failure_that_takes_a_bus_past_its_bound_is_ruled_out(failure, noise):
    rules = f"observe all to within 1% after any {failure}; {noise}"
    buses, intact, events = two_in_three(rules)
    after = [intact.without(event.lost, event.opened).errors_at(buses) for event in events]
    # Each bound lies just above one bus's error, where the least failure matters.
    errors, harmful, ruled_out = sorted(intact.errors[buses]), 0, 0
    for bound in (1.0001 * error for error in errors[10::9]):
        kept = [bus for bus in buses if intact.errors[bus] <= bound]
        at_risk = suspects(intact, events, kept, bound)
        for worse, suspected in zip(after, at_risk, strict=True):
            past = {bus for bus in kept if worse[bus] > bound}
            assert past <= set(suspected)
            harmful, ruled_out = harmful + len(past), ruled_out + len(kept) - len(suspected)
    assert 0 < 5 * harmful < ruled_out


@pytest.mark.parametrize("weak", [1e3, 1e4, 1e5])
def test_an_all_but_critical_loss_needs_no_new_estimator_for_a_bus_that_it_hardly_touches(weak):
    """Without the PMU at 1, bus 2 is seen only from 3, across a very weak branch."""
    grid = f"network {{ branches [[1, 2, 0, 0.1], [2, 3, 0, {weak}], [3, 4, 0, 0.1]] }}"
    problem = scenario_of(f"{grid}; observe all to within 1% after any pmu loss").compiled.problem
    wiring = {bus: frozenset(problem.network.circuits_at[bus]) for bus in (0, 2)}
    intact = Errors(problem, wiring, Relations(problem)).estimator
    loss = next(events_of(problem.error_bounds[0], problem, wiring))
    anew = intact.without(loss.lost, None).errors_at([1, 2, 3])
    assert anew[0] > 0.01
    assert errors_after(intact, loss, [1, 2, 3], 0.01) == pytest.approx(anew, rel=1e-4)
    intact.without = None
    assert errors_after(intact, loss, [2, 3], 0.01) == pytest.approx(anew[1:], rel=1e-4)


@pytest.mark.parametrize("step", [5, 9])
@pytest.mark.parametrize("noise", ["", "noise field"])
def test_a_loss_leaves_the_errors_of_a_plan_that_never_had_those_pmus(step, noise):
    """Few PMUs leave many relations out of use, as in an early stage."""
    study = "network ieee118; zero injection auto; observe all to within 1% after any pmu loss"
    problem = scenario_of(f"{study}; {noise}").compiled.problem
    network, relations = problem.network, Relations(problem)
    wiring = {bus: frozenset(network.circuits_at[bus]) for bus in range(0, 118, step)}
    intact = Errors(problem, wiring, relations).estimator
    for event in events_of(problem.error_bounds[0], problem, wiring):
        left = {pmu: own for pmu, own in wiring.items() if pmu not in event.pmus}
        anew = Errors(problem, left, relations).estimator.errors
        assert intact.without(event.lost, None).errors == pytest.approx(anew, rel=1e-6)
