"""The compiled search and the early bound, each by itself."""

from random import Random

import pytest

import oppdsl
from oppdsl.compiler.networks import Networks
from oppdsl.runner.scenarios import prepare
from oppdsl.solver import search
from oppdsl.solver.clock import Clock
from oppdsl.solver.early_bound import EarlyBound
from oppdsl.solver.heuristics.annealer import Annealer
from oppdsl.solver.model import objectives
from oppdsl.solver.model.counting import counting_bound
from oppdsl.solver.model.families.stages import add_stages
from oppdsl.solver.model.formulation import formulate
from oppdsl.solver.model.program import value

STUDIES = [
    "observe all",
    "observe all; limit channels to 2",
    "observe all; minimize cost; cost { substation 10; current 0.25 }",
    "maximize observed; limit pmus to 6",
]


def started(rules):
    study = oppdsl.loads(f"network ieee57; zero injection auto; {rules}")
    model = formulate(prepare(study, Networks())[0].compiled.problem, Clock(600))
    model.seed(set(model.network.real_buses))
    terms = search.Terms(objectives.stated(model).terms)
    exact = search.Search(model, terms)
    exact.run()
    return search.Search(model, terms).incumbent, exact.bound


@pytest.mark.parametrize("rules", STUDIES)
def test_annealing_from_nothing_ends_valid_and_near_the_optimum(rules):
    incumbent, optimum = started(rules)
    anneal = Annealer(incumbent, Random(0)).prepare(frozenset(), 20_000)
    anneal.begin(whole=True)
    anneal.wait()
    assert not incumbent.offer(anneal.proposal)
    assert optimum <= value(incumbent.costs, incumbent.current()) <= optimum + 0.1 * abs(optimum)
    assert incumbent.solution is not None


def test_an_anneal_ends_the_same_in_slices_as_in_one_go():
    incumbent, _ = started(STUDIES[0])
    sliced, whole = (Annealer(incumbent, Random(0)).prepare(frozenset(), 5000) for _ in range(2))
    whole.begin(whole=True)
    work, slices = whole.wait(), []
    while sliced.proposal is None:
        slices.append(sliced.wait())
    assert len(slices) > 1
    assert (sliced.proposal, sum(slices)) == (whole.proposal, work)


@pytest.mark.parametrize("rules", STUDIES)
def test_the_early_bound_is_true_and_useful(rules):
    incumbent, optimum = started(rules)
    early = EarlyBound(incumbent)
    while not early.settled:
        early.step(incumbent.conditions)
    assert optimum - 0.15 * abs(optimum) <= early.bound <= optimum


def test_a_solve_with_no_time_still_has_a_useful_bound():
    study = oppdsl.loads("network ieee300; zero injection auto; observe all; limit channels to 1")
    result = oppdsl.solve(study, time_limit=1e-3)
    assert 0.6 * len(result.pmus) <= result.bound <= len(result.pmus)


def test_counting_asks_nothing_of_a_stage():
    study = oppdsl.loads("network ieee57; observe all; cost { substation 10 }; stages [3, rest]")
    model = formulate(prepare(study, Networks())[0].compiled.problem, Clock(600))
    (spent,) = add_stages(model, model.sites.open, frozenset())
    assert spent.keys() & model.substations.keys()
    assert counting_bound(model, spent) == 0


def test_a_hard_solve_gives_the_same_placement_on_every_run(solve, monkeypatch):
    monkeypatch.setattr(search, "_HARD_WORK", -1)
    lines = "network ieee300", "zero injection auto", "maximize observed", "limit pmus to 20"
    first, second = (solve(*lines, "solver { gap 0.02 }") for _ in range(2))
    assert (first.pmus, first.bound) == (second.pmus, second.bound)


def test_a_generous_budget_is_not_spent_for_nothing_when_the_helpers_go_first(solve, monkeypatch):
    monkeypatch.setattr(search, "_TANGLED", -1)
    grid = "network ieee118", "zero injection auto"
    generous = solve(*grid, "maximize observed", "limit pmus to 60")
    assert len(generous.pmus) == len(solve(*grid, "observe all").pmus)
