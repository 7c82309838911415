"""Limits on what a study may hold, and the time limit while it is compiled."""

import itertools
import time

import pytest

import oppdsl
from oppdsl.base import deadline
from oppdsl.runner.reserve import verifying_seconds
from tests.solving import scenario_of


def test_too_many_states_are_refused(mistakes):
    states = ", ".join(f"s{n}: {{open: [[1, 2]]}}" for n in range(201))
    said = mistakes(f"network: ieee14\nrules: [observe all]\nstates: {{{states}}}")
    assert "study.yaml:3:1: error: the study has 201 states; the limit is 200" in said


@pytest.mark.parametrize(("terms", "status"), [(1999, 0), (2000, 2)])
def test_a_require_may_have_two_thousand_terms(terms, status, write, cli):
    text = f"network ieee14\nrequire {' + '.join(['pmus([1])'] * terms)} >= 1"
    ran = cli("solve", write("s.opp", text))
    assert ran.status == status
    assert ("s.opp:2: error: this has 2,001 terms" in ran.err) == bool(status)


def test_a_fleet_table_of_too_many_rows_is_refused(write, mistakes):
    write("fleet.csv", "bus\n" + "1\n" * 300_001)
    said = mistakes('network ieee14\nexisting pmus from "fleet.csv"', "s.opp")
    assert "fleet.csv:1: error: the table has more than 300,000 rows" in said


@pytest.mark.parametrize(
    "slow",
    [
        "states { " + "; ".join(f"s{n} {{ open [[1, 2]] }}" for n in range(50)) + " }",
        "critical participation >= 50% of max; modal { outages branches }",
        "require pmus(all) >= 0 for each id",
    ],
    ids=["states", "outages", "groups"],
)
def test_time_that_runs_out_while_compiling_gives_unknown(slow, write, cli, monkeypatch):
    study = write("s.opp", f"network ieee30; observe all; {slow}")

    class Hurried:
        """Each look at the clock takes a second."""

        monotonic = itertools.count(time.monotonic()).__next__

    monkeypatch.setattr(deadline, "time", Hurried)
    result = oppdsl.solve(study, time_limit=20)
    assert (result.status, result.verified, result.buses) == ("unknown", False, 30)
    assert result.problems == ("time ran out while the study was compiled; raise the time limit",)
    assert cli("solve", study, "--time-limit", 20, "--html", "s.html").status == 1
    assert cli("lock", study, "--time-limit", 20).status == 1
    assert not study.with_suffix(".opp.lock").exists()
    assert cli("check", study).status == 0


def test_the_errors_of_further_states_give_way_to_the_time_limit():
    study = oppdsl.loads("network ieee14; observe all; states { other { open [[1, 2]] } }")
    result = oppdsl.solve(study, time_limit=1e-6)
    assert (result.verified, result.accuracy is None) == (True, False)
    assert "time ran out before the errors in other" in result.warnings[-1].message


def test_a_stage_of_few_pmus_takes_little_of_the_time_limit_from_the_search():
    study = "network ieee300; observe all to within 1% after any pmu loss; "
    stages = ("", "stages [1, 1, rest]", "stages [60, 60, rest]")
    none, few, many = (
        verifying_seconds(scenario_of(study + each).compiled.problem, 0) for each in stages
    )
    assert none < few < 1.2 * none < 1.5 * none < many
