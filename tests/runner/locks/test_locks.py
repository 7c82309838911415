import json
import os
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import oppdsl
from oppdsl.compiler.networks import Networks
from oppdsl.problem import Placement
from oppdsl.runner.scenarios import prepare
from oppdsl.runner.task import Task, run_task
from tests import drawing, oracle
from tests.grid.samples import MATPOWER
from tests.solver.test_properties import load

STUDY = "network: ieee118\nzero_injection: auto\nrules:\n  - observe all\n"
LOCK = Path("plan.yaml.lock")


def locked():
    return json.loads(LOCK.read_text())["scenarios"]["base"]


def test_a_changed_grid_fails_the_test_and_is_repaired_with_the_fewest_moves(write, cli):
    assert cli("lock", write("plan.yaml", STUDY)).status == 0
    before = write("before.lock", LOCK.read_text())
    assert cli("test", ".").status == 0
    write("plan.yaml", STUDY.replace("ieee118", "{file: ieee118, open: [[12, 117]]}"))
    ran = cli("test", ".")
    assert ran.status == 1
    assert "bus 117 is no longer observed" in ran.out
    assert (cli("lock", "plan.yaml").status, cli("test", ".").status) == (0, 0)
    (change,) = cli("diff", before, LOCK, "--json").json["scenarios"]
    assert (change["added"], change["removed"], change["count"]) == (
        [117],
        [],
        {"before": 29, "after": 30},
    )
    assert "+ 117" in cli("diff", before, LOCK).out


@given(drawing.studies(), st.data())
def test_the_optimum_keeps_as_many_locked_pmus_as_any_can(case, data):
    optima = oracle.optima(case)
    if optima and all(case.prices) and case.goal in oracle.GOALS[:2]:
        old = data.draw(st.frozensets(st.sampled_from(case.buses))) - case.existing()
        problem = prepare(load(case), Networks())[0].compiled.problem
        kept = (
            case.positions(run_task(Task(problem, 60, previous=Placement(old))).verdict.pmus) & old
        )
        assert len(kept) == max(len(old & set(wiring)) for wiring in optima)


def test_a_lock_is_blind_to_layout_syntax_and_place(write, cli):
    write("five.m", MATPOWER)
    cli("lock", write("plan.yaml", "network: five.m\nrules: [observe all, 'forbid pmu at [1, 3]']"))
    write("elsewhere/grid.m", ("% new remark\n" + MATPOWER).replace("\n", "\r\n").encode())
    text = b"forbid pmus at [3,1] # why\r\n\r\nOBSERVE  all\r\nnetwork grid.m"
    cli("lock", write("elsewhere/other.opp", text).resolve())
    assert Path("elsewhere/other.opp.lock").read_bytes() == LOCK.read_bytes()


@pytest.mark.parametrize(
    ("old", "new", "changed"),
    [
        ("ieee118", "{file: ieee118, add: [[1, 9]]}", "network"),
        ("observe all", "observe loads", "study"),
    ],
)
def test_a_change_of_meaning_changes_its_own_fingerprint(write, cli, old, new, changed):
    cli("lock", write("plan.yaml", STUDY))
    before = locked()
    ran = cli("test", write("plan.yaml", STUDY.replace(old, new)))
    assert (ran.status, "changed since the lock was written" in ran.err) == (0, True)
    cli("lock", "plan.yaml")
    assert [k for k in before if "print" in k and before[k] != locked()[k]] == [
        f"{changed}_fingerprint"
    ]


@pytest.mark.parametrize(
    ("first", "then", "fault"),
    [
        ("observe all", "observe all; forbid pmu at [2]", "'forbid pmu at [2]' no longer holds"),
        ("observe all", "observe all after any pmu loss", "bus 1 is lost when the PMU at 2 fails"),
        (
            "maximize observed",
            "maximize observed; network { branches [[1, 2], [3, 4]] }",
            "bus 3 is no longer",
        ),
        (
            "observe all",
            "observe all; network { branches [[1, 3]] }",
            "bus 2 has a locked PMU, but is no longer",
        ),
    ],
)
def test_the_test_says_what_broke(write, cli, first, then, fault):
    grid = "\nnetwork { branches [[1, 2], [2, 3]] }"
    cli("lock", write("plan.opp", first + grid))
    ran = cli("test", write("plan.opp", then + grid * ("network" not in then)))
    assert (ran.status, fault in ran.out) == (1, True)


