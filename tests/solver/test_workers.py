"""Each worker by itself."""

import pytest

import oppdsl
from oppdsl.solver import teams
from oppdsl.solver.exact.relaxation import Relaxation
from oppdsl.solver.heuristics import greedy
from oppdsl.solver.minimize import minimize
from oppdsl.solver.model import objectives
from oppdsl.solver.model.counting import counting_bound
from oppdsl.solver.model.families.stages import add_stages
from oppdsl.solver.model.program import at_most, value
from oppdsl.solver.search import loop
from oppdsl.solver.search.board import Board, Request
from oppdsl.solver.search.rung import Rung
from oppdsl.solver.workers.add_and_prune import AddAndPrune
from oppdsl.solver.workers.annealing import Annealing, DeviceAnnealing
from oppdsl.solver.workers.branch_and_cut import BranchAndCut
from oppdsl.solver.workers.cores import Cores
from oppdsl.solver.workers.first_order_bound import FirstOrderBound
from oppdsl.solver.workers.neighbourhoods import Neighbourhoods
from oppdsl.solver.workers.row_weighting import RowWeighting
from oppdsl.solver.workers.wiring import Wiring
from tests.solving import AT_ONCE, board_of, finish, model_of, solve_with

STUDIES = [
    "observe all",
    "observe all; limit channels to 2",
    "observe all; minimize cost; cost { substation 10; current 0.25 }",
    "maximize observed; limit pmus to 6",
]


def started(rules, allowance=float("inf"), **settings):
    """A fresh board with the rows that prove the optimum, and that optimum."""
    board = board_of(f"network ieee57; zero injection auto; {rules}", **settings)
    optimum = minimize(board.model, board.request).bound
    return Board(board.model, Request(board.costs, floor=-1e9, allowance=allowance)), optimum


@pytest.mark.parametrize("rules", STUDIES)
def test_annealing_from_nothing_ends_valid_and_near_the_optimum(rules):
    board, optimum = started(rules, 2_500_000, sweeps=(10_000,))
    loop.run(board, [Annealing(board, 0)])
    assert optimum <= board.value <= optimum + 0.1 * abs(optimum)


def test_annealing_the_devices_makes_a_plan_cheaper_and_opens_no_further_substation():
    board = board_of(
        "network ieee118; zero injection auto; observe all; minimize cost; "
        "cost { substation 100; current 3 }; "
        "devices { pmu { cost 20; currents 6 }; relay { cost 4; currents 1 } }"
    )
    board = Board(board.model, Request(board.costs, allowance=1_000_000))
    greedy.first_plan(board)
    opened, before = board.model.substations.keys() & board.solution, board.value
    loop.run(board, [DeviceAnnealing(board, 0)])
    assert board.model.substations.keys() & board.solution <= opened

    free = {c: cost for c, cost in board.costs.items() if c not in board.model.substations}
    shut = at_most(board.model.substations.keys() - board.solution, 0)
    best = minimize(board.model, Request(free, [shut]), board.solution)
    assert best.proven and board.value < before
    assert value(free, board.solution) <= 1.03 * best.value


@pytest.mark.parametrize("rules", STUDIES)
def test_neighbourhoods_bring_a_first_plan_near_the_optimum(rules):
    board, optimum = started(rules, 700_000)
    loop.run(board, [AddAndPrune(board), Neighbourhoods(board, 0)])
    assert optimum <= board.value <= optimum + 0.1 * abs(optimum)


@pytest.mark.parametrize("rules", ["observe all", "observe all after any pmu loss"])
def test_row_weighting_nears_the_optimum_and_hands_over_true_blind_sets(rules):
    study = f"network ieee300; zero injection auto; {rules}"
    model = model_of(study, seeds=False)
    board = Board(model, Request(objectives.stated(model).terms, allowance=2_500_000))
    loop.run(board, [AddAndPrune(board)])
    first, rows = board.value, len(model.program.rows)
    loop.run(board, [RowWeighting(board, 0)])
    best = solve_with(study)
    assert best.count <= board.value <= min(first - 1, 1.03 * best.count)
    assert len(model.program.rows) > rows
    optimum = frozenset(model.sites.pmus_at(map(model.network.find, best.pmus)))
    assert all(row.slack(optimum) >= 0 for row in model.program.rows)


