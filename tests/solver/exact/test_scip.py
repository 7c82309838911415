"""Stopping SCIP from another thread, and letting it go on."""

import threading
import time
from random import Random

import pyscipopt

from oppdsl.solver.exact.interrupting import interrupt, lp_interrupter
from oppdsl.solver.exact.profiles import Effort
from oppdsl.solver.exact.reductions import Part
from oppdsl.solver.exact.scip import solve_part
from oppdsl.solver.jobs import Job, Threads
from oppdsl.solver.model.program import at_least
from tests.solving import finish, model_of


def test_a_job_can_be_cancelled_at_any_stage_and_its_bounds_are_true(capfd):
    model = model_of("network ieee300; observe all")
    random, columns, bounds = Random(0), range(300), []
    rows = tuple(at_least(random.sample(columns, 5), 1) for _ in range(900))
    part = Part(tuple((column, 1) for column in columns), rows)
    for pause in range(0, 300, 15):
        steps = solve_part(model, part, Effort(10**6, 10**6), frozenset(columns), bounds.append)
        job, threads = (
            next(step for step in steps if isinstance(step, Job)),
            Threads(2, model.clock, []),
        )
        threads.start(job)
        time.sleep(pause / 1000)
        threads.cancel(job)
        threads.join(job)
        assert job.ended
        bounds += (bound for _, bound in job.steps if bound is not None)
    # A fifth of a PMU at each bus meets every row, and 110 whole ones are easily found.
    assert 50 <= max(bounds) <= 110
    assert "ERROR" not in capfd.readouterr().err


def test_an_interruption_reaches_a_running_linear_program():
    assert lp_interrupter() is not None
    scip, random = pyscipopt.Model(), Random(0)
    scip.hideOutput()
    scip.setPresolve(pyscipopt.SCIP_PARAMSETTING.OFF)
    scip.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
    columns = [scip.addVar(vtype="B", obj=1) for _ in range(6000)]
    for _ in columns:
        scip.addCons(pyscipopt.quicksum(random.sample(columns, 7)) >= 1)
    thread = threading.Thread(target=scip.optimizeNogil)
    thread.start()
    while scip.getStage() != pyscipopt.SCIP_STAGE.SOLVING:
        time.sleep(0.01)
    time.sleep(0.5)
    interrupt(scip)
    thread.join()
    # Solved to its end, which takes many seconds, that program has a bound of over 800.
    assert scip.getDualbound() < 800


def test_scip_branches_on_while_it_may_and_has_nothing_better_than_the_hint():
    model = model_of("network ieee118; observe all")
    random, columns = Random(0), range(60)
    rows = tuple(at_least(random.sample(columns, 4), 1) for _ in range(250))
    part = Part(tuple((column, 1) for column in columns), rows)

    def solve(hint, nodes=1, go_on=False):
        effort = Effort(nodes, nodes, go_on=lambda: go_on)
        return finish(solve_part(model, part, effort, frozenset(hint), lambda _: None))

    best = solve(columns, nodes=10**6)
    assert best.proven and not solve(best.solution).proven
    assert solve(best.solution, go_on=True)[:3] == best[:3]
    poor = solve(columns, go_on=True)
    assert len(poor.solution) < len(columns) and not poor.proven
