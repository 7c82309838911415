"""Audits against the definitions."""

from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import oppdsl
from tests import drawing, oracle


def fleets(case):
    def wired(pmu):
        wires = (
            st.frozensets(st.sampled_from(case.at(pmu))) if case.at(pmu) else st.just(frozenset())
        )
        return st.tuples(st.just("wired"), st.just(pmu), wires)

    return st.lists(st.sampled_from(case.buses).flatmap(wired), min_size=1, max_size=3)


@given(drawing.grids(), st.data())
def test_losses_and_next_sites_equal_brute_force(case, data):
    case = replace(case, rules=tuple(data.draw(fleets(case))))
    found, wiring = oppdsl.audit(oppdsl.loads(case.yaml())), case.wired()
    seen = oracle.observed(case, wiring)
    assert found.observed == len(seen)
    for pmu in wiring:
        left = oracle.observed(case, {p: wires for p, wires in wiring.items() if p != pmu})
        assert case.positions(found.losses[case.ids[pmu]]) == seen - left
    others = (bus for bus in case.buses if bus not in wiring)
    gains = {
        case.ids[b]: len(oracle.observed(case, wiring | {b: case.at(b)}) - seen) for b in others
    }
    assert dict(found.next) == {bus: gain for bus, gain in gains.items() if gain}
    assert [each.gain for each in found.next] == sorted(dict(found.next).values(), reverse=True)


@given(drawing.grids().filter(lambda case: case.reactances), st.data())
def test_a_measurement_is_critical_exactly_if_the_rank_falls_without_it(case, data):
    case = replace(case, rules=tuple(data.draw(fleets(case))))
    unit = np.eye(len(case.ids))

    def current(bus, i):
        return (unit[bus] - unit[sum(case.branches[i]) - bus]) / case.reactances[i]

    zibs = case.zibs if case.zib_rule != "none" else ()
    exact = [0 * unit[0], *(sum((current(z, i) for i in case.at(z)), 0 * unit[0]) for z in zibs)]
    rows = {}
    for pmu, wires in case.wired().items():
        rows[case.ids[pmu], "voltage", None, None] = unit[pmu]
        for i in wires:
            far = case.ids[sum(case.branches[i]) - pmu]
            rows[case.ids[pmu], "current", far, case.circuit_id(i)] = current(pmu, i)

    def rank(without):
        return np.linalg.matrix_rank([*exact, *(rows[key] for key in rows if key != without)])

    found = oppdsl.audit(oppdsl.loads(case.yaml())).critical_measurements
    assert set(found) == {key for key in rows if rank(key) < rank(None)}


def test_an_audit_needs_pmus_and_takes_given_ones(write, cli):
    path = write("a.opp", "network ieee14\nobserve all")
    assert "there are no PMUs to audit" in cli("audit", path).err
    found = cli("audit", path, "--pmus", "2,6", "--json").json
    assert (found["pmus"], found["observed"], found["next"][0]) == (
        [2, 6],
        9,
        {"bus": 9, "gain": 4},
    )
    assert found["losses"] == {"2": [1, 2, 3, 4], "6": [6, 11, 12, 13]}
