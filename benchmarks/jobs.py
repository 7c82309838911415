"""One measurement, run as `python -m benchmarks.jobs NAME ARGUMENTS`. It prints JSON.

Times start once the libraries are imported and the grid is read, on every side.
"""

from __future__ import annotations

import json
import math
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from oppdsl.base.garbage import collect_less_often
from oppdsl.compiler.networks import Networks
from oppdsl.grid.sources import open_network
from oppdsl.problem import Placement
from oppdsl.runner.scenarios import Scenario, prepare
from oppdsl.runner.task import run_task
from oppdsl.verifier.judge import judge

Figures = dict[str, Any]


def ours(case: str, statements: str, seconds: float) -> Figures:
    import oppdsl.solver.exact.scip
    import oppdsl.solver.planner  # noqa: F401

    task = _scenario(case, statements, Networks()).task(seconds)
    started = time.perf_counter()
    solved = run_task(task)
    elapsed, verdict = time.perf_counter() - started, solved.verdict
    assert verdict
    values = {"minimize cost": verdict.cost, "maximize observed": verdict.weight}
    value = values.get(task.problem.goal, len(verdict.pmus))
    return {"value": value, "bound": solved.bound, "seconds": elapsed}


def baseline(case: str, with_zibs: bool, solver: str, seconds: float) -> Figures:
    from benchmarks import textbook

    network = open_network(f"matpower:{case}")
    assert network.neighbours
    started = time.perf_counter()
    model = textbook.ordering_model(network) if with_zibs else textbook.covering_model(network)
    value, bound = textbook.solve(model, solver, max(1, seconds - (time.perf_counter() - started)))
    return {
        # Pyomo gives SCIP the objective as a free variable, which a first guess sets too high.
        "value": None if value is None or value > len(network.buses) else round(value),
        "bound": math.ceil(max(0, bound or 0) - 1e-6),
        "seconds": time.perf_counter() - started,
    }


def stages(case: str) -> Figures:
    """Reading, compiling, and verifying PMUs at two buses in three against PMU losses."""
    networks, statements = Networks(), "zero injection auto; observe all after any pmu loss"
    marks = [time.perf_counter()]
    _scenario(case, "observe none", networks)
    marks.append(time.perf_counter())
    problem = _scenario(case, statements, networks).compiled.problem
    marks.append(time.perf_counter())
    sites = frozenset(bus for bus in problem.network.real_buses if bus % 3)
    judge(problem, Placement(sites))
    marks.append(time.perf_counter())
    times = {name: marks[n + 1] - marks[n] for n, name in enumerate(("read", "compile", "verify"))}
    return {"buses": len(problem.network.buses), **times}


def modes(case: str, dense: bool) -> Figures:
    """The power flow and ten modes. The dense way forms J_R and calls LAPACK."""
    import numpy as np
    from scipy.sparse.linalg import splu

    from oppdsl.stability.continuation import operating_point
    from oppdsl.stability.modal import ReducedJacobian
    from oppdsl.stability.power_flow import Equations
    from oppdsl.stability.system import System

    network = open_network(f"matpower:{case}")
    started = time.perf_counter()
    system = System(network)
    state = operating_point(system, 0, q_limits=False)
    if dense:
        angles, pq = system.pattern.angle[~system.slack], system.pattern.magnitude[state.pq(system)]
        order, n = [*angles, *pq], len(angles)
        full = Equations(system, state.limited).jacobian(state)[order][:, order].tocsc()
        through_angles = full[n:, :n] @ splu(full[:n, :n]).solve(full[:n, n:].toarray())
        smallest = np.abs(np.linalg.eig(full[n:, n:].toarray() - through_angles)[0]).min()
    else:
        smallest = abs(ReducedJacobian(system, state, scaled=True).modes(10)[0].eigenvalue)
    return {"value": round(float(smallest), 6), "seconds": time.perf_counter() - started}


def audit(case: str, count: int) -> Figures:
    """Both commands whole, with the PMUs at buses drawn at random."""
    network = open_network(f"matpower:{case}")
    fleet = random.Random(0).sample(network.ids(network.real_buses), count)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "study.opp")
        text = f"network matpower:{case}; zero injection auto; existing pmu at {fleet}"
        path.write_text(text, encoding="utf-8")
        commands = (
            [sys.executable, "-m", "oppdsl", name, str(path)] for name in ("audit", "modal")
        )
        own, base = (
            _timed(partial(subprocess.run, c, check=True, capture_output=True)) for c in commands
        )
    return {"seconds": own, "base": base}


def outages(case: str) -> Figures:
    """The participation factors at a loading of 0.1, over the lines of the highest voltage."""
    networks = Networks()
    text = (
        "critical participation >= 50% of max; observe none; modal { dispatch generators; loading "
    )
    _scenario(case, text + "0 }", networks)
    base = _timed(lambda: _scenario(case, text + "0.1 }", networks))
    stressed = text + "0.1; outages lines inside kv >= 100% of max }"
    total = _timed(lambda: _scenario(case, stressed, networks))
    count = len(_scenario(case, stressed, networks).compiled.grid.points.outages())
    return {"seconds": (total - base) / count, "base": base}


def states(case: str) -> Figures:
    """Each further state opens ten branches that island nothing."""
    network, draw = open_network(f"matpower:{case}"), random.Random(0)
    meshed = [network.ids(b[:2]) for n, b in enumerate(network.branches) if not network.cut_off(n)]
    edits = "; ".join(f"s{number} {{ open {draw.sample(meshed, 10)} }}" for number in range(3))
    text = "zero injection auto; observe all after any pmu loss"
    base, own = (
        ours(case, text + more, 120)["seconds"] for more in ("", f"; states {{ {edits} }}")
    )
    return {"seconds": own, "base": base}


def _timed(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def _scenario(case: str, statements: str, networks: Networks) -> Scenario:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "study.opp")
        path.write_text(f"network matpower:{case}\n{statements}", encoding="utf-8")
        return prepare(path, networks)[0]


def _peak_megabytes() -> int | None:
    if sys.platform == "win32":
        return None
    import resource

    unit = 1 << (20 if sys.platform == "darwin" else 10)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // unit


if __name__ == "__main__":
    collect_less_often()
    jobs: dict[str, Any] = {
        job.__name__: job for job in (ours, baseline, stages, modes, audit, outages, states)
    }
    figures = jobs[sys.argv[1]](*json.loads(sys.argv[2]))
    print(json.dumps(figures | {"MB": _peak_megabytes()}))
