"""Several devices at a bus, of several types."""

import csv
import json
import random
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given, note, settings
from hypothesis import strategies as st

import oppdsl
from oppdsl.solver.heuristics.pruning import prune
from oppdsl.solver.model.placements import placement_of, widest
from tests import drawing, oracle
from tests.solver.test_properties import load
from tests.solving import AT_ONCE, board_of, model_of, solve_with

CATALOGUE = "devices { relay { cost 4; currents 1 }; pmu { cost 10; currents 4 } }; minimize cost"
LOSS = "observe all after any pmu loss"
TWINS = f"devices {{ pmu {{}} }}; minimize cost; cost {{ substation 120; pmu 10 }}; {LOSS}"
BOTH_ENDS = "devices { pmu { currents 2 } }; observe all; monitor branches at both ends"
MIXED = f"{CATALOGUE}; cost {{ substation 30 }}; observe all"
SECURE = f"{CATALOGUE}; cost {{ substation 30; current 1 }}; {LOSS}"
RELAXING_FIRST = {"many_columns": -1, "head_start": 1000, "sweeps": (5, 10), "few_substations": 0}
CHOICES = [{}, {"listed_wirings": 0}, AT_ONCE, RELAXING_FIRST]


@pytest.mark.parametrize(
    ("study", "optima"),
    [
        (TWINS, {14: 340, 30: 1040, 118: 4360}),
        (BOTH_ENDS, {14: 22, 30: 46, 57: 89}),
        (MIXED, {14: 94, 30: 274, 57: 542}),
        (SECURE, {14: 146, 30: 376}),
    ],
)
def test_the_optima_are_the_reference_ones(solve, study, optima):
    for buses, cost in optima.items():
        result = solve(f"network ieee{buses}", study)
        assert (result.status, result.cost) == ("optimal", cost)
        assert result.count == len(result.devices)
        assert result.pmus == sorted({device.bus for device in result.devices})


@settings(max_examples=max(150, settings().max_examples))
@given(drawing.studies_with_devices(), st.sampled_from(CHOICES))
def test_any_study_with_a_catalogue_equals_brute_force(case, choices):
    agrees_with_brute_force(case, choices)


