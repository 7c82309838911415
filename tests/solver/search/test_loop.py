"""The loop, with the real workers and with some made for the test."""

import threading
import time
from dataclasses import replace
from random import Random

import pytest

from oppdsl.runner.task import run_task
from oppdsl.solver.heuristics import greedy
from oppdsl.solver.jobs import Job, Threads
from oppdsl.solver.search import loop
from oppdsl.solver.search.board import Board
from oppdsl.solver.search.worker import Worker
from oppdsl.solver.workers.annealing import Annealing
from oppdsl.solver.workers.branch_and_cut import BranchAndCut
from oppdsl.verifier.judge import Judge
from tests.solving import AT_ONCE, board_of, scenario_of, solve_with, strict

PLAIN = "network ieee57; zero injection auto; observe all"
HARD = "network ieee300; zero injection auto; solver { gap 0.03 }; "


class Scripted(Worker):
    """Each task is a job of five steps, whose real length is drawn afresh on every run."""

    def __init__(self, board, name, share, record):
        super().__init__(board)
        self.name, self.share, self.record = name, share, record

    def has_task(self):
        return True

    def task(self):
        yield from Job(self.compute).result()
        self.record.order.append(self.name)

    def compute(self, report):
        for _ in range(5):
            self.record.busy.add(self.name)
            time.sleep(Random().random() / 2000)
            self.record.most_busy = max(self.record.most_busy, len(self.record.busy))
            self.record.busy.remove(self.name)
            report(1000)


class Record:
    def __init__(self, cores, deposit=0):
        self.order, self.busy, self.most_busy = [], set(), 0
        model = (board := board_of(PLAIN, cores=cores)).model
        board = Board(model, replace(board.request, allowance=400_000))
        shares = {"a": 1, "b": 2, "c": 1, "d": 4}
        team = [Scripted(board, name, share, self) for name, share in shares.items()]
        team[0].deposit = deposit
        loop.run(board, team)


def test_tasks_end_in_the_same_order_on_any_number_of_cores():
    assert Record(1).order == Record(2).order == Record(8).order


def test_each_worker_gets_its_share_of_the_work():
    order = Record(2).order
    assert [order.count(name) for name in "abcd"] == pytest.approx([10, 20, 10, 40], abs=1)


def test_a_deposit_puts_off_a_workers_start_and_costs_it_none_of_its_share():
    order = Record(2, deposit=20_000).order
    assert order[: order.index("a")].count("c") >= 3
    assert order.count("a") == pytest.approx(order.count("c"), abs=1)


def order_of_two(bound, allowance, grace=0, spurt=1, deposit=0):
    """With the bound at a share of the plan. The other arguments are for worker "a" alone."""
    board, record = board_of(PLAIN), Record(2)
    board = Board(board.model, replace(board.request, allowance=allowance))
    greedy.first_plan(board)
    board.raise_bound(bound * board.value)
    record.order.clear()
    first, other = (Scripted(board, name, 1, record) for name in "ab")
    first.grace, first.spurt, first.deposit = grace, spurt, deposit
    loop.run(board, [first, other])
    return record.order


@pytest.mark.parametrize(
    ("bound", "waits"), [(0.5, False), (0.97, False), (0.985, True), (0.995, True)]
)
def test_a_worker_waits_out_its_grace_only_if_the_gap_is_narrow(bound, waits):
    order = order_of_two(bound, allowance=100_000, grace=20_000)
    assert (order.index("a") >= 3) == waits


@pytest.mark.parametrize(("bound", "tasks"), [(0.97, 12), (0.985, 4)])
def test_a_prover_pays_its_deposit_sooner_once_the_gap_is_narrow(bound, tasks):
    order = order_of_two(bound, allowance=100_000, spurt=3, deposit=60_000)
    assert order.index("a") == pytest.approx(tasks, abs=1)


@pytest.mark.parametrize(("bound", "ratio"), [(0.99, 1), (0.999, 3)])
def test_a_prover_spurts_only_when_a_proof_is_near(bound, ratio):
    order = order_of_two(bound, allowance=200_000, spurt=3)
    assert order.count("a") / order.count("b") == pytest.approx(ratio, rel=0.15)


@pytest.mark.parametrize("cores", [1, 2, 3])
def test_as_many_jobs_compute_at_once_as_there_are_cores(cores):
    assert Record(cores).most_busy == cores


@pytest.mark.parametrize(("cores", "jobs", "is_done"), [(1, 1, False), (2, 1, True), (2, 2, False)])
def test_a_chore_is_done_only_on_a_core_that_would_be_idle(cores, jobs, is_done):
    done = threading.Event()
    threads = Threads(cores, board_of(PLAIN).model.clock, [done.set])
    started = [Job(lambda report: done.wait(30 if is_done else 0.1)) for _ in range(jobs)]
    for job in started:
        threads.start(job)
    assert threads.next_step(started[0]) is None
    assert done.is_set() == is_done
    for job in started:
        threads.join(job)


@pytest.mark.parametrize(
    "rules", ["maximize observed; limit pmus to 20", "observe all; limit channels to 2"]
)
def test_a_hard_solve_takes_the_same_steps_on_one_core_as_on_many(rules):
    task = scenario_of(HARD + rules).task()
    runs = [run_task(replace(task, settings=strict(cores=n, **AT_ONCE))) for n in (1, 2, 5)]
    steps = [[line.split(" s  ")[1] for line in run.log if " s  " in line[:12]] for run in runs]
    assert len({line.split("%")[1] for line in steps[0] if "%" in line}) > 2
    assert steps[0] == steps[1] == steps[2]
    assert runs[0].verdict == runs[1].verdict == runs[2].verdict


def test_no_thread_outlives_a_solve_that_ends_while_jobs_run():
    before = set(threading.enumerate())
    assert solve_with(HARD + "observe all; limit channels to 2", **AT_ONCE).status == "feasible"
    assert set(threading.enumerate()) <= before


def fail_at_once(self):
    raise RuntimeError("Factor is exactly singular")
    yield


def fail_in_a_job(self):
    yield from Job(lambda report: 1 / 0).result()


@pytest.mark.parametrize("failing", [fail_at_once, fail_in_a_job])
def test_a_worker_that_fails_costs_only_its_own_result(failing, monkeypatch):
    monkeypatch.setattr(Annealing, "task", failing)
    task = scenario_of(PLAIN).task()
    solved = run_task(replace(task, settings=strict(**AT_ONCE, forgiving=True)))
    assert (solved.status, len(solved.verdict.pmus)) == ("optimal", 11)
    assert "'annealing' failed with" in solved.notes[0]
    assert any(solved.notes[0] in line for line in solved.log)


def test_without_the_worker_that_proves_a_plan_is_not_called_optimal(monkeypatch):
    monkeypatch.setattr(BranchAndCut, "task", fail_at_once)
    board = board_of(PLAIN, forgiving=True)
    loop.run(board, [BranchAndCut(board)])
    assert (board.done, board.proven) == (False, False)
    assert "singular" in board.model.log.notes[0]


@pytest.mark.parametrize(
    ("owner", "name", "status", "culprit"),
    [(greedy, "first_plan", "optimal", "add and prune"), (Judge, "verdict", "unknown", "verifier")],
)
def test_no_failure_ends_in_a_traceback(owner, name, status, culprit, write, cli, monkeypatch):
    monkeypatch.setattr(owner, name, lambda *_: 1 / 0)
    result = cli("solve", write("study.opp", PLAIN), "--json").result
    assert (result["status"], result["verified"]) == (status, status == "optimal")
    assert f"'{culprit}' failed with ZeroDivisionError" in result["warnings"][0]
