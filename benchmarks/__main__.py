"""Runs the named suites, or all, and prints a Markdown table for each."""

from __future__ import annotations

import argparse
import os
import platform
import subprocess
import sys
from collections.abc import Callable
from functools import partial

from benchmarks import suites
from benchmarks.measuring import Table
from benchmarks.realistic import CASES, realistic


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("suites", nargs="*")
    parser.add_argument("--case", action="append", choices=CASES, help="of 'realistic'")
    parser.add_argument("--alone", action="store_true", help="'realistic' without the release")
    asked = parser.parse_args()
    known: dict[str, Callable[[], Table]] = {
        "realistic": partial(realistic, asked.case or [*CASES], asked.alone)
    }
    names = "textbook large contingencies budgets errors utility beside field scaling modal startup"
    known |= {name: getattr(suites, name) for name in names.split()}
    if unknown := set(asked.suites) - known.keys():
        parser.error(f"unknown suite {', '.join(sorted(unknown))}; use: {', '.join(known)}")
    # So that no row pays for filling Numba's cache.
    subprocess.run([sys.executable, "-m", "oppdsl.solver.compiled.loading"], check=True)
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    for name in asked.suites or known:
        print(f"\n## {name}\n")
        for number, row in enumerate(known[name]()):
            print(f"| {' | '.join(map(str, row))} |", flush=True)
            if not number:
                print("|---" * len(row) + "|")


if __name__ == "__main__":
    main()
