import pytest

import oppdsl


@pytest.fixture
def study(write):
    return lambda *lines: write("study.opp", "\n".join(lines))


@pytest.mark.parametrize(
    ("network", "zibs", "rule", "pmus", "blind"),
    [
        ("ieee14", "auto", "sequential", [2, 10, 13], (7, 8)),
        ("ieee30", "none", "none", [4, 7, 9, 10, 12, 18, 24, 25, 27, 28], (1,)),
        (
            "ieee30",
            "[6, 9, 11, 25, 28]",
            "sequential",
            [1, 2, 12, 16, 19, 21, 26, 27],
            (7, 9, 11, 23),
        ),
        ("ieee30", "[6, 9, 11, 25, 28]", "simultaneous", [1, 2, 12, 16, 19, 21, 26, 27], (23,)),
        (
            "ieee57",
            "auto",
            "sequential",
            [1, 6, 10, 15, 20, 25, 29, 32, 41, 49, 54],
            (36, 37, 39, 40, 57),
        ),
    ],
)
def test_the_papers_placements_leave_the_known_buses_blind(study, network, zibs, rule, pmus, blind):
    path = study(
        f"network {network}", f"zero injection {{ buses {zibs}; rule {rule} }}", "observe all"
    )
    assert oppdsl.verify(path, pmus).unobserved == blind


def test_verify_names_the_failure_that_blinds_each_bus(study, cli):
    path = study(
        "network { branches [[1, 2], [2, 3], [2, 3], [3, 4]] }",
        "observe all after any pmu loss or line outage",
    )
    ran = cli("verify", path, "--pmus", "2,3,4", "--json")
    assert (ran.status, ran.json["violations"][0]["failures"]) == (1, [{"bus": 1, "pmus": [2]}])
    path = study(
        "network { branches [[1, 2], [2, 3], [2, 3]] }", "observe all after any line outage"
    )
    assert "bus 1 is lost when branch 1-2 opens" in cli("verify", path, "--pmus", "2").out
    assert "bus 3" not in cli("verify", path, "--pmus", "2").out


def test_only_the_wired_branches_count(study, cli):
    path = study(
        "network { branches [[1, 2], [2, 3], [3, 4]] }", "observe all", "limit channels to 1"
    )
    assert cli("verify", path, "--pmus", "2,3", "--channels", "2:1,3:4").status == 0
    assert cli("verify", path, "--pmus", "2,3", "--channels", "2:1,3:2", "--json").json[
        "unobserved"
    ] == [4]
    assert (
        "wired to more than 1" in cli("verify", path, "--pmus", "2,4", "--channels", "2:1,2:3").out
    )
    assert oppdsl.verify(path, [2, 3]).channels == {2: (1,), 3: (4,)}
    assert not oppdsl.verify(path, [1, 2]).valid


def test_flow_meters_round_a_loop_give_no_reference(study):
    lines = "network { branches [[1, 2], [2, 3], [3, 1]] }", "measured flow on [1-2, 2-3, 3-1]"
    path = study(*lines, "zero injection { buses none; rule simultaneous }", "observe all")
    assert (oppdsl.verify(path, []).valid, oppdsl.solve(path).count) == (False, 1)


def test_explain_derives_a_bus_after_all_that_it_needs(study, cli):
    path = study("network ieee14", "zero injection auto", "observe all")
    steps = cli("explain", path, "--bus", 8, "--json").json["steps"]
    assert (steps[-1]["by"], steps[-1]["from"]) == ("equation", [4, 7, 9])
    assert {step["bus"] for step in steps[:-1]} == {4, 7, 9}
    assert "bus 8 is not observed" in cli("explain", path, "--bus", 8, "--pmus", "2,10,13").out
