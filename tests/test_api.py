import pickle
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from pypower.api import case14

import oppdsl

RULES = {"rules": ["observe all"]}


def test_text_and_mappings_say_what_a_file_does(write):
    study = oppdsl.load(write("study.opp", "network ieee14\nobserve all\ncritical [4, 7]"))
    assert study == oppdsl.loads("network ieee14; observe all; critical [4, 7]")
    assert study == oppdsl.loads(
        "\n  network: ieee14\n  critical: [4, 7]\n  rules: [observe all]\n"
    )
    assert study == oppdsl.load({"network": Path("ieee14"), "critical": np.array([4, 7]), **RULES})


@pytest.mark.parametrize(
    ("study", "place"),
    [
        (lambda: {"network": "ieee14", "rules": ["observe all", "observe [99]"]}, "<mapping>:4:12"),
        (lambda: oppdsl.loads("network ieee14\nobserve [99]"), "<text>:2:10"),
    ],
)
def test_their_mistakes_have_a_place(study, place):
    with pytest.raises(oppdsl.InputError, match=f"{place}: error: there is no bus 99"):
        oppdsl.solve(study())


def looped():
    study = {}
    study["scenarios"] = study
    return study


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: oppdsl.solve(14), "a path, a dict, or a Study"),
        (lambda: oppdsl.loads(b"observe all"), "give a str"),
        (lambda: oppdsl.solve("network ieee14\nobserve all"), "pass it to oppdsl.loads"),
        (lambda: oppdsl.solve(RULES, network=[1, 2]), "a networkx graph, a PYPOWER dict"),
        (lambda: oppdsl.solve({"network": "ieee14", "rules": [len]}), "'rules.0' is a builtin"),
        (lambda: oppdsl.verify(RULES, "2,6", network="ieee14"), "a list of ids"),
        (lambda: oppdsl.verify(RULES, [2.5], network="ieee14"), "as an int or a str"),
        (
            lambda: oppdsl.solve(RULES, network={"branches": pd.DataFrame({"a": [1]})}),
            "names no buses",
        ),
        (lambda: oppdsl.solve(RULES, network=case14() | {"bus": "none"}), "not a table of numbers"),
        (lambda: oppdsl.modal("ieee14", dispatch="all"), "use one of: slack, generators"),
        (lambda: oppdsl.load(looped()), "nested more than"),
    ],
)
def test_a_wrong_type_names_those_that_would_do(call, message):
    with pytest.raises(oppdsl.InputError, match=message):
        call()


def test_a_network_may_be_anything_that_a_notebook_holds():
    case = case14()
    branches = pd.DataFrame(case["branch"][:, :2], columns=["From bus", "To bus"])
    buses = pd.DataFrame({"price": 1.0}, index=range(1, 15))
    graph = nx.Graph(branches.astype(int).values.tolist())
    tables = {"buses": buses, "branches": branches}
    for network in ("ieee14", case, graph, tables, {"branches": branches}):
        assert oppdsl.solve(RULES, network=network).count == 4
        assert oppdsl.solve({"network": network, **RULES}).count == 4
    assert oppdsl.solve(oppdsl.loads("network ieee30; observe all"), network=graph).count == 4


def test_the_data_of_nodes_are_attributes():
    graph = nx.path_graph(["a", "b", "c"])
    nx.set_node_attributes(graph, {"a": 1, "b": 5, "c": 1}, "price")
    study = {"objective": "minimize cost", "cost": {"pmu": "price"}, **RULES}
    assert oppdsl.solve(study, network=graph).pmus == ["a", "c"]


def test_a_result_has_each_json_field_and_shows_itself():
    result = oppdsl.solve({"name": "<b>", "network": "ieee14", **RULES})
    assert [field for field in result.to_json() if not hasattr(result, field)] == []
    assert (result.sori, result.observed) == (result.verdict.sori, 14)
    assert "&lt;b&gt;: 4 PMUs, optimal" in result._repr_html_()
    assert "data:image/svg+xml" in result._repr_html_()
    assert pickle.loads(pickle.dumps(result)) == result


@pytest.mark.parametrize("jobs", [1, 2])
def test_all_scenarios_make_a_frame(jobs):
    study = {"network": "ieee14", **RULES, "scenarios": {"zibs": {"zero_injection": "auto"}}}
    assert oppdsl.solve_all(study, jobs).to_frame()["count"].to_dict() == {"base": 4, "zibs": 3}
