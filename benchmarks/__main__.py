"""Runs the named suites, or all, and prints a Markdown table for each."""

from __future__ import annotations

import json
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

ZIBS = "zero injection auto; "
SOLVERS = {"SCIP": "scip_direct", "HiGHS": "highs"}
PROVEN = ("2383wp", "2869pegase", "3120sp", "6515rte", "9241pegase", "13659pegase", "_ACTIVSg10k")

Table = Iterator[list[object]]


def measure(job: str, *arguments: object) -> dict[str, Any]:
    """In a process of its own, so that the peak memory is this job's."""
    command = [sys.executable, "-m", "benchmarks.jobs", job, json.dumps(arguments)]
    ran = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True)
    return dict(json.loads(ran.stdout.splitlines()[-1]))


def cells(figures: dict[str, Any]) -> list[object]:
    value, bound = figures["value"], figures["bound"]
    gap = "-" if value is None else f"{abs(value - bound) / max(value, bound):.2%}"
    return [
        "none" if value is None else value,
        bound,
        gap,
        f"{figures['seconds']:.1f}",
        figures["MB"],
    ]


FIGURES = ["best", "bound", "gap", "seconds", "MB"]


def textbook() -> Table:
    """With ZIBs, each baseline gets 20 times our time. Without, it runs to its end."""
    yield ["case", "solver", *FIGURES]
    for case, with_zibs in [
        *((f"case{name}", True) for name in PROVEN),
        ("case_ACTIVSg70k", False),
    ]:
        ours = measure("ours", case, ZIBS * with_zibs + "observe all", 300)
        yield [case + ", no ZIBs" * (not with_zibs), "**oppdsl**", *cells(ours)]
        for name, solver in SOLVERS.items():
            seconds = 20 * ours["seconds"] if with_zibs else 300
            yield [
                "",
                f"textbook, {name}",
                *cells(measure("baseline", case, with_zibs, solver, seconds)),
            ]


def _studies(*studies: tuple[str, str, float]) -> Table:
    yield ["case", "study", "limit", *FIGURES]
    for case, statements, seconds in studies:
        yield [
            case,
            f"`{statements}`",
            seconds,
            *cells(measure("ours", case, ZIBS + statements, seconds)),
        ]


def large() -> Table:
    limits = {"2000": 120, "25k": 120, "70k": 300}
    return _studies(*((f"case_ACTIVSg{size}", "observe all", s) for size, s in limits.items()))


def contingencies() -> Table:
    return _studies(
        ("case2383wp", "observe all after any pmu loss", 300),
        ("case9241pegase", "observe all after any pmu loss", 300),
        ("case2383wp", "observe all after any line outage", 300),
    )


def planning() -> Table:
    """Each stops at its target gap."""
    priced = "observe all; minimize cost; cost { substation 10 }"
    return _studies(
        ("case9241pegase", f"{priced}; solver {{ gap 0.01 }}", 300),
        ("case2383wp", "observe all; limit channels to 2; solver { gap 0.01 }", 300),
        ("case2383wp", "maximize observed; limit pmus to 100; solver { gap 0.02 }", 300),
    )


def scaling() -> Table:
    yield ["case", "read, µs a bus", "compile, µs a bus", "verify, µs a bus", "MB"]
    for size in ("10k", "25k", "70k"):
        figures = measure("stages", f"case_ACTIVSg{size}")
        times = (
            f"{1e6 * figures[stage] / figures['buses']:.1f}"
            for stage in ("read", "compile", "verify")
        )
        yield [f"case_ACTIVSg{size}", *times, figures["MB"]]


def modal() -> Table:
    yield ["case", "method", "smallest eigenvalue", "seconds", "MB"]
    for case, dense in (
        ("case9241pegase", False),
        ("case9241pegase", True),
        ("case_ACTIVSg70k", False),
    ):
        figures = measure("modes", case, dense)
        method = "dense" if dense else "**oppdsl**"
        yield [case, method, figures["value"], f"{figures['seconds']:.2f}", figures["MB"]]


def startup() -> Table:
    yield ["command", "seconds, median of 7", "ratio"]
    with tempfile.TemporaryDirectory() as folder:
        study = Path(folder, "ieee118.opp")
        study.write_text(f"network ieee118; {ZIBS}observe all", encoding="utf-8")
        commands = {
            "import Pyomo, PySCIPOpt, scipy.sparse": [
                "-c",
                "import pyomo.environ, pyscipopt, scipy.sparse",
            ],
            "`oppdsl --help`": ["-m", "oppdsl", "--help"],
            "`oppdsl check`, ieee118": ["-m", "oppdsl", "check", str(study)],
            "`oppdsl solve`, ieee118": ["-m", "oppdsl", "solve", str(study)],
        }
        runs = [[_wall_time(arguments) for arguments in commands.values()] for _ in range(7)]
    medians = [statistics.median(column) for column in zip(*runs, strict=True)]
    for name, seconds in zip(commands, medians, strict=True):
        yield [name, f"{seconds:.2f}", f"{seconds / medians[0]:.2f}"]


def _wall_time(arguments: list[str]) -> float:
    started = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    return time.perf_counter() - started


def main(names: list[str]) -> None:
    known: list[Callable[[], Table]] = [
        textbook,
        large,
        contingencies,
        planning,
        scaling,
        modal,
        startup,
    ]
    suites = {suite.__name__: suite for suite in known}
    if unknown := set(names) - suites.keys():
        sys.exit(f"unknown suite {', '.join(sorted(unknown))}; use: {', '.join(suites)}")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    for name in names or suites:
        print(f"\n## {name}\n")
        for number, row in enumerate(suites[name]()):
            print(f"| {' | '.join(map(str, row))} |", flush=True)
            if not number:
                print("|---" * len(row) + "|")


if __name__ == "__main__":
    main(sys.argv[1:])
