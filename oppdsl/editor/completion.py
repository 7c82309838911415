"""What could be typed next: keys, phrases, their words, sets and attributes."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Literal, NamedTuple

from oppdsl.base.vocabulary import ZibRule
from oppdsl.compiler import attributes, branches, selectors
from oppdsl.compiler.grids import Grid
from oppdsl.grid.bundled import CASES
from oppdsl.language.builders.rules import QUANTITIES
from oppdsl.language.document import keyword
from oppdsl.language.opp_loader import RULE_VERBS
from oppdsl.language.parser import what_may_follow
from oppdsl.language.phrases import BUS_SUBJECTS, MEASURES
from oppdsl.language.schema import Device, NetworkSource, Section, Study
from oppdsl.language.validation import SECTIONS, TOP_KEYS

PHRASES = (
    "observe all",
    "observe all to within 1%",
    "observe all after any pmu loss",
    "observe all after any substation loss",
    "observe all after any line outage",
    "observe all to depth 1",
    "cover critical by at least 2 pmus",
    "monitor ties",
    "install pmu at generators",
    "forbid pmu at radial",
    'existing pmus from "fleet.csv"',
    "limit pmus to 10",
    "limit currents to 4",
    "require pmus(all) >= 2 for each area",
)
_STARTS = dict.fromkeys(
    ("critical", "zero_injection", "buses", "loads", "outages", "at"), "selector"
)
_STARTS |= dict.fromkeys(("weight", "pmu", "substation", "current", "voltage"), "expression")
_STARTS |= dict.fromkeys(("vt", "ct", "impedance", "zib", "cost"), "expression")
_STARTS |= {"objective": "objective", "expect": "expectation", "loading": "loading"}
_VALUES = {
    "network": tuple(CASES),
    "file": tuple(CASES),
    "rule": tuple(ZibRule),
    "dispatch": ("slack", "generators"),
    "jacobian": ("scaled", "plain"),
    "noise": ("field",),
    "q_limits": ("true", "false"),
}
_NAMED: dict[str, type[Section]] = {"states": NetworkSource, "devices": Device}
"""The keys that map names of the user's own to sections."""
_KEY = re.compile(r"(zero injection|\w+)(?:\s*[:=]\s*|\s+)(.*)", re.IGNORECASE)


class Suggestion(NamedTuple):
    text: str
    kind: Literal["key", "phrase", "word", "set", "attribute"]
    meaning: str = ""


def suggestions(before: str, is_yaml: bool, grids: list[Grid]) -> list[Suggestion]:
    """`before` is the text up to the cursor. The word that is being typed does not count."""
    before = re.sub(r"\w*\Z", "", before[-20_000:])
    parents, statement = (_in_yaml if is_yaml else _in_opp)(before)
    names = _Names(grids)
    parent = parents[-1] if parents else ""
    if is_yaml and parent in ("rules", "expect"):
        return list(_phrase(statement, "rule" if parent == "rules" else "expectation", names))
    if not statement:
        return list(_keys(parents, is_yaml))
    if not (entry := _KEY.match(statement)):
        return []
    key, rest = keyword(entry[1]), entry[2]
    if key == "let":
        return list(_phrase(rest.partition("=")[2], "selector", names)) if "=" in rest else []
    if key in RULE_VERBS or key in ("minimize", "maximize"):
        return list(_phrase(statement, "rule" if key in RULE_VERBS else "objective", names))
    if parent == "sets" or (key in _STARTS and parent != "network"):
        return list(_phrase(rest, "selector" if parent == "sets" else _STARTS[key], names))
    return [Suggestion(str(value), "word") for value in _VALUES.get(key, ())]


class _Names:
    def __init__(self, grids: list[Grid]) -> None:
        own = (name for grid in grids for name in grid.study.sets)
        self.sets = [
            *dict.fromkeys([*own, *selectors.BUILT_IN, *selectors.DECLARED, *branches.BUILT_IN])
        ]
        columns = (name for grid in grids for name in grid.network.columns)
        self.attributes = [*dict.fromkeys([*attributes.BUILT_IN, *columns])]


def _phrase(text: str, start: str, names: _Names) -> Iterator[Suggestion]:
    text = text.lstrip("\"' ")
    words, takes_name = what_may_follow(text, start)
    if start == "rule" and not text:
        yield from (Suggestion(phrase, "phrase") for phrase in PHRASES)
    yield from (Suggestion(word, "word") for word in words)
    if not takes_name or re.search(r"[=!]=\s*\Z", text):
        return
    if start == "expectation":
        yield from (Suggestion(word, "word") for word in (*MEASURES, *BUS_SUBJECTS))
    elif "within" in words:  # a selector starts here
        yield from (Suggestion(name, "set") for name in names.sets)
        yield from (Suggestion(name, "attribute") for name in names.attributes)
    elif text.lower().startswith("require") and not re.search(r"\b(each|by)\s+\Z", text.lower()):
        yield from (Suggestion(word, "word") for word in QUANTITIES)
    else:
        yield from (Suggestion(name, "attribute") for name in names.attributes)


def _keys(parents: list[str], is_yaml: bool) -> Iterator[Suggestion]:
    last, above = ["", "", *parents][-1], ["", "", *parents][-2]
    if section := _NAMED.get(above) or SECTIONS.get(last):
        yield from (Suggestion(key, "key", section.help_on(key)) for key in section.model_fields)
    elif last not in ("sets", "scenarios", "sweep", *_NAMED):
        for key in TOP_KEYS:
            if is_yaml or key not in ("rules", "sets", "scenarios"):
                yield Suggestion(key, "key", Study.help_on(key))
        if not is_yaml:
            words = ("let", "scenario", "minimize", "maximize", *RULE_VERBS)
            yield from (Suggestion(word, "word") for word in words)
            yield from (Suggestion(phrase, "phrase") for phrase in PHRASES)


def _in_opp(before: str) -> tuple[list[str], str]:
    """The keys of the blocks that are open, and the statement so far."""
    parents, statement, depth = list[str](), "", 0
    for piece in re.findall(r'"[^"\n]*"|#.*|[^][{};,\n"#]+|[^#]', before):
        depth = 0 if piece == "\n" else depth + (piece == "[") - (piece == "]")
        if piece == "{":
            parents.append(keyword(re.sub(r"[:=]", "", statement)))
        elif piece == "}":
            parents = parents[:-1]
        statement = "" if piece in "{};\n" or (piece == "," and not depth) else statement + piece
    return parents, statement.lstrip()


def _in_yaml(before: str) -> tuple[list[str], str]:
    *earlier, line = before.split("\n")
    parents, indent = list[str](), len(line) - len(line.lstrip(" -"))
    for above in reversed(earlier):
        if (key := re.match(r"( *)([\w -]+):", above)) and len(key[1]) < indent:
            parents.insert(0, keyword(key[2]))
            indent = len(key[1])
    line = line.lstrip(" -")
    if listed := re.match(r"(rules|expect):\s*\[(.*)", line):
        parents, line = [*parents, listed[1]], listed[2]
    inner, statement = _in_opp(line)
    return [*parents, *inner], statement
