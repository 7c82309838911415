"""Imports SciPy's sparse solvers without two tools of NumPy's that they never use.

SciPy copies every name out of NumPy, which loads its Fortran wrapper and its test helpers. That is
a quarter of SciPy's import, which is in turn the longest step of an easy study. Here the two are
made lazy modules, so they still load as soon as anyone uses them.
"""

from __future__ import annotations

import sys
from importlib.util import LazyLoader, find_spec, module_from_spec

import numpy as np

_UNUSED = ("f2py", "testing")


def import_scipy() -> None:
    for name in _UNUSED:
        is_loaded = f"numpy.{name}" in sys.modules
        if not is_loaded and (spec := find_spec(f"numpy.{name}")) and spec.loader:
            spec.loader = LazyLoader(spec.loader)
            module = sys.modules[spec.name] = module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(np, name, module)
    import scipy.sparse.linalg  # noqa: F401
