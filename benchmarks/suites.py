"""The suites. Each yields a table, its header first."""

from __future__ import annotations

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from benchmarks.measuring import (
    FIRST_RELEASE,
    RELEASE,
    ROOT,
    ZIBS,
    Table,
    cell,
    gap_of,
    measure,
    released,
    through_api,
)

SOLVERS = {"SCIP": "scip_direct", "HiGHS": "highs"}
PROVEN = ("2383wp", "2869pegase", "3120sp", "6515rte", "9241pegase", "13659pegase", "_ACTIVSg10k")


def cells(figures: dict[str, Any]) -> list[object]:
    value, bound, gap = figures["value"], figures["bound"], f"{gap_of(figures):.2%}"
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
    limits = {"25k": 120, "70k": 300}
    return _studies(*((f"case_ACTIVSg{size}", "observe all", s) for size, s in limits.items()))


def errors() -> Table:
    cases = ("case_ACTIVSg2000", "case2383wp", "case2869pegase", "case9241pegase")
    return _studies(*((case, "observe all to within 1%", 60) for case in cases))


def easy() -> Table:
    """The whole command, which today also reports the errors, beside the first release.

    A machine's speed drifts, so the ratio is the median over pairs of runs that follow each other.
    """
    sources = {"today": ROOT, FIRST_RELEASE: released(FIRST_RELEASE)}
    yield ["case", *(f"{name}, seconds" for name in sources), "ratio"]
    with tempfile.TemporaryDirectory() as folder:
        for case in ("case1354pegase", "case2869pegase"):
            study = Path(folder, "study.opp")
            study.write_text(f"network matpower:{case}; {ZIBS}observe all", encoding="utf-8")
            command = ["-m", "oppdsl", "solve", str(study)]
            runs = [[_wall_time(command, each) for each in sources.values()] for _ in range(21)]
            now, before = map(statistics.median, zip(*runs, strict=True))
            ratio = statistics.median(own / other for own, other in runs)
            yield [case, f"{now:.2f}", f"{before:.2f}", f"{ratio:.2f}"]


def gallery() -> Table:
    """The two large studies alone, and then the time to test all the others.

    Both sides run the release's gallery, since today's has keys that the release does not know.
    """
    yield ["study", "today", RELEASE]
    specs = released() / "specs"
    large = [specs / "utility-rollout.yaml", specs / "texas-two-seasons.yaml"]
    for study in large:
        runs = (through_api(source, "solve", str(study), 30) for source in (ROOT, released()))
        yield [study.name, *(f"{cell(each)} ({each['seconds']:.0f} s)" for each in runs)]
    others = sorted({*specs.glob("*.yaml"), *specs.glob("*.opp")}.difference(large))
    command = ["-m", "oppdsl", "test", *map(str, others), str(specs / "paper")]
    yield ["all others", *(f"{_wall_time(command, each):.1f} s" for each in (ROOT, released()))]


def extras() -> Table:
    """What audits, outages and states cost, against the plainer work that they resemble."""
    yield ["work", "seconds", "against", "seconds", "ratio"]
    pairs: dict[tuple[str, str], tuple[Any, ...]] = {
        ("audit 2,000 PMUs on case_ACTIVSg10k", "`modal` there"): (
            "audit",
            "case_ACTIVSg10k",
            2000,
        ),
        ("one more outage of case_ACTIVSg2000", "a fresh analysis"): (
            "outages",
            "case_ACTIVSg2000",
        ),
        ("four states of case2383wp", "one"): ("states", "case2383wp"),
    }
    for (name, other), job in pairs.items():
        figures = measure(*job)
        own, base = figures["seconds"], figures["base"]
        yield [name, f"{own:.2f}", other, f"{base:.2f}", f"{own / base:.2f}"]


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


def _wall_time(arguments: list[str], source: Path = ROOT) -> float:
    started = time.perf_counter()
    subprocess.run([sys.executable, *arguments], cwd=source, check=True, capture_output=True)
    return time.perf_counter() - started
