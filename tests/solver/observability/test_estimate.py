"""The solver's errors against the verifier's, on a grid large enough to be sampled."""

from random import Random

import numpy as np
import pytest

from oppdsl.problem import Placement
from oppdsl.solver.clock import Clock
from oppdsl.solver.observability.estimate import Estimate
from oppdsl.solver.observability.variances import Variances
from oppdsl.verifier.derivation import Derivation
from oppdsl.verifier.estimator import Estimator
from tests.solving import scenario_of


@pytest.fixture(scope="module")
def problem():
    return scenario_of("network ieee300; zero injection auto; observe all").compiled.problem


def errors(problem, wiring):
    derivation = Derivation.of(problem, Placement(frozenset(wiring), wiring))
    return Estimator(problem, derivation.wiring, derivation.relations, dense_up_to=0).errors


def drawn(problem, seed, count):
    """PMUs that each measure some of their circuits."""
    draw, circuits = Random(seed), problem.network.circuits_at
    sites = draw.sample(range(300), count)
    return {bus: frozenset(c for c in circuits[bus] if draw.random() < 0.8) for bus in sites}


@pytest.mark.parametrize("seed", range(3))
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
    assert {(f.lost, f.bus) for f in estimate.faults_after_losses(bounds, pmus)} == expected


@pytest.mark.parametrize("seed", range(3))
def test_any_set_of_single_wires_leaves_the_estimator_regular(problem, seed):
    """A current without the voltage of its PMU would determine neither of its ends."""
    wiring, variances = drawn(problem, seed, 70), Variances(problem)
    wires = [variances.signals(bus, [c]) for bus, circuits in wiring.items() for c in circuits]
    estimate = Estimate(variances, set().union(*wires), Clock(600))
    found = {fault.bus for fault in estimate.faults(dict.fromkeys(range(300), 0.001001))}
    expected = errors(problem, {bus: own for bus, own in wiring.items() if own}) > 0.001001
    assert found == set(np.flatnonzero(expected).tolist())