@pytest.mark.parametrize("rules", STUDIES)
def test_the_first_order_bound_is_true_and_useful(rules):
    board, optimum = started(rules)
    loop.run(board, [FirstOrderBound(board, 0)])
    assert optimum - 0.15 * abs(optimum) <= board.bound <= optimum


@pytest.mark.parametrize(
    "rules",
    [
        "observe all",
        "observe all after any pmu loss",
        "observe all after any line outage; minimize cost; cost { substation 10; pmu 1 + degree }",
    ],
)
def test_cores_alone_prove_the_optimum_of_covering_rows(rules):
    board = board_of(f"network ieee118; zero injection auto; {rules}")
    loop.run(board, [Cores(board, 0)])
    assert board.proven
    assert board.value == solve_with(f"network ieee118; zero injection auto; {rules}").cost


@pytest.mark.parametrize(
    "rules",
    [
        "observe all to depth 150",
        "observe all; monitor branches inside kv >= 230; limit currents to 2",
        "observe all; monitor branches; limit currents to 2",
        "observe kv >= 200 after any pmu loss or line outage except islanded; limit channels to 2",
        "require observed(all) >= 0.9 * buses(all); require pmus(all) >= 5 for each zone",
        "observe all to within 0.5%; minimize cost; cost { substation 10; current 1 }",
        "observe all; require cost(all) >= 1500; minimize cost; cost { substation 10 }",
    ],
)
def test_adding_alone_finds_a_plan_wherever_more_measurements_can_make_one(rules):
    board = board_of(f"network ieee300; zero injection auto; {rules}")
    loop.run(board, [AddAndPrune(board)])
    assert board.best is not None


def test_a_solve_with_no_time_still_has_a_useful_bound():
    study = oppdsl.loads("network ieee300; zero injection auto; observe all; limit channels to 1")
    result = oppdsl.solve(study, time_limit=1e-3)
    assert 0.6 * len(result.pmus) <= result.bound <= len(result.pmus)


def test_counting_prices_the_currents_and_each_pmu_that_a_bus_needs():
    prices = "minimize cost; cost { pmu 3; current 3 }"
    plain = model_of(f"network ieee118; zero injection auto; {prices}; observe all")
    secure = model_of(f"network ieee118; {prices}; observe all after any pmu loss")
    bounds = [counting_bound(each, objectives.stated(each).terms) for each in (plain, secure)]
    assert bounds == [118 - 10, 2 * 118]  # in units of 3


def test_counting_shares_a_substation_among_the_buses_that_it_sees_however_many_sites_it_has():
    ring = [[bus, (bus + 1) % 12] for bus in range(12)]
    model = model_of(
        f"network {{ branches {ring} }}; observe all; minimize cost; cost {{ substation 30 }}; "
        "devices { pmu { cost 3 } }; require pmus(all) >= 4"
    )
    objective = objectives.stated(model)
    assert len(model.sites.at[0]) > 1
    assert objective.amount(counting_bound(model, objective.terms)) == 4 * (30 + 3)


def test_the_sites_alone_get_no_workers_where_the_measurements_cost_far_more():
    study = "network ieee118; observe all; minimize cost; cost { pmu 4; current 3%s }"
    names = []
    for more in ("", "; substation 100"):
        rung = Rung(board_of(study % more))
        greedy.first_plan(rung.sites)
        names.append({worker.name for worker in teams.on_large_ladder(rung)})
    assert names[0] < names[1]
    assert "wiring" in names[1] - names[0]


def test_the_sites_alone_rest_once_they_can_better_neither_the_bound_nor_the_plan():
    rung = Rung(board_of("network ieee57; observe all; limit channels to 1"))
    team = teams.on_large_ladder(rung)
    of_the_sites = [worker for worker in team if worker.board is rung.sites]
    greedy.first_plan(rung.sites)
    loop.run(rung.whole, [Wiring(rung, 0)])
    assert all(worker.attention() for worker in of_the_sites)
    loop.run(rung.sites, [BranchAndCut(rung.sites)])
    loop.run(rung.whole, [Wiring(rung, 0), BranchAndCut(rung.whole)])
    assert rung.whole.bound > rung.sites.value
    assert not any(worker.attention() for worker in of_the_sites)


