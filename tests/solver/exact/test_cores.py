"""The core-guided search by itself, on rows that are drawn at random."""

import math
from itertools import combinations

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from oppdsl.solver.exact.cores import CoreSearch
from oppdsl.solver.model.program import at_least, value
from tests.solving import finish

COLUMNS = range(7)
SOLUTIONS = [frozenset(some) for size in range(8) for some in combinations(COLUMNS, size)]
COSTS = st.fixed_dictionaries(dict.fromkeys(COLUMNS, st.sampled_from([-2, 0, 1, 3, 10, 11, 120])))


def rows_with(weights):
    terms = st.dictionaries(st.sampled_from(COLUMNS), st.sampled_from(weights), min_size=2)
    return st.lists(st.builds(at_least, terms, st.integers(0, 2)), min_size=2, max_size=9)


def least(costs, rows):
    valid = (each for each in SOLUTIONS if all(row.slack(each) >= 0 for row in rows))
    return min((value(costs, each) for each in valid), default=math.inf)


@settings(max_examples=150)
@given(COSTS, rows_with([1, 1, 1, -1]))
def test_rows_that_come_in_two_batches_are_solved_as_brute_force_solves_them(costs, rows):
    search = CoreSearch(costs)
    for known in (len(rows) // 2, len(rows)):
        search.add(rows[:known])
        solution = finish(search.solve())
        assert search.bound == least(costs, rows[:known])
    if search.bound < math.inf:
        assert value(costs, solution) == search.bound
        assert all(row.slack(solution) >= 0 for row in rows)


@settings(max_examples=150)
@given(COSTS, rows_with([1, 1, 2, 3, -1, -2]))
def test_every_bound_on_the_way_is_true_whatever_the_weights(costs, rows):
    bounds = []
    search = CoreSearch(costs, bounds.append)
    search.add(rows)
    finish(search.solve())
    assert max([*bounds, search.bound]) <= least(costs, rows)


@pytest.mark.parametrize(("substation", "optimum"), [(5, 5), (9, 6)])
def test_a_column_that_meets_a_row_by_itself_is_weighed_against_the_others(substation, optimum):
    search = CoreSearch({0: substation, 1: 3, 2: 3, 3: 4})
    search.add([at_least({0: 2, 1: 1, 2: 1, 3: 1}, 2)])
    finish(search.solve())
    assert search.bound == optimum