@settings(max_examples=settings().max_examples // 2)
@given(drawing.studies_with_devices(), st.data(), st.sampled_from([{}, {"many_columns": -1}]))
def test_a_study_that_asks_for_many_devices_at_one_bus_equals_brute_force(case, data, choices):
    few = data.draw(st.frozensets(st.sampled_from(case.buses), min_size=1, max_size=2))
    asking = "require", ((1, "pmus", few),), ">=", case.most, False
    limit = "pmus", frozenset(case.buses), case.most
    agrees_with_brute_force(replace(case, rules=(case.rules[0], asking, limit)), choices)


def agrees_with_brute_force(case, choices):
    """Brute force tries a few devices, so a plan with more need only be valid and no worse."""
    note(case.opp())
    result, optima = solve_with(load(case), **choices), oracle.optima(case)
    if not result.verdict:
        assert (result.status, optima) == ("infeasible", [])
        return
    wiring = oracle.wiring_of(case, result.verdict)
    assert result.status == "optimal"
    assert oracle.is_valid(case, wiring)
    assert float(result.cost) == float(oracle.cost(case, wiring))
    assert all(oracle.score(case, wiring) <= oracle.score(case, each) for each in optima[:1])


@given(drawing.studies_with_devices(), st.data())
def test_the_verifier_judges_any_devices_as_brute_force_does(case, data):
    wiring = data.draw(st.sampled_from(list(oracle.wirings(case))[::-1]))
    channels = oracle.channels_of(case, wiring)
    devices = [
        {
            "bus": case.ids[case.bus(site)],
            "type": f"t{case.type_of(site)}",
            "currents": [{"to": to, "circuit": id} for to, id in oracle.named(case, site, wires)],
        }
        for site, wires in wiring.items()
        if site not in case.existing()
    ]
    if not channels.keys() & {device["bus"] for device in devices}:
        verdict = oppdsl.verify(load(case), devices, channels=channels)
        assert verdict.valid == oracle.is_valid(case, wiring) or not (devices or channels)


def test_a_schedule_reads_back_as_the_same_fleet(write, cli):
    study = f"network ieee14; {SECURE}; stages [4, rest]"
    plan = cli("solve", write("s.opp", study), "--sites", "sites.csv", "--json").result
    rows = list(csv.DictReader(Path("sites.csv").read_text().splitlines()))
    voltages = [(int(r["bus"]), r["type"], int(r["stage"])) for r in rows if not r["to"]]
    assert sorted(voltages) == sorted((d["bus"], d["type"], d["stage"]) for d in plan["devices"])
    assert sum(device["stage"] == 1 for device in plan["devices"]) == 4
    for rules in (study, f"network ieee14; {LOSS}"):
        again = cli("solve", write("t.opp", f'{rules}; existing pmus from "sites.csv"'), "--json")
        assert (again.result["count"], again.result["cost"]) == (0, 0)
        assert [(d["bus"], d["currents"]) for d in again.result["existing_devices"]] == [
            (d["bus"], d["currents"]) for d in plan["devices"]
        ]


def test_a_lock_holds_the_devices_and_keeps_them(write, cli):
    study = write("s.opp", f"network ieee14; {SECURE}")
    plan = cli("lock", study, "--json").result
    lock = json.loads(Path("s.opp.lock").read_text())
    assert lock["scenarios"]["base"]["devices"] == plan["devices"]
    ran = cli("test", study, "--json")
    assert (ran.status, ran.result["devices"]) == (0, plan["devices"])
    renamed = write("s.opp", f"network ieee14; {SECURE}".replace("relay", "ied"))
    assert "the type 'relay' is no longer under" in cli("test", "--locked", renamed).out
    write("s.opp", f"network ieee14; {SECURE}")
    del lock["scenarios"]["base"]["devices"][0]
    write("s.opp.lock", json.dumps(lock))
    assert cli("test", study).status == 1


def test_a_bus_that_is_named_twice_has_two_devices_of_any_type_that_will_do():
    study = oppdsl.loads(f"network {{ branches [[1, 2], [1, 3]] }}; {CATALOGUE}; {LOSS}")
    assert [each.type for each in oppdsl.verify(study, [1, 1]).devices] == ["pmu", "pmu"]
    assert not oppdsl.verify(study, [1]).valid
    assert oppdsl.verify(study, oppdsl.solve(study).devices).valid


def test_a_failure_an_audit_and_an_explanation_name_the_device(write, cli):
    write("fleet.csv", "bus,device,to\n1,A,2\n1,A,3\n1,B,2\n")
    grid = 'network { branches [[1, 2], [1, 3]] }; existing pmus from "fleet.csv"'
    study = write("s.opp", f"{grid}; {LOSS}")
    assert "bus 3 is lost when device A at 1 fails" in cli("verify", study).out
    audit = cli("audit", study, "--json", "--csv", "a.csv", "--html", "a.html").json
    assert (audit["pmus"], audit["count"], audit["losses"]) == ([1], 2, {"1/A": [3], "1/B": []})
    assert "follows from device A at bus 1" in cli("explain", study, "--bus", "2").out


def test_alternatives_that_swap_like_devices_are_one(solve):
    result = solve("network { branches [[1, 2]] }", "devices { pmu {} }", LOSS, alternatives=9)
    assert sorted(each.pmus for each in result.alternatives) == [(1,), (1, 2), (2,)]


def test_a_conflict_names_the_catalogue(solve):
    grid = "network { branches [[1, 2], [2, 3]] }"
    result = solve(grid, "devices { pmu { at [1] } }", "observe all")
    assert {each.rule: each.buses for each in result.conflict} == {
        "observe all": (3,),
        "devices: pmu": (2, 3),
    }


def test_an_existing_device_may_exceed_a_limit(solve):
    rules = "existing pmu at [4] measuring [2, 3, 5]", "limit currents to 2", "observe all"
    result = solve("network ieee14", *rules)
    assert (result.status, len(result.currents[4])) == ("optimal", 3)


def test_a_scenario_and_a_sweep_change_one_key_of_a_type(write):
    study = """
        network: ieee14
        objective: minimize cost
        rules: [observe all]
        devices: {Relay: {cost: 4, currents: 1}, pmu: {cost: 10}}
        scenarios: {dear: {devices: {pmu: {currents: 1}}}}
        sweep: {devices.relay.cost: [1]}
    """
    assert [each.cost for each in oppdsl.solve_all(write("s.yaml", study)).values()] == [28, 28, 7]


@pytest.mark.parametrize(
    ("devices", "message"),
    [
        ("{}", "3:1: error: the catalogue has no types"),
        ("", "3:1: error: the catalogue has no types"),
        ("{a: {currents: -1}}", "3:25: error: '-1' is not a valid number of inputs"),
        ("{a: {currents: 1.5}}", "3:25: error: '1.5' is not a valid number of inputs"),
        ("{a: {inputs: 2}}", "3:15: error: unknown key 'inputs'"),
        ("{a: {cost: -2}}", "the 'a' cost of bus 1 is negative"),
        ("{a: 3}", "write it as {cost: …, currents: …, at: …}"),
        ("{a: }\nobjective: maximize redundancy", "3:1: error: this study rewards devices as such"),
        ("{a: }\nzero_injection: {rule: merged}", "'merged' cannot be combined with 'devices'"),
    ],
)
def test_a_mistake_in_the_catalogue_is_located(mistakes, devices, message):
    assert message in mistakes(f"network: ieee14\nrules: [observe all]\ndevices: {devices}")


def test_a_type_that_fits_no_bus_gets_a_warning(solve):
    result = solve("network ieee14", "observe all", "devices { a {}; b { at degree > 9 } }")
    assert any("'b' fits no bus" in each.message for each in result.warnings)


def test_the_exported_model_names_each_device(write):
    study = write("s.opp", f"network {{ branches [[1, 2], [1, 3]] }}; {TWINS}")
    model = oppdsl.build_model(study)
    assert (model.objective(), model.pmu[1].value, model.pmu_of_device_2[1].value) == (140, 1, 1)


@pytest.mark.parametrize(
    "more", ["", "stages [cost 50, rest]", "cost { substation 30; current 1 }"]
)
def test_hundreds_of_devices_that_are_only_counted_take_few_sites(more):
    """A few devices observe the grid, and the cheapest make up the number."""
    rules = f"{CATALOGUE}; observe all; require pmus(all) >= 300; {more}"
    result = solve_with(f"network ieee14; {rules}", joint_stages_up_to=0)
    assert (result.status, result.count, len(result.devices)) == ("optimal", 300, 300)
    assert sum(device.type == "relay" for device in result.devices) >= 296
    assert len(model_of(f"network ieee14; {rules}", joint_stages_up_to=0).sites.slots) < 500


def test_a_count_of_devices_past_the_limit_is_refused_at_once(mistakes):
    study = "network ieee14\ndevices { a {} }; require pmus(all) >= 1000000"
    assert "2:1: error: this study rewards devices as such" in mistakes(study, "s.opp")


def test_redundancy_past_the_limit_is_refused_at_once(mistakes):
    study = "network ieee14; devices { a {} }\ncover all by at least 1000000 pmus"
    assert "2:1: error: this rule asks for 1,000,000 PMUs" in mistakes(study, "s.opp")


def test_a_conflict_is_found_though_it_spares_the_limit_that_redundancy_needs(solve):
    grid = "network { branches [[1, 2, 0, 0.1]] }; devices { a {} }; maximize redundancy"
    result = solve(grid, "limit pmus to 3", "observe all to within 0.01%")
    assert [each.buses for each in result.conflict] == [(1, 2)]


@pytest.mark.parametrize("seed", range(12))
def test_leaving_out_devices_that_cheaper_ones_replace_keeps_the_optimum(seed):
    """Under a limit on PMUs, however loose, no device is left out."""
    draw = random.Random(seed)
    relay = f"relay {{ cost {draw.choice([0, 3, 4, 5])}; currents {draw.choice([1, 1, 2])} }}"
    study = [
        "network ieee14; zero injection auto; minimize cost then minimize pmus",
        f"devices {{ {relay}; pmu {{ cost 10; currents {draw.choice([3, 4, 6])} }} }}",
        draw.choice(["", "cost { current 1 }", "cost { substation 30 }"]),
        draw.choice(["", "", "limit channels to 2"]),
        draw.choice(["observe all", LOSS, "observe all; monitor branches at both ends"]),
    ]
    study = "; ".join(filter(None, study))
    lean, whole = solve_with(study), solve_with(f"{study}; limit pmus to 500")
    assert (lean.status, lean.cost, lean.count) == ("optimal", whole.cost, whole.count)


def test_a_dear_type_has_sites_only_where_it_could_beat_several_cheap_devices():
    """Two relays cost less than the PMU, and three cost more."""
    model = model_of(f"network ieee14; {CATALOGUE}; cost {{ current 1 }}; observe all")
    wired = [slot.wired for slot in model.sites.slots.values() if slot.type == "pmu"]
    assert {len(circuits) for circuits in wired} == {3, 4}


def test_pruning_trades_a_device_of_fixed_wiring_for_those_that_leave_out_a_needless_current():
    """The PMU needs only two of its four currents, and two relays measure those for less."""
    grid = "network { branches [[1, 2], [1, 3], [1, 4], [1, 5]] }"
    board = board_of(f"{grid}; {CATALOGUE}; cost {{ current 1 }}; observe [2, 3]")
    sites = board.model.sites
    pruned = prune(board, widest(sites, [0]), range(5))
    assert sorted(placement_of(sites, pruned).types.values()) == ["relay", "relay"]
    assert (board.offer(pruned), board.value) == ([], 2 * (4 + 1))
