"""Studies that have no file. They are put into text, so that their mistakes have a place too."""

from __future__ import annotations

import os
import re
import textwrap
from collections.abc import Iterable, Mapping, Set
from dataclasses import replace
from numbers import Integral, Real
from pathlib import Path

from oppdsl.base.diagnostics import Mistakes, Span, error
from oppdsl.language.document import MAX_NESTING, Source, Table, Text, too_deep
from oppdsl.language.loader import document_of, load_whole
from oppdsl.language.opp_loader import RULE_VERBS
from oppdsl.language.schema import Modal, Study, origin
from oppdsl.language.validation import validate

_MOST_VALUES = 1_000_000
_OPP = re.compile(
    rf"(^|;)[ \t]*({'|'.join(RULE_VERBS)}|minimize|maximize|let|network|extends)[ \t]+[^\s:]",
    re.MULTILINE | re.IGNORECASE,
)
_YAML = re.compile(
    r"\A\s*\{|^(---|[\"']?(rules|scenarios)[\"']?[ \t]*:)", re.MULTILINE | re.IGNORECASE
)


def study_of_text(text: str, network: object = None) -> Study:
    text = textwrap.dedent(text.removeprefix("\ufeff").replace("\r\n", "\n"))
    is_opp = _OPP.search(text) and not _YAML.search(text)
    return load_whole(Source(Path("<text>"), text, ".opp" if is_opp else ".yaml"), network)


def study_of_mapping(mapping: Mapping[str, object], network: object = None) -> Study:
    """Its `network` may be an object too."""
    if "network" in mapping and not _is_data(mapping["network"]):
        network = mapping["network"] if network is None else network
        mapping = {key: value for key, value in mapping.items() if key != "network"}
    return load_whole(_as_yaml(mapping, "<mapping>"), network)


def on_network(study: Study, network: object) -> Study:
    """The study and its scenarios, on another grid."""
    scenarios = {name: on_network(each, network) for name, each in study.scenarios.items()}
    moved = study.model_copy(update={"scenarios": scenarios})
    moved._origin = replace(origin(study), live_network=network)
    return moved


def validated_section(settings: Mapping[str, object]) -> Modal:
    """Settings of `modal` that were given as arguments."""
    document = document_of(_as_yaml({"modal": settings}, "<arguments>"), Mistakes())
    assert isinstance(document, Table)
    return validate(document).modal


def argument(option: str, text: str) -> Text:
    return Text(text, Source(Path(option), text), 0, len(text))


def _is_data(network: object) -> bool:
    """Whether this is what a study file could say, as against a grid in memory."""
    if type(network) is not dict:
        return isinstance(network, str | os.PathLike)
    return "baseMVA" not in network and not any(
        hasattr(part, "columns") for part in network.values()
    )


def _as_yaml(mapping: Mapping[str, object], name: str) -> Source:
    import yaml

    left = _MOST_VALUES

    def plain(value: object, path: tuple[str, ...]) -> object:
        nonlocal left
        if len(path) > MAX_NESTING:
            raise too_deep(Span(name))
        if (left := left - 1) < 0:
            raise error(
                f"this study has over {_MOST_VALUES:,} values", Span(name), "use a table file"
            )
        if value is None or isinstance(value, bool):
            return value
        if isinstance(value, str | os.PathLike):
            return "".join(os.fsdecode(value))
        if isinstance(value, Real):
            return int(value) if isinstance(value, Integral) else float(value)
        if isinstance(value, Mapping):
            return {str(key): plain(each, (*path, str(key))) for key, each in value.items()}
        if isinstance(value, Set):
            value = sorted(value, key=str)
        elif getattr(value, "ndim", 0) == 1 and isinstance(value, Iterable):
            value = list(value)
        if isinstance(value, list | tuple | range):
            return [plain(each, (*path, str(number))) for number, each in enumerate(value)]
        remedy = "use text, a number, a bool, a path, a list or a dict"
        raise error(f"'{'.'.join(path)}' is a {type(value).__name__}", Span(name), remedy)

    text = yaml.safe_dump(plain(mapping, ()), sort_keys=False, allow_unicode=True, width=2**30)
    return Source(Path(name), text, ".yaml")
