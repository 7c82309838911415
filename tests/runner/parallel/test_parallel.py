import multiprocessing
import os
import time
from dataclasses import replace

import pytest

from oppdsl.compiler.networks import Networks
from oppdsl.runner.parallel.cluster import run_on_cluster
from oppdsl.runner.parallel.interruption import Interruption
from oppdsl.runner.parallel.processes import run_in_processes
from oppdsl.runner.scenarios import prepare
from tests.grid.samples import MATPOWER

STUDY = "network five.m\nobserve all\nsweep network [ieee118, ieee14, ieee57]"


class Fatal:
    """Ends the process that unpickles it, as the out-of-memory killer would."""

    def __reduce__(self):
        return os._exit, (9,)


@pytest.fixture
def study(write):
    write("five.m", MATPOWER)
    return write("study.opp", STUDY)


@pytest.fixture
def one_fatal_task(study):
    tasks = [scenario.task() for scenario in prepare(study, Networks())]
    return [replace(task, previous=Fatal()) if n == 1 else task for n, task in enumerate(tasks)]


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    """Its workers start in another folder, where the study's files are not."""
    distributed = pytest.importorskip("distributed")
    with (
        # Otherwise the cluster retires a worker that is down again 15 s after an earlier death.
        pytest.importorskip("dask").config.set({"distributed.deploy.lost-worker-timeout": "1h"}),
        distributed.LocalCluster(
            host="127.0.0.1",
            n_workers=1,
            threads_per_worker=2,
            dashboard_address="127.0.0.1:0",
            local_directory=tmp_path_factory.mktemp("dask"),
            scheduler_kwargs={"allowed_failures": 0},
        ) as local,
    ):
        yield local.scheduler_address


def test_processes_give_the_same_results_in_the_same_order(study, cli):
    assert cli("solve", study, "--json", "--jobs", 3).json == cli("solve", study, "--json").json


def test_a_dead_process_fails_its_scenario_alone(one_fatal_task):
    solved = run_in_processes(one_fatal_task, 2, print, Interruption())
    assert [each.status for each in solved] == ["optimal", "unknown", "optimal", "optimal"]
    assert "died with exit code 9" in solved[1].accident


def test_a_cluster_gives_the_same_results_in_the_same_order(scheduler, study, cli):
    assert (
        cli("test", study, "--json", "--scheduler", scheduler).json
        == cli("test", study, "--json").json
    )


def test_a_dead_dask_worker_fails_its_scenario_alone(scheduler, one_fatal_task):
    solved = run_on_cluster(one_fatal_task, scheduler, Interruption())
    assert [each.status for each in solved] == ["optimal", "unknown", "optimal", "optimal"]


def test_a_worker_that_dies_while_receiving_a_network_fails_no_scenario(scheduler, study, tmp_path):
    distributed = pytest.importorskip("distributed")
    died = tmp_path / "died"

    class DiesOnce(distributed.WorkerPlugin):
        def transition(self, key, start, finish, **details):
            if key.startswith("bytes") and not died.exists():
                died.touch()
                os._exit(9)

    tasks = [scenario.task() for scenario in prepare(study, Networks())]
    with distributed.Client(scheduler, set_as_default=False) as client:
        client.wait_for_workers(1)
        client.register_plugin(DiesOnce())
        solved = run_on_cluster(tasks, scheduler, Interruption())
    assert died.exists()
    assert [each.status for each in solved] == ["optimal"] * 4


def test_a_stop_reaches_spawned_processes_without_a_signal_and_keeps_their_answers(
    write, monkeypatch
):
    monkeypatch.setattr(multiprocessing, "get_all_start_methods", lambda: ["spawn"])
    monkeypatch.setattr(os, "kill", None)
    text = "network matpower:case2383wp\nzero injection auto\nobserve all\nlimit channels to 2"
    (task,) = (scenario.task() for scenario in prepare(write("s.opp", text), Networks()))
    interruption = Interruption()

    def stop_at_the_first_answer(_, best, bound):
        interruption.happened |= best is not None

    (solved,) = run_in_processes([task], 2, stop_at_the_first_answer, interruption)
    assert (solved.status, solved.verdict.valid) == ("feasible", True)


def test_a_cluster_reports_progress(scheduler, study):
    tasks, seen = [scenario.task() for scenario in prepare(study, Networks())], set()
    run_on_cluster(tasks, scheduler, Interruption(), lambda number, *_: seen.add(number))
    assert seen
    assert seen <= {0, 1, 2, 3}


def test_a_result_that_never_downloads_fails_its_scenario_at_a_deadline(
    scheduler, study, monkeypatch
):
    def too_slow(_, timeout):
        time.sleep(timeout)
        raise TimeoutError

    monkeypatch.setattr(pytest.importorskip("distributed").Future, "result", too_slow)
    tasks = [prepare(study, Networks())[0].task()]
    (solved,) = run_on_cluster(tasks, scheduler, Interruption(), download_seconds=0.1)
    assert "did not arrive" in solved.accident


def test_outages_come_out_the_same_on_a_cluster(cli, scheduler):
    arguments = "modal", "ieee14", "--outages", "transformers", "--json"
    here, there = cli(*arguments).json, cli(*arguments, "--scheduler", scheduler).json
    assert len(here["outages"]) == 3
    assert here == there
