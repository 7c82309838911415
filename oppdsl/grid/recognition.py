"""Tells a grid file's format from its content."""

from __future__ import annotations

import io
import re
import zipfile
from contextlib import suppress
from pathlib import Path

from oppdsl.base.diagnostics import InputError, Span, error
from oppdsl.base.files import decode, zip_members
from oppdsl.grid.readers.tables.collection import Collection

FORMATS = (
    "MATPOWER, PSS/E RAW or RAWX, PowerWorld aux, PSLF epc, IEEE CDF, pandapower, PyPSA, CGMES, "
    "XIIDM, UCTE-DEF, PowerFactory DGS, GraphML, or tables in CSV or xlsx"
)
_HEAD = 1 << 18
# Those that look at how a file starts come first, since a title or a comment may say anything.
_SIGNS = {
    "rawx": r'\A\s*\{.*?"(?:caseid|acline)"',
    "pandapower": r"\A\s*\{.*?(?:pandapowerNet|vn_kv)",
    "graphml": r"\A\s*(?=<).*?<(?:\w+:)?graphml\b",
    "xiidm": r"\A\s*(?=<).*?<(?:\w+:)?network\b[^>]*iidm",
    "cgmes": r"\A\s*(?=<).*?<rdf:RDF\b",
    "ucte": r"\A\s*##[CN]\b",
    "dgs": r"\A(?:\s*\*[^\n]*\n)*+\s*\$\$\w+;",
    "psse": r"\A(?:[ \t]*+(?:@![^\n]*+)?\n)*+[ \t]*"
    r"[01]?[ \t]*[, \t][ \t]*[0-9.]*+[ \t]*(?:[,/\n]|[0-9]+\b)",
    "cdf": r"^[ \t]*BUS[ \t]+DATA[ \t]+FOLLOWS",
    "pslf": r"^[ \t]*bus data[ \t]*\[",
    "powerworld": r"^[ \t]*(?:DATA[ \t]*\w*[ \t]*\([ \t]*\w+[ \t]*,[ \t]*\["
    r"|Bus[ \t]*\([ \t]*\w+[ \t]*,)",
    "matpower": r"^[ \t]*(?:function\b[^\n]*=|(?:\w+\.)?(?:bus|baseMVA)[ \t]*=)",
}
_END_OF_RAW_SECTION = re.compile(r"^[ \t]*(?:0[ \t]*,?|Q)[ \t]*(?:/|$)", re.MULTILINE)
_RAW_ALL_THE_SAME = re.compile(r"\A[ \t]*[01], *[\d.]+, *[23]\d\b *[,/]|^ *\d+ *, *'", re.MULTILINE)
_BY_SUFFIX = {".m": "matpower", ".raw": "psse", ".cdf": "cdf", ".csv": "table", ".mat": "mat"}
_BY_SUFFIX |= {
    ".aux": "powerworld",
    ".epc": "pslf",
    ".rawx": "rawx",
    ".uct": "ucte",
    ".tsv": "table",
}
_EXPORTS = {".sav": "RAW or epc", ".pwb": "aux", ".pfd": "DGS", ".p": "JSON", ".nc": "CSV files"}


def recognise(data: bytes, path: Path) -> str:
    suffix = path.suffix.lower()
    if data.startswith((b"MATLAB", b"# Created by Octave")):
        return "mat"
    if data.startswith(b"PK"):
        return _of_archive(data, path)
    if data.startswith(b"\xd0\xcf\x11\xe0") and suffix.startswith(".xl"):
        return "table"
    try:
        text = decode(data, str(path))[0]
    except InputError:
        if suffix in _BY_SUFFIX:
            return _BY_SUFFIX[suffix]
        raise unknown_format(path) from None
    flags = re.MULTILINE | re.DOTALL | re.IGNORECASE
    signs = [name for name, sign in _SIGNS.items() if re.search(sign, text[:_HEAD], flags)]
    # A row of numbers starts a RAW file and a table alike, but only the former closes its sections.
    if "psse" in signs and not _END_OF_RAW_SECTION.search(text):
        signs.remove("psse")
        signs += ["psse"] * bool(_RAW_ALL_THE_SAME.search(text[:_HEAD]))
    if signs and (signs[0] in list(_SIGNS)[:8] or suffix not in (".csv", ".tsv")):
        return signs[0]
    if _BY_SUFFIX.get(suffix) == "table" or (suffix not in _BY_SUFFIX and _holds_branches(text)):
        return "table"
    if signs or suffix in _BY_SUFFIX:
        return signs[0] if signs else _BY_SUFFIX[suffix]
    raise unknown_format(path)


def unknown_format(path: Path) -> InputError:
    remedy = f"use {FORMATS}"
    if export := _EXPORTS.get(path.suffix.lower()):
        remedy = f"export it as {export}; the formats are {FORMATS}"
    return error(
        "this is not a grid in a known format", Span(str(path), 0 if path.is_dir() else 1), remedy
    )


def _of_archive(data: bytes, path: Path) -> str:
    members = [member.lower() for member in zip_members(data, str(path))]
    if "xl/workbook.xml" in members:
        with (
            suppress(Exception),
            zipfile.ZipFile(io.BytesIO(data)) as archive,
        ):  # the reader says why
            names = set(re.findall(rb'<sheet [^>]*name="([^"]*)"', archive.read("xl/workbook.xml")))
            if b"bus" in names and names & {b"dtypes", b"parameters", b"line_std_types"}:
                return "pandapower"
        return "table"
    if any(member.endswith("iidm") for member in members):
        return "xiidm"
    office = {"[content_types].xml", "mimetype"}.intersection(members)
    if any(member.endswith((".xml", ".zip")) for member in members) and not office:
        return "cgmes"
    raise error(
        "this archive holds no grid in a known format",
        Span(str(path)),
        f"unzip it; the formats are {FORMATS}",
    )


def _holds_branches(text: str) -> bool:
    tables = Collection()
    try:
        tables.add_data(text.encode(), "")
    except InputError:
        return True  # a table with a fault, which reading it will place
    return tables.has_branches