def test_a_lock_holds_the_wiring_and_is_judged_by_it(write, cli):
    text = "network: {branches: [[1, 2], [2, 3], [3, 4]]}\n"
    cli(
        "lock",
        write(
            "plan.yaml", text + "rules: [observe all, limit channels to 1, forbid pmu at radial]"
        ),
    )
    data = json.loads(LOCK.read_text())
    assert locked()["channels"] == {"2": [1], "3": [4]}
    data["scenarios"]["base"]["channels"]["3"] = [2]
    LOCK.write_text(json.dumps(data))
    assert "bus 4 is no longer observed" in cli("test", "plan.yaml").out


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"version": 1, "scen', "the file is damaged"),
        ("<<<<<<< HEAD", "plan.yaml.lock:1: error: the file is damaged"),
        ('{"version": 1, "scenarios": {"base": {"pmus": 3}}}', "the file is damaged"),
        ("[" * 100_000, "the file is damaged"),
        ('{"version": 2}', "newer format version 2"),
    ],
    ids=range(5),
)
def test_a_damaged_or_newer_lock_is_refused_and_kept(write, cli, text, message):
    write("plan.yaml", STUDY), write(LOCK, text)
    for command in ("test", "solve", "lock"):
        ran = cli(command, "plan.yaml")
        assert (ran.status, message in ran.err, LOCK.read_text()) == (2, True, text)
    assert (cli("lock", "plan.yaml", "--force").status, locked()["count"]) == (0, 29)


def test_an_interrupted_or_infeasible_run_leaves_the_old_lock_whole(write, cli, monkeypatch):
    cli("lock", write("plan.yaml", STUDY))
    before = LOCK.read_bytes()
    assert cli("lock", write("plan.yaml", STUDY + "  - limit pmus to 0")).status == 1

    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(os, "fsync", interrupt)
    assert cli("lock", write("plan.yaml", STUDY + "  - install pmu at [1]")).status == 130
    assert (LOCK.read_bytes(), sorted(os.listdir())) == (before, ["plan.yaml", "plan.yaml.lock"])


def test_a_lock_of_format_1_opens(write):
    """Users' locks of this format must open in every release."""
    write(
        LOCK,
        '{"version": 1, "scenarios": {"base": {"cost": 4, "count": 4, "critical": [],'
        ' "network_fingerprint": "0", "pmus": [2, 7, 11, 13],'
        ' "status": "optimal", "study_fingerprint": "0"}}}',
    )
    assert oppdsl.solve(write("plan.yaml", "network: ieee14\nrules: [observe all]")).pmus == [
        2,
        7,
        11,
        13,
    ]


def test_diff_compares_a_result_with_a_lock(write, cli):
    cli("lock", write("plan.yaml", STUDY + "critical: [1, 2]"))
    write("result.json", cli("solve", write("plan.yaml", STUDY + "critical: [2, 3]"), "--json").out)
    (change,) = cli("diff", LOCK, "result.json", "--json").json["scenarios"]
    assert (change["critical_added"], change["critical_removed"], change["added"]) == ([3], [1], [])
    assert cli("diff", LOCK, LOCK).out == "No differences.\n"
    assert cli("diff", LOCK, "plan.yaml").status == 2


def test_a_locked_plan_that_is_still_optimal_stays_though_it_has_a_spare_pmu(cli):
    study = Path(__file__).parents[2] / "solver/faults/lock-moves/s.yaml"
    result = cli("test", study, "--json").result
    assert result["pmus"] == [1, 3, 5]
    assert not any("better one" in warning for warning in result["warnings"])
