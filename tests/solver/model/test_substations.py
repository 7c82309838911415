"""The rows in which a substation stands for all of its sites."""

from random import Random

import pytest

from oppdsl.solver.heuristics import greedy
from oppdsl.solver.search import loop
from oppdsl.solver.workers.first_order_bound import FirstOrderBound
from tests.solving import board_of, solve_with

CATALOGUE = (
    "network ieee57; minimize cost; cost { substation 100; current 3 }; "
    "devices { pmu { cost 20; currents 6 }; relay { cost 4; currents 1 } }; "
)


def test_a_fraction_of_a_substation_pays_for_no_more_than_that_fraction_of_a_pmu():
    """Any one of four buses in one substation will do. A quarter at each would open a quarter."""
    buses = ", ".join(f'{{ id {bus}; substation "A" }}' for bus in range(4))
    grid = f"network {{ buses [{buses}]; branches [[0, 1], [0, 2], [0, 3]] }}"
    board = board_of(f"{grid}; observe [0]; minimize cost; cost {{ substation 100 }}")
    loop.run(board, [FirstOrderBound(board, 0)])
    assert 95 <= board.bound <= 101


@pytest.mark.parametrize(
    "rules",
    [
        "observe all",
        "zero injection auto; observe all after any pmu loss",
        "zero injection auto; existing pmu at [9]; require observed(all) >= 50",
    ],
)
def test_every_valid_plan_keeps_the_rows_that_a_fractional_plan_broke(rules):
    board, random = board_of(CATALOGUE + rules), Random(0)
    model = board.model
    board.seed()
    seeded = set(model.tightening(range(57)))
    loop.run(board, [FirstOrderBound(board, 0)])
    rows = [row for row in model.tightening(range(57)) if row not in seeded]
    assert any(model.substations.keys() & row.columns for row in rows)
    for _ in range(25):
        sites = random.sample(model.sites.open, 10)
        plan = greedy.completed(board, frozenset(model.sites.pmus_of(sites)))
        solution = model.extended(model.with_implied(model.corrected(plan)))
        assert all(row.slack(solution) >= 0 for row in rows)


def test_several_devices_in_a_part_of_a_substation_see_no_more_than_that_part():
    """Without ZIBs, these are the only rows that are found from a fractional plan."""
    study = CATALOGUE + "observe all"
    plain, tightened = board_of(study), board_of(study)
    plain.model.tighten = lambda _: 0
    for board in (plain, tightened):
        loop.run(board, [FirstOrderBound(board, 0)])
    assert plain.bound < tightened.bound <= solve_with(study).cost


def test_a_bus_that_many_substations_could_see_gets_only_the_rows_for_their_loss_that_bind():
    star = [[0, far] for far in range(1, 31)]
    study = f"network {{ branches {star} }}; devices {{ pmu {{ }} }}; minimize cost; "
    study += "cost { substation 10 }; observe [0] after any substation loss"
    board = board_of(study)
    board.seed()
    assert "observe_after_substation_loss" not in [name for name, _, _ in board.model.size()]
    assert solve_with(study).cost == 2 * (10 + 1)
