"""The shortcuts that are sound for some rules only.

Each family of rows and each separator names those that it permits, and a search takes only the
ones that all of them do. One that names none is solved by the plain loop, slowly and correctly.
"""

from __future__ import annotations

from enum import Flag, auto


class Shortcut(Flag):
    NONE = 0
    PRESOLVE = auto()
    """Fix a site without which the intact grid cannot be observed."""
    DOMINANCE = auto()
    """Close a site when another, no dearer, observes all that it does."""
    PRUNING = auto()
    """Drop a PMU that no row needs, taking the objective to be none the worse for it."""
    ONE_ROUND = auto()
    """Skip the greedy answer, since the first relaxation is the whole problem."""
    CORES_FIRST = auto()
    """Let cores go before SCIP. They suit short rows that ask for one or two PMUs."""
    ALL = CORES_FIRST | PRESOLVE | DOMINANCE | PRUNING | ONE_ROUND


LISTED_IN_FULL = Shortcut.PRUNING | Shortcut.ONE_ROUND
"""What any rows permit that are all written out beforehand, and are about PMUs alone."""
