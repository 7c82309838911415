import pytest

from tests.solving import solve_with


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
