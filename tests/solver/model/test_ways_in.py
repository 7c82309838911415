"""The rows that are found from a fractional solution: every set of buses needs a way in."""

from random import Random

import pytest

from oppdsl.solver.heuristics import greedy
from oppdsl.solver.search import loop
from oppdsl.solver.workers.first_order_bound import FirstOrderBound
from tests.solving import board_of, solve_with


def grid(rule):
    return f"network ieee300; zero injection {{ rule {rule} }}; "


def tightened(study):
    """A board after the first-order bound, and the rows that its passes added to the matching."""
    board = board_of(study)
    board.seed()
    buses = range(len(board.model.network.buses))
    seeded = set(board.model.tightening(buses))
    loop.run(board, [FirstOrderBound(board, 0)])
    return board, [row for row in board.model.tightening(buses) if row not in seeded]


@pytest.mark.parametrize(
    "study",
    [
        grid("sequential") + "maximize observed; limit pmus to 30",
        grid("power_domination") + "maximize observed; limit pmus to 30",
        grid("sequential") + "observe all; limit channels to 2",
        grid("sequential") + "observe kv >= 200; limit currents to 2",
    ],
)
def test_every_valid_plan_keeps_them(study):
    (board, rows), random = tightened(study), Random(0)
    assert rows
    model = board.model
    for _ in range(25):
        sites = random.sample(sorted(model.sites.standing), 30)
        plan = frozenset(random.choice(model.sites.standing[site]) for site in sites)
        if model.targets:
            plan = greedy.completed(board, plan)
        solution = model.extended(model.with_implied(model.corrected(plan)))
        assert all(row.slack(solution) >= 0 for row in rows)


def test_equations_that_are_solved_together_need_no_way_in():
    assert not tightened(grid("simultaneous") + "maximize observed; limit pmus to 30")[1]


def test_they_bring_a_budgets_bound_closer_than_blind_sets_alone():
    study = grid("sequential") + "maximize observed; limit pmus to 10"
    plain = board_of(study)
    plain.model.tighten = lambda _: 0
    loop.run(plain, [FirstOrderBound(plain, 0)])
    optimum = solve_with(study)
    assert optimum.status == "optimal"
    assert optimum.verdict.observed <= -tightened(study)[0].bound < -plain.bound
