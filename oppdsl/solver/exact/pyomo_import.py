"""Imports Pyomo without `scipy.stats`, which takes over a second and is never used here.

Pyomo imports it at once if SciPy is loaded already, and otherwise through a hook as soon as SciPy
is. Without either, it still does so when it needs SciPy itself. The hook is the one private part of
Pyomo that oppdsl touches, and if that goes, all that is lost is the second.
"""

from __future__ import annotations

import sys
from importlib import import_module


def import_pyomo() -> None:
    scipy = sys.modules.pop("scipy", None)
    try:
        dependencies = import_module("pyomo.common.dependencies")
    finally:
        if scipy:
            sys.modules["scipy"] = scipy
    finder = getattr(dependencies, "DeferredImportCallbackFinder", None)
    getattr(finder, "_callbacks", {}).pop("scipy", None)


import_pyomo()
