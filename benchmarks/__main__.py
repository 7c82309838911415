"""Runs the named suites, or all, and prints a Markdown table for each."""

from __future__ import annotations

import argparse
import os
import platform
from collections.abc import Callable
from functools import partial

from benchmarks import suites
from benchmarks.measuring import ROOT, Table, warm_up
from benchmarks.realistic import CASES, realistic
from benchmarks.whole import invariants, whole


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("suites", nargs="*")
    parser.add_argument("--case", action="append", choices=CASES, help="of 'realistic'")
    parser.add_argument("--alone", action="store_true", help="without the release beside")
    parser.add_argument("--seed", type=int, default=0, help="of the random mixes")
    parser.add_argument("--limit", type=float, default=30, help="in seconds, for those mixes")
    asked = parser.parse_args()
    known: dict[str, Callable[[], Table]] = {
        "realistic": partial(realistic, asked.case or [*CASES], asked.alone),
        "whole": partial(whole, asked.seed, asked.limit, asked.alone),
        "invariants": partial(invariants, asked.seed, asked.limit),
    }
    names = "easy gallery textbook large errors extras scaling modal startup"
    known |= {name: getattr(suites, name) for name in names.split()}
    if unknown := set(asked.suites) - known.keys():
        parser.error(f"unknown suite {', '.join(sorted(unknown))}; use: {', '.join(known)}")
    warm_up(ROOT)
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    for name in asked.suites or known:
        print(f"\n## {name}\n")
        for number, row in enumerate(known[name]()):
            print(f"| {' | '.join(map(str, row))} |", flush=True)
            if not number:
                print("|---" * len(row) + "|")


if __name__ == "__main__":
    main()
