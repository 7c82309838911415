"""The ZIB rule `merged`: the paper's own matrix."""

from __future__ import annotations

from oppdsl.base.vocabulary import ZibRule
from oppdsl.rules import Observe
from oppdsl.solver.model.model import Model
from oppdsl.solver.model.program import Family, at_least
from oppdsl.solver.model.shortcuts import LISTED_IN_FULL

MERGED = Family("merged", LISTED_IN_FULL)


def add_merged_matrix(model: Model) -> None:
    problem, network = model.problem, model.network
    if problem.zib_rule != ZibRule.MERGED or not problem.each(Observe):
        return
    for weights, bound in merged_rows(network.neighbours, problem.zibs | network.stars):
        terms = {c: weight for bus, weight in weights.items() for c in model.sites.pmus_at([bus])}
        model.program.add(MERGED, at_least(terms, bound))


def merged_rows(
    neighbours: tuple[tuple[int, ...], ...], zibs: frozenset[int]
) -> list[tuple[dict[int, int], int]]:
    """The matrix of Adewole and Tzoneva's section 3, as (weight by bus, bound).

    With f(v) the PMUs on or next to v: a bus beside a ZIB has no row; any other ZIB needs
    Σ f over its group ≥ its number of neighbours; any other bus needs f(v) ≥ 1.
    """
    rows = []
    for bus, around in enumerate(neighbours):
        if zibs.isdisjoint(around):
            merges = bus in zibs and bool(around)
            weights: dict[int, int] = {}
            for member in (bus, *around) if merges else (bus,):
                for site in (member, *neighbours[member]):
                    weights[site] = weights.get(site, 0) + 1
            rows.append((weights, len(around) if merges else 1))
    return rows
