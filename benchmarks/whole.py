"""Studies as a utility writes them, with many rules at once: a few files, and random mixes."""

from __future__ import annotations

import statistics
from collections.abc import Iterator
from random import Random
from typing import NamedTuple

from benchmarks.measuring import RELEASE, ROOT, Figures, Table, cell, gap_of, released, through_api
from benchmarks.mixes import Mix, mix
from oppdsl.grid.sources import open_network

_FILES = ROOT / "benchmarks/studies"
_CASES = ("case_ACTIVSg500", "case1354pegase", "case_ACTIVSg2000", "case2383wp", "case3120sp")
_IN_THE_FIELD = (
    ("case2383wp", ""),
    ("case_ACTIVSg2000", ""),
    ("case_ACTIVSg2000", " after any line outage except islanded"),
)
_MIXES = 20


class Study(NamedTuple):
    case: str
    name: str
    text: str
    """Or the path of its file."""
    scenario: str = "base"


def whole(seed: int, seconds: float, alone: bool) -> Table:
    """A study with no plan counts as a gap of 100%, unless it is proven to have none."""
    sources = {"today": ROOT} if alone else {"today": ROOT, RELEASE: released()}
    yield ["case", "study", *sources]
    gaps = []
    for case, name, text, scenario in _studies(seed):
        runs = [through_api(each, "solve", text, seconds, scenario) for each in sources.values()]
        gaps.append([0 if run["status"] == "infeasible" else gap_of(run) for run in runs])
        yield [case, name, *map(cell, runs)]
    columns = list(zip(*gaps, strict=True))
    yield ["", "**median gap**", *(f"{statistics.median(column):.1%}" for column in columns)]
    yield ["", "**worst gap**", *(f"{max(column):.1%}" for column in columns)]


def invariants(seed: int, seconds: float) -> Table:
    """Each mix beside itself without its last rule. The side that is judged has twice the time.

    A rule more must not lower the bound, and a rule fewer must not make the plan dearer.
    """
    yield ["case", "study", "without", "bound falls by", "plan rises by"]
    for case, drawn in _mixes(seed):
        for name, rule in list(drawn.rules.items())[-1:]:
            more = f"network matpower:{case}; {drawn.statements}"
            fewer = more.replace(f"; {rule}", "")
            falls = _excess(_solved(fewer, seconds)["bound"], _solved(more, 2 * seconds)["bound"])
            rises = _excess(_solved(fewer, 2 * seconds)["value"], _solved(more, seconds)["value"])
            yield [case, drawn.name, name, falls, rises]


def _solved(text: str, seconds: float) -> Figures:
    return through_api(ROOT, "solve", text, seconds, "base")


def _excess(own: float | None, most: float | None) -> str:
    if most is None:
        return "no plan with it"
    return "no plan without it" if own is None else f"{max(0, own - most) / (most or 1):.1%}"


def _studies(seed: int) -> Iterator[Study]:
    yield Study("case_ACTIVSg500", "carolina.yaml", str(_FILES / "carolina.yaml"))
    yield Study("case_ACTIVSg2000", "texas.yaml", str(_FILES / "texas.yaml"))
    yield Study("case_ACTIVSg2000", "texas-devices.yaml", str(_FILES / "texas-devices.yaml"))
    text = (_FILES / "mixes.opp").read_text(encoding="utf-8")
    for scenario in ("accurate", "secure", "standard"):
        yield Study("case_ACTIVSg2000", f"mixes.opp, {scenario}", text, scenario)
    polish = text.replace("case_ACTIVSg2000", "case2383wp")
    yield Study("case2383wp", "mixes.opp, accurate", polish, "accurate")
    for case, after in _IN_THE_FIELD:
        rule = f"observe all to within 1%{after}"
        text = f"network matpower:{case}; zero injection auto; noise field; {rule}"
        yield Study(case, f"1% in the field{', N-1' * bool(after)}", text)
    for case, drawn in _mixes(seed):
        yield Study(case, drawn.name, f"network matpower:{case}; {drawn.statements}")


def _mixes(seed: int) -> Iterator[tuple[str, Mix]]:
    for number in range(_MIXES):
        case = _CASES[number % len(_CASES)]
        yield case, mix(open_network(f"matpower:{case}"), Random(1000 * seed + number))
