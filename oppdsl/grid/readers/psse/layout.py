"""The sections of each RAW version, and the fields of their records as far as they are needed.

`name@35` exists from version 35 on, and `name@-30` up to version 30.
"""

from __future__ import annotations

from functools import cache

VERSIONS = (23, *range(29, 37))

_RATES = "rate1 rate2 rate3 " + " ".join(f"rate{number}@34" for number in range(4, 13))
_OWNERS = "o1 f1 o2 f2 o3 f3 o4 f4"
_FIELDS = {
    "case": "ic sbase rev",
    "bus": "i name baskv ide gl@-30 bl@-30 area zone owner@31 vm va",
    "load": "i id stat area zone pl ql ip iq yp yq owner scale intrpt dgenp@34 dgenq@34 dgenm@34",
    "fixed shunt": "i id stat gl bl",
    "generator": "i id pg qg qt qb vs ireg nreg@35 mbase zr zx rt xt gtap stat rmpct pt pb "
    f"baslod@35 {_OWNERS} wmod wpf droop@36",
    "branch": f"i j id r x b name@34 {_RATES} ratio@-23 angle@-23 gi bi gj bj stat "
    "bypass@36 met len",
    "switching device": "i j id x " + " ".join(f"rate{n}@-35" for n in range(12)) + " set@36 stat",
    "transformer": f"i j k id cw cz cm mag1 mag2 nmetr name stat {_OWNERS} vecgrp@33 zcod@34",
    "transformer adjustment": "i j id icont rma rmi vma vmi step tab",
    "impedances": "r1 x1 sbase1 r2 x2 sbase2 r3 x3 sbase3 vmstar anstar",
    "winding": f"windv nomv ang {_RATES} cod cont node@35 rma rmi vma vmi ntp tab",
    "two-terminal DC": "name mdc rdc setvl vschd",
    "converter": "i bridges angmax angmin rc xc ebas tr tap tmx tmn stp setvl",
    "VSC DC": "name mdc rdc",
    "VSC converter": "i type mode dcset acset aloss bloss minloss smax imax pwf maxq minq ireg",
    "multi-terminal DC": "name nconv ndcbs ndcln mdc vconv",
    "multi-section line": "i j id met@31 " + " ".join(f"dum{n}" for n in range(1, 10)),
    "FACTS": "name i j mode pdes qdes vset shmx trmx vtmn vtmx vsmx imx linx rmpct owner "
    "set1 set2 vsref ireg@31",
    "switched shunt": "i id@35 modsw adjm@32 stat@32 vswhi vswlo ireg nreg@35 rmpct@29 rmidnt@29 "
    "binit name@36 " + " ".join(f"s{n}@35 n{n} b{n}" for n in range(1, 9)),
    "GNE": "name model nterm",
    "GNE status": "stat",
    "induction machine": "i id stat scode dcode area zone owner name@36 tcode bcode "
    "mbase ratekv pcode pset",
    "substation": "number name lati long",
    "node": "ni name i stat",
    "node switch": "ni nj id name type stat",
    "terminal": "i ni type j k l",
}
_OLD_BUS = "i ide pl ql gl bl area vm va name baskv zone"
_SECTIONS = (
    *("bus", "load@29", "fixed shunt@31", "voltage droop@36", "generator", "rating set@36"),
    *("branch", "switching device@34", "transformer@29", "transformer adjustment@-23", "area"),
    *("two-terminal DC", "VSC DC@29", "switched shunt@-30", "impedance correction"),
    *("multi-terminal DC", "multi-section line", "zone@29", "inter-area transfer@29", "owner@29"),
    *("FACTS@29", "switched shunt@31"),
)
_LATE_SECTIONS = (
    *("zone@-23", "inter-area transfer@-23", "owner@-23", "FACTS@-23", "GNE@32"),
    *("induction machine@33", "load type@36", "interface@36", "interface element@36"),
    "substation@34",
)
OPTIONAL = ("voltage droop", "rating set", "load type", "interface", "interface element")
"""Not every writer of version 36 has these; the comment that closes a section tells."""


@cache
def columns(kind: str, version: int) -> dict[str, int]:
    fields = _OLD_BUS if (kind, version) == ("bus", 23) else _FIELDS.get(kind, "")
    return {name: column for column, name in enumerate(_current(tuple(fields.split()), version))}


def sections(version: int) -> tuple[list[str], list[str]]:
    """Those that a file must have, and those that it may end before."""
    return _current(_SECTIONS, version), _current(_LATE_SECTIONS, version)


def _current(names: tuple[str, ...], version: int) -> list[str]:
    marked = (name.partition("@") for name in names)
    limits = ((name, int(limit or 0)) for name, _, limit in marked)
    return [
        name for name, limit in limits if (version <= -limit if limit < 0 else version >= limit)
    ]
