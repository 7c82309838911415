"""Takes each measurement in a process of its own, so that the peak memory is that job's."""

from __future__ import annotations

import atexit
import compileall
import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

FIRST_RELEASE, RELEASE = "f737506", "901e1e0"
ZIBS = "zero injection auto; "
ROOT = Path(__file__).parent.parent

Figures = dict[str, Any]
Table = Iterator[list[object]]


def measure(job: str, *arguments: object) -> Figures:
    return _run(["-m", "benchmarks.jobs", job, json.dumps(arguments)], ROOT)


def through_api(source: Path, job: str, *arguments: object) -> Figures:
    """With the oppdsl in the folder `source`."""
    return _run([str(ROOT / "benchmarks/release.py"), job, json.dumps(arguments)], source)


@cache
def released(commit: str = RELEASE) -> Path:
    """A folder with the source of a release, as quick to start as an installed one."""
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder)
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    warm_up(folder)
    return folder


def warm_up(source: Path) -> None:
    """So that no measurement pays for compiling Python or for filling Numba's cache."""
    compileall.compile_dir(source / "oppdsl", quiet=1)
    if (source / "oppdsl/solver/compiled").is_dir():
        command = [sys.executable, "-m", "oppdsl.solver.compiled.loading"]
        subprocess.run(command, cwd=source, check=True)


def gap_of(figures: Figures) -> float:
    value, bound = figures["value"], figures["bound"]
    return 1.0 if value is None else float(abs(value - bound) / (max(value, bound) or 1))


def cell(figures: Figures) -> str:
    """The proven optimum in bold with its time, or else the best answer and its gap."""
    if figures["status"] == "optimal":
        return f"**{figures['value']}** in {figures['seconds']:.1f} s"
    if figures["value"] is None:
        return str(figures["status"])
    return f"{figures['value']}, {gap_of(figures):.1%}"


def _run(arguments: list[str], source: Path) -> Figures:
    environment = os.environ | {"PYTHONPATH": str(source)}
    command = [sys.executable, *arguments]
    ran = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True, env=environment)
    return dict(json.loads(ran.stdout.splitlines()[-1]))
