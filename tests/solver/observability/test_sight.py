"""The blind sets that a fractional plan sees too little of."""

from random import Random

import pytest

from oppdsl.solver.search import loop
from oppdsl.solver.workers.first_order_bound import FirstOrderBound
from tests.solving import board_of, model_of, solve_with


@pytest.mark.parametrize("rule", ["sequential", "simultaneous"])
def test_a_dim_set_is_blind_and_the_fractions_break_its_row(rule):
    model = model_of(f"network ieee300; zero_injection {{ buses auto; rule {rule} }}; observe all")
    observer, random = model.observer, Random(0)
    amounts = {column: random.random() ** 8 for column in model.sites.sees}
    sight = observer.sight(amounts)
    found = {bus: each for bus in range(300) if (each := sight.dim_set([bus]))}
    assert sum(len(blind) > 2 for _, blind in found.values()) > 10
    for bus, (seen, blind) in found.items():
        assert bus in blind
        assert observer.equations.blind_within(blind) == blind
        assert sum(map(amounts.get, observer.watching(blind))) == pytest.approx(seen, abs=0.02)
        assert seen < 1


def test_half_a_pmu_sees_half_of_a_set_along_any_number_of_wires():
    grid = "network { buses [1, 2, 3]; branches [[1, 2], [1, 3]] }"
    model = model_of(f"{grid}; observe all; minimize cost; cost {{ current 1 }}")
    sight = model.observer.sight(dict.fromkeys(model.sites.columns_of([0]), 0.5))
    assert sight.dim_set([1, 2]) == (0.5, {1, 2})


def test_the_first_bound_of_a_depth_is_within_one_pmu():
    """The rows that the search starts with leave it three short."""
    study = "network ieee300; zero injection auto; observe all to depth 1; observe kv >= 345"
    board = board_of(study)
    loop.run(board, [FirstOrderBound(board, 0)])
    assert 0 <= solve_with(study).count - board.bound <= 1
