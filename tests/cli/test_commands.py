import csv
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from tests.grid.samples import BRANCHES, MATPOWER

STUDY = "network: ieee14\nzero_injection: auto\ncritical: [9, 10, 14]\nrules: [observe all]\n"
SPECS = Path(__file__).parents[2] / "specs"


def test_solve_prints_the_documented_json(write, cli):
    ran = cli("solve", write("a.yaml", STUDY), "--json")
    expected = {
        "study": "a",
        "scenario": "base",
        "passed": True,
        "status": "optimal",
        "verified": True,
        "pmus": [2, 6, 9],
        "existing": [],
        "count": 3,
        "cost": 3,
        "bound": 3,
        "gap": 0,
        "buses": 14,
        "observed": 14,
        "unobserved": [],
        "sori": 15,
        "zero_injection": [7],
        "critical": [9, 10, 14],
        "conflict": [],
        "warnings": [],
    }
    assert (ran.status, ran.json["version"]) == (0, 1)
    assert {key: ran.result[key] for key in expected} == expected


def test_network_prints_the_documented_json(cli):
    expected = {"buses": 14, "branches": 20, "islands": 1, "load_mw": 259.0, "zero_injection": [7]}
    assert expected.items() <= cli("network", "ieee14", "--json").json.items()


@pytest.mark.parametrize(
    ("holds", "fails"),
    [
        ("pmus <= 3", "pmus < 3"),
        ("cost == 3", "cost != 3"),
        ("observed >= 13", "observed > 14"),
        ("sori == 15", "sori == 19"),
        ("critical == [9..10, 14]", "critical == [9]"),
        ("zib == [7]", "zib == []"),
        ("placement == [9, 6, 2]", "placement == [2, 6]"),
        ("placement includes [9]", "placement includes [9, 1]"),
        ("status is optimal", "status is infeasible"),
        ("placement [2, 6, 9] is valid", "placement [2, 10, 13] is valid"),
        ("placement [2, 10, 13] is invalid", "placement [2, 6, 9] is invalid"),
    ],
)
def test_each_expectation_form_can_hold_and_can_fail(write, cli, holds, fails):
    ran = cli("test", write("a.yaml", f"{STUDY}expect:\n- {holds}\n- {fails}"), "--json")
    assert (ran.status, [each["holds"] for each in ran.result["expectations"]]) == (
        1,
        [True, False],
    )


def test_an_infeasible_study_passes_only_if_it_expects_to_be(write, cli):
    text = "network ieee14\nobserve all\nlimit pmus to 2\n"
    assert cli("solve", write("a.opp", text)).status == 1
    assert cli("solve", write("a.opp", text + "expect status is infeasible")).status == 0


def test_one_broken_study_stops_no_other_and_other_files_are_passed_over(write, cli):
    write("s/good.yaml", STUDY), write("s/broken.yaml", "network: [\nrules:")
    write(
        "s/deep/failing.opp", 'study "<&>"\nextends ../part.yaml\nnetwork ieee14\nexpect pmus == 1'
    )
    write("s/part.yaml", "rules: [observe all]"), write("s/notes.txt", "network: none")
    write("s/compose.yml", "version: '3'\nservices: {}\nnetworks: {}")
    ran = cli("test", "s", "--junit", "out.xml")
    assert ran.status == 2
    assert ran.out.endswith("=== 1 passed, 1 failed, 1 error ===\n")
    assert ran.out.count("SKIPPED") == 2
    totals = ElementTree.parse("out.xml").getroot().attrib
    assert (totals["tests"], totals["failures"], totals["errors"]) == ("3", "1", "1")


def test_finding_no_study_is_an_error(write, cli):
    ran = cli("test", write("empty/readme.yaml", "title: x").parent)
    assert (ran.status, "found no study" in ran.err) == (2, True)


@pytest.mark.parametrize("name", ["=1+1", "+1", "-x", "@SUM(A1)"])
def test_csv_cells_stay_text_in_a_spreadsheet(write, cli, name):
    text = f'study "{name}"\nnetwork {{ branches [[a, "{name}"]] }}\ninstall pmu at ["{name}"]'
    cli("solve", write("a.opp", text), "--csv", "out.csv")
    (row,) = csv.DictReader(Path("out.csv").read_text().splitlines())
    assert (row["study"], row["pmus"], row["count"]) == (f"'{name}", f"'{name}", "1")


@pytest.mark.parametrize(
    "command", ["solve --csv", "solve --html", "solve --svg", "test --junit", "export -o"]
)
def test_a_users_file_is_never_overwritten_unasked(write, cli, command):
    name, option = command.split()
    mine = write("mine.lp" if name == "export" else "mine.txt", "precious")
    arguments = name, write("a.yaml", STUDY), option, mine
    assert (cli(*arguments).status, mine.read_text()) == (2, "precious")
    assert (cli(*arguments, "--force").status, cli(*arguments).status) == (0, 0)


@pytest.mark.parametrize("suffix", ["yaml", "opp"])
@pytest.mark.parametrize("network", ["ieee14", "my grids/five: #1.m", "lines.csv"])
def test_init_writes_a_study_that_solves(write, cli, suffix, network):
    write("my grids/five: #1.m", MATPOWER), write("lines.csv", BRANCHES)
    assert cli("init", network, "-o", f"studies/new.{suffix}").status == 0
    assert cli("solve", f"studies/new.{suffix}", "--json").result["status"] == "optimal"
    assert cli("init", network, "-o", f"studies/new.{suffix}").status == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("solve gone.yaml", "there is no file 'gone.yaml'"),
        ("solve a.yaml --scenario bas", "did you mean 'base'?"),
        ("solve a.yaml --time-limit nan", "positive number"),
        ("verify a.yaml --pmus 2,99", "there is no bus 99"),
        ("explain a.yaml --bus 99", "there is no bus 99"),
        ("modal ieee14 --loading heavy", "unexpected 'heavy'"),
        ("network matpower:case2383", "did you mean 'case2383wp'?"),
        ("export a.yaml -o model.txt", ".lp or .mps"),
        ("solve a.yaml --csv a.yaml/x.csv", "cannot write"),
    ],
)
def test_bad_arguments_exit_2_with_a_remedy(write, cli, arguments, message):
    write("a.yaml", STUDY)
    ran = cli(*arguments.split())
    assert (ran.status, message in ran.err) == (2, True)


def test_a_missing_extra_prints_its_install_command(write, cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    ran = cli("solve", write("a.yaml", STUDY), "--scheduler", "tcp://127.0.0.1:1")
    assert (ran.status, "pip install 'oppdsl[dask]'" in ran.err) == (2, True)


GALLERY = sorted(path for path in SPECS.rglob("*") if path.suffix in (".yaml", ".opp"))


@pytest.mark.parametrize("path", GALLERY, ids=lambda path: path.name)
def test_the_gallery_meets_its_expectations(cli, path):
    ran = cli("test", path, "--json")
    assert ran.status == 0, [result["problems"] for result in ran.json["results"]]
    assert ran.json["results"][0]["expectations"]
