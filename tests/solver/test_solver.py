import itertools

import highspy
import pyomo.environ as pyo
import pytest

import oppdsl
from oppdsl.grid.sources import open_network
from oppdsl.solver import planner
from oppdsl.solver.clock import Clock, OutOfTimeError
from oppdsl.solver.formulation import merged_rows


def test_the_merged_rows_are_those_of_the_papers_worked_example():
    network = open_network("ieee14")
    rows = merged_rows(network.neighbours, network.zero_injection)
    by_id = [({bus + 1: weight for bus, weight in row.items()}, bound) for row, bound in rows]
    assert ({2: 1, 3: 1, 4: 3, 5: 1, 7: 4, 8: 2, 9: 3, 10: 1, 14: 1}, 3) in by_id
    assert by_id[0] == ({1: 1, 2: 1, 5: 1}, 1)
    assert [bound for _, bound in by_id] == [1, 1, 1, 1, 1, 3, 1, 1, 1, 1, 1]


def test_the_papers_missing_entry_is_a_conflict_at_bus_26(solve):
    result = solve(
        "network ieee30",
        "zero injection auto",
        "critical participation >= 50% of max",
        "observe all",
        "forbid pmu at zib",
        "cover critical by exactly 2 pmus",
    )
    assert (result.status, result.passed, result.count) == ("infeasible", False, None)
    assert [(check.span.line, check.buses) for check in result.conflict] == [(5, (25,)), (6, (26,))]


def test_a_conflict_blames_the_existing_pmus_that_overfill_a_cover(solve):
    result = solve("network ieee14", "existing pmu at [1, 7, 8]", "cover [8] by exactly 1 pmu")
    assert [check.buses for check in result.conflict] == [(7, 8), (8,)]


def test_a_budget_one_short_clashes_on_a_large_grid(solve):
    result = solve(
        "network matpower:case1354pegase", "observe all", "forbid pmu at none", "limit pmus to 396"
    )
    assert [check.rule for check in result.conflict] == ["observe all", "limit pmus to 396"]


def test_a_cost_limit_is_kept_to_the_last_digit(solve):
    result = solve(
        "network ieee14",
        "maximize observed",
        "cost { pmu 1000 + degree / 7 }",
        "limit cost to 2001.2857",
    )
    assert result.cost <= 2001.2857
    assert result.verdict.observed == 10


def test_a_substation_is_paid_once_and_not_where_a_pmu_exists(solve):
    lines = "network ieee14", "cost { substation 10 }", "install pmu at [4, 7, 9, 5]"
    assert solve(*lines).cost == 4 + 2 * 10
    assert solve(*lines, "existing pmu at [6]").cost == 4 + 10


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
    for steps in (0, 30, 100, 200, 300, 500, 1000, 3000):
        ticks = itertools.count()

        def check(clock, ticks=ticks, steps=steps):
            if next(ticks) >= steps:
                clock.stop()
                raise OutOfTimeError

        monkeypatch.setattr(Clock, "check", check)
        result = solve("network ieee57", "zero injection auto", *lines)
        statuses.add(result.status)
        assert result.bound <= best
        assert result.status == "unknown" or (result.verified and best <= result.count)
        assert result.status != "optimal" or result.count == best
    assert "feasible" in statuses


def test_alternatives_need_a_proven_optimum(solve):
    lines = "network ieee300", "zero injection auto", "observe all", "solver { gap 0.99 }"
    result = solve(*lines, "limit channels to 2", alternatives=3)
    assert (result.status, result.alternatives) == ("feasible", ())
    assert "only for a proven optimum" in result.warnings[0].message


def test_a_share_of_the_time_ends_early_but_a_stop_holds():
    clock = Clock(1000)
    with clock.share(0.1):
        assert clock.remaining <= 100
    assert clock.remaining > 100
    with clock.share(0.5):
        clock.stop()
    assert clock.remaining == 0


@pytest.mark.parametrize("joint", [0, 300])
def test_stages_add_up_to_an_optimal_plan_and_see_the_critical_buses_first(
    solve, monkeypatch, joint
):
    monkeypatch.setattr(planner, "JOINT_STAGES_UP_TO", joint)
    result = solve("network ieee30", "critical [26, 30]", "observe all", "stages [2, 3, rest]")
    assert [len(stage.added) for stage in result.stages] == [2, 3, 5]
    assert sorted(bus for stage in result.stages for bus in stage.added) == result.pmus
    assert (result.stages[0].critical_observed, result.stages[-1].verdict.observed) == (2, 30)


def test_stages_without_a_rest_are_a_budget(solve):
    assert (
        solve("network ieee14", "observe all", "stages [2, 1]").conflict[1].rule == "stages [2, 1]"
    )


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("network ieee118\nzero injection auto\nobserve all", 29),
        ("network ieee14\nmaximize observed\nlimit pmus to 2\nlimit channels to 4", 10),
        (
            'network { branches [["a b", "é"], ["a_b", "ü"]] }\n'
            "observe all\nminimize cost\ncost { pmu 1.5 }",
            3,
        ),
    ],
)
def test_another_solver_finds_the_same_optimum_in_the_exported_model(
    write, cli, suffix, text, value
):
    assert cli("export", write("study.opp", text), "-o", f"model{suffix}").status == 0
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(f"model{suffix}")
    highs.run()
    assert highs.getInfo().objective_function_value == pytest.approx(value)
    assert cli("export", "study.opp", "-o", f"model{suffix}").status == 0


def test_the_pyomo_model_is_indexed_by_bus_and_solves_by_itself(write):
    model = oppdsl.build_model(
        write("study.opp", "network ieee14\nzero injection auto\nobserve all")
    )
    assert [bus for bus in model.pmu if model.pmu[bus].value] == [2, 6, 9]
    model.pmu[2].fix(0)
    pyo.SolverFactory("scip_direct").solve(model)
    assert pyo.value(model.objective) == pytest.approx(4)
