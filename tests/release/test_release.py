"""What users of the first release have must keep working.

The locks in `studies/` and `interface.json` were written by commit f737506. They are never
written again: a later release adds files of its own.
"""

import json
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

from tests.release import shapes

HERE = Path(__file__).parent
INTERFACE = json.loads((HERE / "interface.json").read_text())
STUDIES = sorted(lock.stem for lock in HERE.glob("studies/*.lock"))
# That commit kept apart two buses that PSS/E treats as one, so this grid has truly changed.
MISREAD = {"v30_pti_sample.raw"}


@pytest.fixture(autouse=True)
def studies(tmp_path, monkeypatch):
    shutil.copytree(HERE / "studies", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("study", STUDIES)
def test_a_released_lock_keeps_its_plans_and_reports_no_change(study, cli):
    stored = json.loads(Path(f"{study}.lock").read_text())["scenarios"]
    ran = cli("test", study, "--json")
    assert ran.status == 0
    assert {result["scenario"] for result in ran.json["results"]} == stored.keys()
    for result in ran.json["results"]:
        for field in ("status", "pmus", "count", "cost", "critical"):
            assert result[field] == stored[result["scenario"]][field]
        assert result["lock"] == {"valid": True, "faults": [], "added": [], "removed": []}
        assert not [warning for warning in result["warnings"] if "lock" in warning]


@pytest.mark.parametrize("study", STUDIES)
def test_locking_again_leaves_a_released_lock_as_it_is(study, cli):
    assert cli("lock", study).status == 0
    assert Path(f"{study}.lock").read_text() == (HERE / f"studies/{study}.lock").read_text()


@pytest.mark.parametrize("grid", INTERFACE["grids"])
def test_a_public_grid_keeps_its_fingerprint(grid, shared_grids, write, cli):
    network = {"file": str(shared_grids / grid)}
    if "cgmes" in grid:
        network["boundary"] = str(shared_grids / "cgmes2_smallgrid_boundary.zip")
    write("grid.yaml", json.dumps({"network": network, "rules": ["observe none"]}))
    assert cli("lock", "grid.yaml").status == 0
    lock = json.loads(Path("grid.yaml.lock").read_text())
    same = lock["scenarios"]["base"]["network_fingerprint"] == INTERFACE["grids"][grid]
    assert same == (grid not in MISREAD)


def test_every_released_flag_is_still_there():
    today = shapes.flags()
    for command, flags in INTERFACE["flags"].items():
        assert set(flags) <= set(today[command])


@pytest.mark.parametrize("command", INTERFACE["json"])
def test_every_released_json_field_is_still_there(command, cli):
    ran = cli(*shlex.split(command), "--json")
    assert ran.status == INTERFACE["json"][command]["status"]
    assert set(INTERFACE["json"][command]["fields"]) <= shapes.fields(ran.json)


def test_the_released_csv_columns_keep_their_places(cli):
    cli("solve", "raw.opp", "--csv", "out.csv")
    header = Path("out.csv").read_text().splitlines()[0].split(",")
    assert header[: len(INTERFACE["csv"])] == INTERFACE["csv"]


def test_a_program_on_the_released_api_still_runs():
    assert runpy.run_path(str(HERE / "api_script.py"))["result"].count == 11