def test_the_whole_studys_workers_wait_while_better_sites_are_yet_to_be_wired():
    rung = Rung(board_of("network ieee118; zero injection auto; observe all; limit channels to 6"))
    team = teams.on_large_ladder(rung)
    of_the_whole = [w for w in team if w.board is rung.whole and not isinstance(w, Wiring)]
    sites, wiring = rung.sites, Wiring(rung, 0)
    sites.offer(frozenset(sites.model.sites.sees))
    assert not wiring.has_task()
    greedy.first_plan(sites)
    loop.run(rung.whole, [wiring])
    assert not wiring.has_task()
    loop.run(sites, [BranchAndCut(sites)])
    assert wiring.has_task()
    assert not any(worker.attention() for worker in of_the_whole)
    finish(wiring.task())
    assert all(worker.attention() for worker in of_the_whole)


def first_provers(board):
    team = teams.workers(board, 1000)
    return [
        type(each) for each in team if isinstance(each, Cores | BranchAndCut) and not each.delay
    ]


@pytest.mark.parametrize(("price", "first"), [(1000, Cores), (1, BranchAndCut)])
def test_cores_go_first_where_prices_differ_by_no_more_than_a_tie_break(price, first):
    model = model_of("network ieee57; zero injection auto; observe all", cores_first_from=0)
    costs = {column: price + column % 7 for column in objectives.stated(model).terms}
    assert first_provers(Board(model, Request(costs))) == [first]


@pytest.mark.parametrize(
    ("rules", "first"),
    [
        ("observe all after any pmu loss or line outage except islanded", Cores),
        ("observe all after any substation loss; minimize cost; cost { substation 10 }", Cores),
        ("observe degree >= 3 after any 2 pmu losses", BranchAndCut),
        ("observe all to depth 2", BranchAndCut),
        ("observe all; require pmus(all) >= 20", BranchAndCut),
    ],
)
def test_cores_go_first_where_rows_ask_for_one_or_two_pmus_nearby(rules, first):
    board = board_of(f"network ieee57; zero injection auto; {rules}", cores_first_from=0)
    board.seed()
    assert first_provers(board) == [first]


@pytest.mark.parametrize(("bound", "deep_cuts"), [(0.9, False), (0.99, True)])
def test_scip_skips_its_quick_round_where_the_gap_is_narrow_already(bound, deep_cuts, monkeypatch):
    board, efforts, solve = board_of("network ieee57; observe all"), [], Relaxation.solve
    greedy.first_plan(board)
    board.bound = bound * board.value
    monkeypatch.setattr(
        Relaxation, "solve", lambda *given: efforts.append(given[1]) or solve(*given)
    )
    finish(BranchAndCut(board).task())
    assert [effort.deep_cuts for effort in efforts] == [deep_cuts]


def test_counting_asks_nothing_of_a_stage():
    model = model_of("network ieee57; observe all; cost { substation 10 }; stages [3, rest]")
    (spent,) = add_stages(model, model.sites.open)
    assert spent.keys() & model.substations.keys()
    assert counting_bound(model, spent) == 0


def test_a_generous_budget_is_not_spent_for_nothing_when_the_local_search_goes_first():
    grid = "network ieee118; zero injection auto"
    generous = solve_with(f"{grid}; maximize observed; limit pmus to 60", **AT_ONCE)
    assert len(generous.pmus) == len(solve_with(f"{grid}; observe all").pmus)


def test_the_sites_alone_and_the_measurements_bound_a_study_with_priced_currents_closely():
    study = "network ieee118; zero injection auto; observe all; minimize cost; "
    study += "cost { substation 100; pmu 20; current 3 }"
    rung = Rung(board_of(study))
    for board in (rung.sites, rung.measurements):
        loop.run(board, [BranchAndCut(board)])
    loop.run(rung.whole, [Wiring(rung, 0)])
    # Each of the 118 buses takes one measurement or one of the 10 equations.
    assert rung.measurements.bound == 3 * (118 - 10)
    assert rung.whole.bound <= solve_with(study).cost <= rung.whole.value <= 1.01 * rung.whole.bound
