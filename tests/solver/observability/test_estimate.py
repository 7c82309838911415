"""The solver's errors against the verifier's, on a grid large enough to be sampled."""

from dataclasses import replace
from random import Random

import numpy as np
import pytest
from scipy import sparse

from oppdsl.problem import Placement
from oppdsl.solver.clock import Clock
from oppdsl.solver.observability.estimate import Estimate
from oppdsl.solver.observability.factors import Factors, Solves
from oppdsl.solver.observability.outages import faults_after_outages
from oppdsl.solver.observability.variances import Variances
from oppdsl.verifier.derivation import Derivation
from oppdsl.verifier.estimator import Estimator
from oppdsl.verifier.events import errors_after, events_of, signals_of
from oppdsl.verifier.screening import suspects
from tests.solving import scenario_of


@pytest.fixture(scope="module", params=["", "noise { vt 0.05%; ct 0.1%; impedance 0.3% }"])
def problem(request):
    rule = "observe all to within 0.2% after any line outage"
    study = f"network ieee300; zero injection auto; {rule}\n{request.param}"
    return scenario_of(study).compiled.problem


def estimator(problem, wiring, opened=None):
    relations = Derivation.of(problem, Placement(frozenset(wiring), wiring)).relations
    signals = [each for pmu in wiring for each in signals_of(problem, wiring, pmu)]
    live = [each for each in signals if opened is None or each[1] != opened]
    return Estimator(problem, live, relations, opened, dense_up_to=0)


def errors(problem, wiring, opened=None):
    return estimator(problem, wiring, opened).errors


def drawn(problem, seed, count):
    """PMUs that each measure some of their circuits."""
    draw, circuits = Random(seed), problem.network.circuits_at
    sites = draw.sample(range(300), count)
    return {bus: frozenset(c for c in circuits[bus] if draw.random() < 0.8) for bus in sites}


@pytest.mark.parametrize("seed", range(2))
def test_the_faults_after_a_loss_are_those_of_estimating_anew_without_each_pmu(problem, seed):
    wiring, variances = drawn(problem, seed, 130), Variances(problem)
    pmus = {bus: variances.signals(bus, circuits) for bus, circuits in wiring.items()}
    bounds = dict.fromkeys(np.flatnonzero(errors(problem, wiring) < 0.002).tolist(), 0.002)
    estimate = Estimate(variances, set().union(*pmus.values()), Clock(600))
    assert not list(estimate.faults(bounds))
    expected = set()
    for lost in wiring:
        after = errors(problem, {bus: own for bus, own in wiring.items() if bus != lost})
        expected |= {(lost, bus) for bus in bounds if after[bus] > 0.002}
    assert len(expected) > 20
    losses = {(bus,): signals for bus, signals in pmus.items()}
    assert {(*f.lost, f.bus) for f in estimate.faults_after_losses(bounds, losses)} == expected


def test_the_low_rank_outages_of_both_sides_are_those_of_estimating_anew(problem):
    wiring, variances, (rule,) = drawn(problem, 0, 130), Variances(problem), problem.error_bounds
    intact = estimator(problem, wiring)
    buses = np.flatnonzero(intact.errors < 0.002).tolist()
    rule = replace(rule, circuits=frozenset(range(0, len(problem.network.branches), 3)))
    expected = set()
    for event in events_of(rule, problem, wiring):
        anew = errors(problem, wiring, event.opened)[buses]
        beyond, updated = anew > 0.002, errors_after(intact, event, buses, 0.002)
        assert updated[beyond] == pytest.approx(anew[beyond], rel=1e-4)
        assert (updated[~beyond] <= 0.002).all()
        expected |= {(event.opened, buses[n]) for n in np.flatnonzero(beyond)}
    assert len(expected) > 10
    events = list(events_of(rule, problem, wiring))
    screened = zip(events, suspects(intact, events, buses, 0.002), strict=True)
    left = {(event.opened, bus) for event, own in screened for bus in own}
    assert expected <= left
    assert len(left) < len(events) * len(buses) / 20
    signals = {s for bus, circuits in wiring.items() for s in variances.signals(bus, circuits)}
    estimate, bounds = Estimate(variances, signals, Clock(600)), dict.fromkeys(buses, 0.002)
    exact, rough = (
        {
            (fault.opened, fault.bus): fault
            for fault in faults_after_outages(estimate, bounds, rule, signals, Clock(600), roughly)
        }
        for roughly in (False, True)
    )
    assert exact.keys() == rough.keys() == expected
    for key, fault in exact.items():
        assert rough[key].variance == pytest.approx(fault.variance, rel=1e-3)
        if fault.change is not None:
            assert rough[key].change[buses] == pytest.approx(fault.change[buses], abs=1e-3)


def test_groups_that_share_rows_lose_together_what_each_would_alone(problem):
    wiring, variances = drawn(problem, 0, 130), Variances(problem)
    signals = {s for bus, circuits in wiring.items() for s in variances.signals(bus, circuits)}
    estimate, rows = Estimate(variances, signals, Clock(600)), sorted(signals)
    groups = [rows[:3], rows[2:4], rows[:1]]
    for group, together in zip(groups, estimate.losses(groups), strict=True):
        (alone,) = estimate.losses([group])
        assert together.shares == pytest.approx(alone.shares, abs=1e-12)
        assert np.allclose(np.abs(together.gains), np.abs(alone.gains), atol=1e-12)


def test_the_compiled_loop_solves_as_superlu_does():
    draw = np.random.default_rng(0)
    matrix = sparse.random_array((80, 80), density=0.05, dtype=complex, rng=draw)
    matrix = sparse.csc_array(matrix + sparse.eye_array(80).tocsr()[draw.permutation(80)])
    compiled = Solves()
    compiled.patience = 0
    for rows, sides in ((np.array([3]), 1), (np.array([70, 2, 9]), 5), (np.arange(80), 32)):
        values = draw.standard_normal((len(rows), 2 * sides)).view(complex)
        right = np.zeros((80, sides), complex)
        right[rows] = values
        for solves in (Solves(), compiled):
            assert np.allclose(
                matrix @ Factors(matrix, solves, Clock(600)).solve(rows, values), right
            )


@pytest.mark.parametrize("seed", range(3))
def test_any_set_of_single_wires_leaves_the_estimator_regular(problem, seed):
    """A current without the voltage of its PMU would determine neither of its ends."""
    wiring, variances = drawn(problem, seed, 70), Variances(problem)
    wires = [variances.signals(bus, [c]) for bus, circuits in wiring.items() for c in circuits]
    estimate = Estimate(variances, set().union(*wires), Clock(600))
    found = {fault.bus for fault in estimate.faults(dict.fromkeys(range(300), 0.001001))}
    expected = errors(problem, {bus: own for bus, own in wiring.items() if own}) > 0.001001
    assert found == set(np.flatnonzero(expected).tolist())
