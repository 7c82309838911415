"""Ten studies that mix costs, losses, channels and budgets, beside the release."""

from __future__ import annotations

from collections.abc import Sequence

from benchmarks.measuring import RELEASE, ROOT, ZIBS, Figures, Table, gap_of, released, through_api

CASES = {
    "case_ACTIVSg500": 500,
    "case1354pegase": 1354,
    "case_ACTIVSg2000": 2000,
    "case3120sp": 3120,
    "case_ACTIVSg10k": 10_000,
}
_PRICED = "minimize cost; cost { substation 10 }"
STUDIES = {
    "plain": ZIBS + "observe all",
    "simultaneous": "zero injection { rule simultaneous }; observe all",
    "PMU loss": ZIBS + "observe all after any pmu loss",
    "line outage": ZIBS + "observe all after any line outage except islanded",
    "substations": ZIBS + f"observe all; {_PRICED}",
    "2 channels": ZIBS + "observe all; limit channels to 2",
    "budget": ZIBS + "maximize observed; limit pmus to BUDGET",
    "redundancy": ZIBS + "observe all; minimize pmus then maximize redundancy",
    "backbone": ZIBS + f"observe kv >= 200 after any pmu loss; observe kv >= 100; {_PRICED}",
    "4 channels, priced": ZIBS + f"observe all; limit channels to 4; {_PRICED}",
}


def realistic(cases: Sequence[str], alone: bool) -> Table:
    """A short run and a long one. The long one is left out once the short one has a proof."""
    yield ["case", "study", "short run", "long run", *[f"{RELEASE}, 60 s"] * (not alone)]
    for case in cases:
        for number, (name, statements) in enumerate(STUDIES.items()):
            text = f"network matpower:{case}; {statements}".replace(
                "BUDGET", str(CASES[case] // 20)
            )
            limits = (5, 20) if CASES[case] < 10_000 else (6, 60)
            short = through_api(ROOT, "solve", text, limits[0])
            long = (
                None
                if short["status"] == "optimal"
                else through_api(ROOT, "solve", text, limits[1])
            )
            before = [] if alone else [_cell(through_api(released(), "solve", text, 60))]
            yield [case * (not number), name, _cell(short), _cell(long) if long else "", *before]


def _cell(figures: Figures) -> str:
    if figures["status"] == "optimal":
        return f"**{figures['value']}** in {figures['seconds']:.1f} s"
    return f"{figures['value']}, {gap_of(figures):.1%}"
