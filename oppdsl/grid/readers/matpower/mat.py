"""MATPOWER cases saved as `.mat`: one struct, or loose variables."""

from __future__ import annotations

import io
import warnings
import zlib
from typing import Any, Literal

import numpy as np
from scipy.io import loadmat

from oppdsl.base.files import MAX_GRID_BYTES, MEGABYTE
from oppdsl.grid.builder import NetworkBuilder
from oppdsl.grid.readers.matpower.case import read_case
from oppdsl.grid.readers.matpower.script import Script

_HEADER = 128
_COMPRESSED = 15


def read_mat(data: bytes, builder: NetworkBuilder) -> None:
    if data.startswith(b"MATLAB 7.3"):
        raise builder.error("this is a version 7.3 MAT-file", "save it with: save -v7")
    if data.startswith(b"# Created by Octave"):
        raise builder.error(
            "this is Octave's text format, not a MAT-file", "save it with: save -v7"
        )
    stream: Any = io.BytesIO(data)
    try:
        unzipped = _unzipped_size(data)
        with warnings.catch_warnings(action="ignore"):
            variables = loadmat(stream) if unzipped <= MAX_GRID_BYTES else None
    except Exception:  # SciPy raises a dozen kinds for a damaged file
        raise builder.error("the MAT-file is damaged or cut short", "save it again") from None
    if variables is None:
        message = f"the MAT-file unzips to more than {MAX_GRID_BYTES // MEGABYTE} MB"
        raise builder.error(message, "save only the case in it")
    case = Script()
    for name, value in _case_in(dict(variables), builder).items():
        if isinstance(value, np.ndarray) and value.dtype.kind in "fiub" and value.ndim == 2:
            case.matrices[name] = value.astype(float)
        elif name in ("bus_name", "genfuel") and isinstance(value, np.ndarray):
            case.texts[name] = ["".join(map(str, np.ravel(each))).strip() for each in value.ravel()]
    read_case(case, builder)


def _case_in(variables: dict[str, Any], builder: NetworkBuilder) -> dict[str, Any]:
    structs = {
        name: value
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and value.size == 1 and "bus" in (value.dtype.names or ())
    }
    if len(structs) > 1 and "mpc" not in structs:
        raise builder.error(f"the file holds several cases: {', '.join(structs)}", "keep one")
    if not structs:
        return variables
    name = "mpc" if "mpc" in structs else next(iter(structs))
    if len(structs) > 1:
        builder.note("'mpc' is read, and not the case", *(structs.keys() - {name}))
    return {field: structs[name][field].item() for field in structs[name].dtype.names or ()}


def _unzipped_size(data: bytes) -> int:
    """Counted without keeping anything, and only as far as the limit."""
    order: Literal["little", "big"] = "little" if data[126:_HEADER] == b"IM" else "big"
    position, total = _HEADER, 0
    while position + 8 <= len(data) and total <= MAX_GRID_BYTES:
        kind, size = (int.from_bytes(data[at : at + 4], order) for at in (position, position + 4))
        rest = data[position + 8 : position + 8 + size] if kind == _COMPRESSED else b""
        stream = zlib.decompressobj()
        while rest and total <= MAX_GRID_BYTES:
            total += len(stream.decompress(rest, 16 * MEGABYTE))
            rest = stream.unconsumed_tail
        position += 8 + size
    return total
