"""Stopping SCIP from another thread."""

import time
from random import Random

import oppdsl
from oppdsl.compiler.networks import Networks
from oppdsl.runner.scenarios import prepare
from oppdsl.solver.clock import Clock
from oppdsl.solver.exact.reductions import Part
from oppdsl.solver.exact.scip import Effort, Run
from oppdsl.solver.model.formulation import formulate
from oppdsl.solver.model.program import at_least


def test_a_run_can_be_abandoned_at_any_stage_and_keeps_a_true_bound(capfd):
    study = oppdsl.loads("network ieee300; observe all")
    model = formulate(prepare(study, Networks())[0].compiled.problem, Clock(600))
    random, columns = Random(0), range(300)
    rows = tuple(at_least(random.sample(columns, 5), 1) for _ in range(900))
    part = Part(tuple((column, 1) for column in columns), rows)
    for pause in range(30):
        run = Run(model, part, Effort(10**6, 10**6), frozenset(columns))
        time.sleep(pause / 1000)
        run.abandon()
        answer = run.answer()
        assert not answer.proven
        assert answer.bound <= len(answer.solution)
        assert all(row.slack(answer.solution) >= 0 for row in rows)
    assert "ERROR" not in capfd.readouterr().err
