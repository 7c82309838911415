"""What SCIP is asked for and what it answers, and its settings as a few named profiles."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

from oppdsl.solver.exact.digits import SmallProgram
from oppdsl.solver.model.program import Solution

SMALL_PART = 700
_LARGE_PART = 3000
_SHALLOW = 100
"""Up to this many nodes, strong branching costs more than it saves."""


class Effort(NamedTuple):
    nodes: int
    nodes_if_small: int
    thorough: bool = False
    """Whether a part with side rows may get all of SCIP's presolving, cuts and heuristics."""
    alone: bool = False
    """Whether no solution is known yet, so that even a large part needs SCIP's heuristics."""
    deep_cuts: bool = False
    """Whether a large part, whose bound comes from its root alone, is cut for much longer."""
    go_on: Callable[[], bool] = lambda: False
    """Whether to branch further, once the nodes are used up and the hint is still the best."""

    def nodes_for(self, columns: int) -> int:
        return min(self.nodes_if_small if columns <= SMALL_PART else self.nodes, 2**40)


class Answer(NamedTuple):
    solution: Solution
    bound: int
    proven: bool
    iterations: int
    """Of the simplex method."""


class Profile(NamedTuple):
    parameters: Mapping[str, object]
    presolving: str = "DEFAULT"
    heuristics: str = "DEFAULT"
    separating: str = "DEFAULT"
    """These three are SCIP's own emphases, which `parameters` then refine."""

    def adding(self, parameters: Mapping[str, object]) -> Profile:
        return self._replace(parameters={**self.parameters, **parameters})


_CHEAP_HEURISTICS = {
    "heuristics/rounding/freq": 1,
    "heuristics/shifting/freq": 10,
    "heuristics/oneopt/freq": 1,
    "heuristics/fracdiving/freq": 10,
    "heuristics/fracdiving/freqofs": 0,
}
_NO_STRONG_BRANCHING = {"branching/pscost/priority": 1_000_000}
_BRIEF_STRONG_BRANCHING = {
    "branching/relpscost/maxreliable": 2,
    "branching/relpscost/initcand": 10,
    "branching/relpscost/sbiterofs": 2000,
    "branching/relpscost/maxlookahead": 4,
}
GOING_ON = {"branching/pscost/priority": 0, **_BRIEF_STRONG_BRANCHING}
"""The changes to any profile, once a part may branch for longer than was planned."""

GENERAL = Profile(
    {
        "misc/catchctrlc": False,
        "misc/usesymmetry": 0,
        "misc/scaleobj": False,  # it finds a common divisor only to nine digits
        "timing/clocktype": 2,
    }
)
"""All that SCIP has."""
MATCHING = GENERAL.adding({"presolving/maxrestarts": 0})
"""For rows that match equations to buses, whose gap SCIP's own cuts close."""
COUNTING = MATCHING._replace(heuristics="OFF").adding(_CHEAP_HEURISTICS | _BRIEF_STRONG_BRANCHING)
"""For costs below 0, where the linear programs are too slow for most heuristics."""
COVERING = Profile(MATCHING.parameters, "FAST", "OFF", "OFF").adding(
    {
        "constraints/components/maxprerounds": 0,
        "separating/zerohalf/freq": 1,
        "separating/zerohalf/maxroundsroot": 50,
        "separating/zerohalf/maxsepacutsroot": 2000,
        "separating/zerohalf/maxcutcands": 20000,
        **_BRIEF_STRONG_BRANCHING,
        **_CHEAP_HEURISTICS,
    }
)
"""Covering rows need little beyond {0, ½}-cuts, which close most of the gap."""
LARGE_COVERING = COVERING.adding({"heuristics/fracdiving/freq": -1})
DEEP_COVERING = LARGE_COVERING.adding(
    {
        "separating/zerohalf/maxroundsroot": 120,
        "separating/zerohalf/goodscore": 0.5,
        "separating/zerohalf/badscore": 0.1,
        "separating/maxstallroundsroot": 30,
        "separating/minefficacyroot": 1e-5,
        "lp/rowagelimit": 50,
    }
)


def profile_for(program: SmallProgram, effort: Effort, rewarding: bool, matched: bool) -> Profile:
    """`rewarding` is for costs below 0, and `matched` for rows that match equations to buses."""
    columns = len(program.ranges)
    thorough = effort.thorough and any(row.weights for row in program.rows)
    if thorough and (columns <= SMALL_PART or effort.alone):
        profile = GENERAL
    elif thorough and rewarding:
        profile = COUNTING
    elif thorough and matched and (effort.deep_cuts or columns <= _LARGE_PART):
        profile = MATCHING
    elif columns <= _LARGE_PART:
        profile = COVERING
    else:
        profile = DEEP_COVERING if effort.deep_cuts else LARGE_COVERING
    if profile is not GENERAL and effort.nodes_for(columns) <= _SHALLOW:
        profile = profile.adding(_NO_STRONG_BRANCHING)
    return profile.adding({"numerics/feastol": 1e-8}) if program.has_carries else profile
