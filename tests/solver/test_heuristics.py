"""The parts of which quick plans are made."""

from itertools import combinations
from random import Random

import pytest

from oppdsl.solver.heuristics import greedy
from oppdsl.solver.heuristics.annealer import Annealer
from oppdsl.solver.heuristics.followed import followed_rows
from oppdsl.solver.heuristics.landscape import setup_of
from oppdsl.solver.heuristics.options import Options
from oppdsl.solver.heuristics.selection import Selection
from oppdsl.solver.model.placements import placement_of, refitted, widest
from oppdsl.solver.model.program import at_least, at_most
from tests.solving import board_of, model_of, solve_with

STAR = "network { branches [[1, 2], [1, 3], [1, 4], [1, 5], [2, 3]] }; minimize cost; observe all"


@pytest.mark.parametrize("length", [20, 2000])
def test_a_selection_knows_the_slack_of_short_and_long_rows_through_any_changes(length):
    draw = Random(length)
    weights = {column: draw.randint(1, 9) for column in range(length)}
    rows = [at_most(weights, 3 * length), at_least(range(0, 2 * length, 2), 5)]
    selection = Selection(frozenset(draw.sample(range(2 * length), length)))
    for _ in range(60):
        for _ in range(draw.choice([1, 1, 1, 80])):
            flipped = frozenset(draw.sample(range(2 * length), 4))
            selection.change(flipped - selection.columns, flipped & selection.columns)
        row = draw.choice(rows)
        assert selection.slack(row) == row.slack(selection.columns)
        assert selection.weight(row, flipped) == sum(w for c, w in row.terms() if c in flipped)


@pytest.mark.parametrize(
    "limits",
    ["", "limit currents to 2", "limit channels to 2", "limit currents to 3; limit channels to 2"],
)
def test_a_site_lists_each_wiring_that_fits_once(limits):
    grid = "network { branches [[1, 2], [1, 2], [1, 3], [1, 4], [1, 5], [2, 3]] }"
    model = model_of(f"{grid}; observe all; minimize cost; cost {{ current 1 }}; {limits}")
    inputs, everything = model.sites.inputs[0], range(6)
    subsets = (some for size in everything for some in combinations(inputs.wires, size))
    listed = list(inputs.wirings(1000, frozenset(), Random(0)))
    assert len(listed) == len(set(listed))
    assert set(listed) == set(map(inputs.wiring, subsets))


@pytest.mark.parametrize(
    ("prices", "least"),
    [("cost { current 1 }", 3), ("devices { relay { cost 4; currents 1 } }", 4)],
)
def test_wiring_spends_no_input_on_a_bus_that_enough_pmus_see(prices, least):
    """A relay has its one current whether or not that is of use."""
    sites = model_of(f"{STAR}; {prices}").sites
    wirings = (placement_of(sites, widest(sites, [0, 1], enough)).wiring for enough in (9, 2, 1))
    assert [sum(map(len, wiring.values())) for wiring in wirings] == [6, 6, least]


def test_a_device_with_few_currents_gives_way_to_several_that_cost_less_in_all():
    catalogue = "devices { relay { cost 4; currents 1 }; pmu { cost 10; currents 9 } }"
    hub = f"network {{ branches {[[1, far] for far in range(2, 20)]} }}; minimize cost; observe all"
    sites = model_of(f"{hub}; {catalogue}; cost {{ current 1 }}").sites
    pmu = next(site for site in sites.at[0] if sites.slots[site].type == "pmu")
    inputs = sites.inputs[pmu]
    plan = placement_of(sites, refitted(sites, inputs.wiring(list(inputs.wires)[:2])))
    assert sorted(plan.types.values()) == ["relay", "relay"]


@pytest.mark.parametrize("spared", ["", "except islanded"])
def test_a_first_plan_against_outages_does_not_ask_two_pmus_to_see_each_bus(spared):
    """The PMU at a bus sees it whichever line is out."""
    board = board_of(f"{STAR}; forbid pmu at [2]; observe [1] after any line outage {spared}")
    rows = board.model.sufficient()
    assert {row.bound for row in rows} == {1}
    assert (len(greedy.first_plan(board)), board.value) == (1, 1)


def test_an_anneal_freezes_until_one_more_pmu_in_an_open_substation_matters():
    board = board_of("network ieee118; observe all; minimize cost; cost { substation 10 }")
    listing = Options(board, Random(0))
    options = {site: listing.at(site, frozenset()) for site in board.model.sites.standing}
    setup = setup_of(board, board.costs, options, [])
    assert (setup.scale, setup.finest) == (11, 1)


def test_an_anneal_first_takes_a_few_buses_of_a_required_share_to_be_worth_one_pmu():
    board = board_of("network ieee57; zero injection auto; require observed(all) >= 50")
    listing = Options(board, Random(0))
    options = {site: listing.at(site, frozenset()) for site in board.model.sites.standing}
    setup = setup_of(board, board.costs, options, followed_rows(board))
    (penalty,) = setup.budgets.values()
    assert 2 < setup.scale / penalty < 5


@pytest.mark.parametrize("states", ["", "states { other { open [[1, 2], [12, 13], [38, 44]] } }"])
@pytest.mark.parametrize("depth", [1, 2])
def test_an_anneal_keeps_a_depth_before_any_of_its_rows_is_known(depth, states):
    study = f"network ieee57; zero injection auto; observe all to depth {depth}; {states}"
    board = board_of(study)
    anneal = Annealer(board, Random(0)).prepare(frozenset(), 1.0)
    proposal, _ = anneal.cool(500_000, lambda *_: None)
    assert not board.program.rows
    assert not board.offer(proposal)
    assert board.value <= solve_with(study).count + 1


def test_a_depth_with_too_many_groups_to_list_is_followed_through_its_rows():
    board = board_of("network ieee57; observe all to depth 1; observe all to depth 9")
    board.offer(frozenset())
    board.seed()
    assert board.program.rows
    assert board.program.rows.keys() <= set(followed_rows(board))
