import highspy
import pyomo.environ as pyo
import pytest

import oppdsl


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
