"""Failures that are ruled out at once, against an estimator that is built anew for each."""

import pytest

from oppdsl.verifier.accuracy import Errors
from oppdsl.verifier.events import events_of
from oppdsl.verifier.relations import Relations
from oppdsl.verifier.screening import narrowed, suspects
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
        at_risk = narrowed(intact, events, suspects(intact, events, kept, bound), bound, many=2)
        for worse, suspected in zip(after, at_risk, strict=True):
            past = {bus for bus in kept if worse[bus] > bound}
            assert past <= set(suspected)
            harmful, ruled_out = harmful + len(past), ruled_out + len(kept) - len(suspected)
    assert 0 < 5 * harmful < ruled_out


def test_a_few_losses_together_clear_the_buses_that_are_far_from_them_all():
    buses, intact, events = two_in_three("observe all to within 1% after any pmu loss")
    left = narrowed(intact, events[:3], [buses] * 3, 0.01, many=2)
    assert all(len(each) < len(buses) / 4 for each in left)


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
