"""Takes each measurement in a process of its own, so that the peak memory is that job's."""

from __future__ import annotations

import atexit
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

RELEASE = "f737506"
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
def released() -> Path:
    """A folder with the source of the release."""
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder)
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def gap_of(figures: Figures) -> float:
    value, bound = figures["value"], figures["bound"]
    return 1.0 if value is None else float(abs(value - bound) / max(value, bound))


def _run(arguments: list[str], source: Path) -> Figures:
    environment = os.environ | {"PYTHONPATH": str(source)}
    command = [sys.executable, *arguments]
    ran = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True, env=environment)
    return dict(json.loads(ran.stdout.splitlines()[-1]))
