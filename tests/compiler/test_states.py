"""States whose buses differ. Those that only switch branches are among the random studies."""

import pytest

import oppdsl

SUMMER = {"branches": [[1, 2], [2, 3], [3, 4]]}
WINTER = {"branches": [[3, 2], [2, 1], [1, 5], [5, 6]]}


def study(*rules, **keys):
    return {"network": SUMMER, "states": {"winter": WINTER}, "rules": list(rules), **keys}


def test_a_pmu_may_stand_on_a_bus_that_only_a_state_has():
    result = oppdsl.solve(study("observe all", "forbid pmu at [1, 6]"))
    assert (result.status, result.buses, result.states) == ("optimal", 4, ("winter",))
    assert 5 in result.pmus
    assert result.count == 3


def test_a_pmu_does_nothing_in_a_state_that_lacks_its_bus_and_the_failure_names_it():
    verdict = oppdsl.verify(study("observe [3]"), [4])
    assert [(check.state, check.fault) for check in verdict.rules] == [
        ("", ""),
        ("winter", "in winter, bus 3 is not observed"),
    ]


def test_a_conflict_names_its_state():
    result = oppdsl.solve(study("observe all", "forbid pmu at [5, 6]"))
    assert [(check.rule, check.buses) for check in result.conflict] == [
        ("observe all (in winter)", (6,)),
        ("forbid pmu at [5, 6]", (5, 6)),
    ]


def test_each_state_has_its_own_zibs():
    def grid(load):
        buses = [
            {"id": n, "load": mw, "generation": 9 * (n == 1)}
            for n, mw in enumerate([1, 1, load, 1], 1)
        ]
        return SUMMER | {"buses": buses}

    keys = {"network": grid(0), "zero_injection": "auto", "rules": ["observe all"]}
    assert oppdsl.solve(keys).count == 1
    assert oppdsl.solve(keys | {"states": {"peak": grid(5)}}).count == 2


def test_a_state_of_another_grid_is_refused():
    with pytest.raises(oppdsl.InputError, match="'big' shares only 14 of 57 bus ids"):
        oppdsl.solve({"network": "ieee14", "states": {"big": "ieee57"}, "rules": ["observe all"]})


def test_a_lock_fails_when_a_new_state_blinds_its_plan(write, cli):
    text = "network { branches [[1, 2], [2, 3]] }\nobserve all\n"
    cli("lock", path := write("a.opp", text))
    write("a.opp", text + "states { storm { open [[2, 3]]; add [[1, 3]] } }")
    assert "in storm, bus 3 is not observed" in cli("test", path).out
    assert cli("lock", path).status == cli("solve", path, "--html", "a.html").status == 0
