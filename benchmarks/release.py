"""One measurement through the public API alone, so that any release can run it.

Run as `python benchmarks/release.py JOB ARGUMENTS`, with the release first on the path.
"""

from __future__ import annotations

import json
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import oppdsl


def solve(text: str, seconds: float) -> dict[str, Any]:
    """`text` is an .opp study, or the path of a study."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "study.opp")
        path.write_text(text, encoding="utf-8")
        started = time.perf_counter()
        study = text if text.endswith(".yaml") else path
        result = oppdsl.solve(study, time_limit=seconds, use_lock=False).to_json()
    key = {"minimize cost": "cost", "maximize observed": "weight"}.get(result["objective"], "count")
    figures = {"value": result[key], "bound": result["bound"], "status": result["status"]}
    return figures | {"seconds": time.perf_counter() - started}


def parse(rules: int, suffix: str) -> dict[str, Any]:
    forms = (
        "observe [{}]",
        "cover [{}] by at least 1 pmu",
        "observe kv >= {}",
        "install pmu at [{}]",
    )
    lines = [forms[number % 4].format(number) for number in range(rules)]
    text = "\n".join(["network ieee14", *lines])
    if suffix == ".yaml":
        text = "\n  - ".join(["network: ieee14\nrules:", *lines])
    load = oppdsl.load
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"study{suffix}")
        path.write_text(text, encoding="utf-8")
        started = time.perf_counter()
        load(path)
    return {"seconds": time.perf_counter() - started}


if __name__ == "__main__":
    jobs: dict[str, Any] = {"solve": solve, "parse": parse}
    print(json.dumps(jobs[sys.argv[1]](*json.loads(sys.argv[2]))))
