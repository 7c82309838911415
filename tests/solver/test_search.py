import itertools

import pytest

from oppdsl.base.deadline import OutOfTimeError
from oppdsl.solver.clock import Clock


def test_a_gap_stops_the_search_with_a_true_bound(solve):
    result = solve("network ieee300", "zero injection auto", "observe all", "solver { gap 0.99 }")
    assert result.verified
    assert result.bound <= 68 <= result.count
    assert (result.status == "optimal") == (result.bound == result.count)


@pytest.mark.parametrize(
    "lines", [["observe all"], ["observe all after any line outage", "stages [9, rest]"]]
)
def test_wherever_time_runs_out_the_answer_is_verified_and_the_bound_is_true(
    solve, monkeypatch, lines
):
    best = solve("network ieee57", "zero injection auto", *lines).count
    statuses = set()
    for steps in (0, 30, 100, 300, 500, 700, 1000, 1500, 2000, 3000, 10_000):
        ticks = itertools.count()

        def check(clock, _=0, ticks=ticks, steps=steps):
            if next(ticks) >= steps:
                clock.stop()
                raise OutOfTimeError

        monkeypatch.setattr(Clock, "check", check)
        result = solve("network ieee57", "zero injection auto", *lines)
        statuses.add(result.status)
        assert (result.bound or 0) <= best
        assert result.status == "unknown" or (result.verified and best <= result.count)
        assert result.status != "optimal" or result.count == best
    assert "feasible" in statuses


def test_alternatives_need_a_proven_optimum(solve):
    lines = "network ieee300", "zero injection auto", "observe all", "solver { gap 0.99 }"
    result = solve(*lines, "limit channels to 2", alternatives=3)
    assert (result.status, result.alternatives) == ("feasible", ())
    assert "only for a proven optimum" in result.warnings[-1].message


def test_a_share_of_the_time_ends_early_but_a_stop_holds():
    clock = Clock(1000)
    with clock.leaving(900):
        assert clock.remaining <= 100
    assert clock.remaining > 100
    with clock.leaving(500):
        clock.stop()
    assert clock.remaining == 0
