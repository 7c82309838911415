"""How many cores a solve uses."""

import os

import pytest

from oppdsl.base.processors import usable_cores
from oppdsl.runner.parallel.processes import sharing_cores
from tests.solving import scenario_of


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({}, 16),
        ({"cpu.max": "max 100000"}, 16),
        ({"cpu.max": "250000 100000"}, 3),
        ({"cpu.max": "50000 100000"}, 1),
        ({"ci/cpu.max": "200000 100000", "ci/job/cpu.max": "400000 100000"}, 2),
        ({"cpu/cpu.cfs_quota_us": "400000", "cpu/cpu.cfs_period_us": "100000"}, 4),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 16),
    ],
)
def test_a_quota_on_processor_time_counts_as_fewer_cores(
    files, cores, write, tmp_path, monkeypatch
):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    write("proc/self/cgroup", "0::/ci/job\n")
    for name, text in files.items():
        write(f"sys/fs/cgroup/{name}", text)
    assert usable_cores(tmp_path) == cores


@pytest.mark.parametrize(("jobs", "tasks", "each"), [(2, 5, 4), (8, 2, 4), (3, 3, 2), (20, 20, 1)])
def test_tasks_that_run_side_by_side_divide_the_cores(jobs, tasks, each):
    task = scenario_of("network ieee14; observe all").task().on_cores(8)
    assert {task.settings.cores for task in sharing_cores([task] * tasks, jobs)} == {each}
