"""`--log`."""

import re
from pathlib import Path

import pytest

STUDY = """
    network ieee57; zero injection auto; observe all
    scenario "two\\u001b[2J" { observe all after any pmu loss }
"""


@pytest.fixture
def study(write):
    return write("study.opp", STUDY)


@pytest.mark.parametrize("command", ["solve", "test", "lock"])
@pytest.mark.parametrize("jobs", [1, 2])
def test_the_log_names_who_found_each_plan_and_bound_and_ends_in_tables(command, jobs, study, cli):
    assert cli(command, study, "--log", "run.log", "--jobs", jobs).status == 0
    first, second = Path("run.log").read_text(encoding="utf-8").split("oppdsl search log: ")[1:]
    assert first.startswith("study, base\n")
    assert re.search(r"\d\.\d\d s  plan +best +\d+ +bound +0 +gap 100.00%  add and prune", first)
    assert re.search(r"best +11 +bound +11 +gap +0.00%  branch and cut", first)
    assert re.search(r"worker +tasks +seconds +waited +work +plans +bounds\nadd and prune ", first)
    assert re.search(r"family +rows +terms\nobserve +\d+ +\d+\n", second)
    assert "\x1b" not in second


def test_a_dash_sends_the_log_to_standard_error_and_leaves_the_json_alone(study, cli):
    ran = cli("solve", study, "--log", "-", "--json")
    assert ran.err.count("oppdsl search log") == len(ran.json["results"]) == 2
    assert not Path("-").exists()


def test_a_log_replaces_an_earlier_log_and_no_other_file(study, write, cli):
    assert [cli("solve", study, "--log", "run.log").status for _ in range(2)] == [0, 0]
    notes = write("notes.txt", "mine")
    assert "already exists" in cli("solve", study, "--log", notes).err
    assert cli("lock", study, "--force", "--log", study).status == 2
    assert notes.read_text() == "mine"
