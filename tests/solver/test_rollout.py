from dataclasses import replace

import pytest

from oppdsl.runner.task import run_task
from oppdsl.solver.rollout import ordering_seconds
from tests.solving import scenario_of, solve_with, strict


@pytest.mark.parametrize("joint", [0, 300])
def test_stages_add_up_to_an_optimal_plan_and_see_the_critical_buses_first(joint):
    study = "network ieee30; critical [26, 30]; observe all; stages [2, 3, rest]"
    result = solve_with(study, joint_stages_up_to=joint)
    assert [len(stage.added) for stage in result.stages] == [2, 3, 5]
    assert sorted(bus for stage in result.stages for bus in stage.added) == result.pmus
    assert (result.stages[0].critical_observed, result.stages[-1].verdict.observed) == (2, 30)


def test_stages_without_a_rest_are_a_budget(solve):
    assert (
        solve("network ieee14", "observe all", "stages [2, 1]").conflict[1].rule == "stages [2, 1]"
    )


def test_stages_of_money_pay_for_their_substations(solve):
    lines = "network ieee30", "observe all", "minimize cost", "cost { substation 10 }"
    result = solve(*lines, "stages [cost 23, cost 11.5, rest]")
    assert [
        stage.verdict.cost <= most for stage, most in zip(result.stages, (23, 34.5), strict=False)
    ] == [True, True]
    assert len(result.stages[0].added) == 3
    assert solve(*lines, "stages [cost 20, cost 5]").conflict[1].rule == "stages [cost 20, cost 5]"


@pytest.mark.parametrize("prices", ["", "minimize cost; cost { substation 10; current 1 }"])
def test_a_plan_that_used_up_all_the_time_still_gets_useful_stages(prices):
    scenario = scenario_of(
        f"network ieee118; zero injection auto; observe all; stages [5, 5, rest]; {prices}"
    )
    task = replace(scenario.task(), settings=strict(joint_stages_up_to=0))
    clock = task.clock()
    solved = run_task(task, clock, lambda best, _: best and clock.stop())
    assert solved.status == "feasible"
    assert [len(stage.added) for stage in solved.stages[:2]] == [5, 5]
    assert solved.stages[0].verdict.observed > 25


def test_stages_keep_less_time_where_their_share_could_not_start_a_search():
    study = "network ieee300; observe all; stages [10, 10, rest]"
    problem = scenario_of(study).compiled.problem
    shares = [ordering_seconds(problem, seconds) / seconds for seconds in (1, 10, 1000)]
    assert 0 < shares[0] < shares[1] / 2
    assert shares[2] < shares[1] == pytest.approx(0.12)
