"""Stops SCIP inside a linear program, from another thread.

A new time limit does not reach a running simplex method. `SCIPinterruptLP` does, but PySCIPOpt has
no method for it, so it is called in the library that PySCIPOpt has loaded.
"""

from __future__ import annotations

import ctypes
from functools import cache
from pathlib import Path
from typing import Any

import pyscipopt


def interrupt(scip: Any) -> None:
    """It is safe at any stage, and may have to be repeated as a solve begins."""
    scip.setParam("limits/time", 0)
    if scip.getStage() == pyscipopt.SCIP_STAGE.SOLVING and (interrupt_lp := lp_interrupter()):
        unwrap = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
        pointer = unwrap(("PyCapsule_GetPointer", ctypes.pythonapi))(scip.to_ptr(False), b"scip")
        interrupt_lp(ctypes.c_void_p(pointer), ctypes.c_uint(1))


@cache
def lp_interrupter() -> Any:
    """None where it cannot be found. A linear program then runs until the solve's time limit."""
    module = Path(pyscipopt.scip.__file__)
    # Windows finds a function only in the library that defines it.
    for library in (module, *module.parent.parent.glob("pyscipopt*/*scip*.dll")):
        try:
            return ctypes.PyDLL(str(library)).SCIPinterruptLP
        except (OSError, AttributeError):
            continue
    return None
