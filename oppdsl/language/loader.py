"""From a path to a `Study` whose scenarios are each complete."""

from __future__ import annotations

import gc
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from oppdsl.base.diagnostics import Diagnostic, InputError, Mistakes, Span, error, located
from oppdsl.base.files import CODE_PAGE, MAX_STUDY_BYTES, decode, read_bytes
from oppdsl.base.vocabulary import Goal
from oppdsl.language import scenarios
from oppdsl.language.document import Items, Node, Source, Table, Text, is_blank
from oppdsl.language.opp_loader import load_opp
from oppdsl.language.schema import BASE, Origin, Study
from oppdsl.language.validation import validate

SUFFIXES = (".yaml", ".yml", ".opp")
MAX_EXTENDS = 32
MAX_STATES = 200


def load_study(
    path: Path | Source, mistakes: Mistakes, live_network: object = None
) -> Study | None:
    """As much of the study as can be read. `mistakes` gets whatever is wrong with it."""
    with mistakes.gathering(), _no_collection():
        return _Loader(path, mistakes, live_network).study()
    return None


def load_whole(path: Path | Source, live_network: object = None) -> Study:
    mistakes = Mistakes()
    study = load_study(path, mistakes, live_network)
    if study is None or mistakes.found:
        raise mistakes.error()
    return study


@contextmanager
def _no_collection() -> Iterator[None]:
    """A long study is many small objects without cycles, which the collector would rescan."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def document_of(source: Source, mistakes: Mistakes) -> Node:
    if source.syntax == ".opp":
        return load_opp(source, mistakes)
    from oppdsl.language.yaml_loader import load_yaml  # PyYAML is slow to import

    return load_yaml(source, mistakes)


class _Loader:
    def __init__(self, path: Path | Source, mistakes: Mistakes, live_network: object) -> None:
        self.path = path.path if isinstance(path, Source) else path
        self.given = path if isinstance(path, Source) else None
        self.mistakes = mistakes
        self.live_network = live_network
        self.documents: dict[Path, Table] = {}
        self.warnings: list[Diagnostic] = []

    def study(self) -> Study | None:
        document = self._read(self.path, ())
        if "name" not in document:
            document.put(
                "name",
                Text(
                    "study" if self.path.name[:1] == "<" else self.path.stem,
                    Source(self.path, ""),
                    0,
                    0,
                ),
            )
        variants: dict[str, Table] = {}
        with self.mistakes.gathering():
            for name, variant in self._variants(document):
                if name == BASE or name in variants:
                    remedy = f"rename it; '{BASE}' is the study itself"
                    self.mistakes.add(f"there is already a scenario '{name}'", variant.span, remedy)
                variants[name] = variant
        base = self._complete(document)
        studies = {name: self._complete(variant) for name, variant in variants.items()}
        complete = {name: study for name, study in studies.items() if study}
        return base and base.model_copy(update={"scenarios": complete})

    def _read(self, path: Path, chain: tuple[Path, ...]) -> Table:
        if path in self.documents:
            return self.documents[path]
        source = self.given if self.given and path == self.path else self._opened(path)
        if len(source.text) > MAX_STUDY_BYTES:
            message = f"this study is longer than {MAX_STUDY_BYTES:,} characters"
            raise error(message, Span(str(path)), "move long lists into table files")
        if source.syntax not in SUFFIXES:
            remedy = "a study ends in .yaml, .yml or .opp; 'oppdsl init NETWORK' writes one"
            raise error("this is not a study file", Span(str(path)), remedy)
        document = self._extended(document_of(source, self.mistakes), (*chain, path))
        self.documents[path] = document
        return document

    def _opened(self, path: Path) -> Source:
        text, assumed = decode(read_bytes(path, MAX_STUDY_BYTES), str(path))
        if assumed:
            message = f"the file is not UTF-8, so it was read as {CODE_PAGE}"
            self.warnings.append(
                Diagnostic(message, Span(str(path)), "save it as UTF-8", "warning")
            )
        return Source(path, text)

    def _extended(self, node: Node, chain: tuple[Path, ...]) -> Table:
        if is_blank(node):
            return Table(node.span)
        if not isinstance(node, Table):
            remedy = "write keys with their values, such as 'network: ieee14' or 'rules: […]'"
            raise error("a study or scenario must be a mapping", node.span, remedy)
        own = scenarios.normalised(node, self.mistakes)
        name = own.pop("extends", None)
        if name is None:
            return own
        if not isinstance(name, Text) or not name:
            raise error("'extends' takes one path", name.span, "name the study to start from")
        path = name.source.path.parent / name.replace("\\", "/")
        with located(name.span):
            if path.is_file() and os.path.realpath(path) in map(os.path.realpath, chain):
                cycle = " → ".join(each.name for each in (*chain, path))
                raise error(f"these studies extend each other: {cycle}", remedy="break the cycle")
            if len(chain) > MAX_EXTENDS:
                raise error(f"more than {MAX_EXTENDS} levels of 'extends'", remedy="shorten it")
            return scenarios.merge(self._read(path, chain).without("name"), own)

    def _variants(self, document: Table) -> Iterator[tuple[str, Table]]:
        base = document.without("scenarios", "sweep", "description")
        listed = document.get("scenarios", Table(document.span))
        if not isinstance(listed, Table):
            raise error("'scenarios' must be a mapping", listed.span, "write NAME: {rules: […]}")
        named = {}
        for name, node in listed.items():
            with self.mistakes.gathering():
                if isinstance(node, Table) and "scenarios" in node:
                    remedy = "list them all at the top, or use a sweep"
                    raise error("scenarios do not nest", node.key_spans["scenarios"], remedy)
                named[name] = scenarios.merge(base, self._extended(node, ()).without("scenarios"))
                named[name].span = listed.key_spans[name]
        total = len(named) + sum(map(scenarios.sweep_size, [document, *named.values()]))
        if total > scenarios.MAX_SCENARIOS:
            message = f"this makes {total:,} scenarios; the limit is {scenarios.MAX_SCENARIOS:,}"
            span = document.key_spans.get("sweep") or document.key_spans["scenarios"]
            raise error(message, span, "sweep fewer values, or split the study")
        for name, variant in named.items():
            yield name, variant
            for label, point in scenarios.swept(variant, self.mistakes):
                yield f"{name}, {label}", point
        yield from scenarios.swept(document.without("description"), self.mistakes)

    def _complete(self, document: Table) -> Study | None:
        document = scenarios.expanded(document.without("scenarios", "sweep"))
        try:
            study = validate(document)
            self._require_essentials(study, document)
        except InputError as failure:
            self.mistakes.found += failure.diagnostics
            salvaged = _salvage(document, failure)
            if salvaged is None:
                return None
            study = salvaged
        parents = tuple(path for path in self.documents if path != self.path)
        study._origin = Origin(
            self.path, document.key_spans, parents, self.live_network, self.warnings
        )
        return study

    def _require_essentials(self, study: Study, document: Table) -> None:
        found, network = Mistakes(), study.network
        units = network.transformers, network.generators, network.loads
        span = document.key_spans.get("network", document.span)
        if not network.file and network.branches is None and self.live_network is None:
            found.add("the study names no network", span, "add one, such as 'network: ieee14'")
        if network.file and (network.buses or network.branches or any(units)):
            remedy = "give either a file, or buses and branches; 'add' adds branches to a file"
            found.add("the network has two sources", span, remedy)
        if len(study.states) > MAX_STATES:
            message = f"the study has {len(study.states):,} states; the limit is {MAX_STATES}"
            remedy = "for single outages, write 'after any line outage' in place of a state each"
            found.add(message, document.key_spans["states"], remedy)
        for name, state in study.states.items():
            if state.file and (state.buses or state.branches):
                remedy = "give either a file, or buses and branches"
                found.add(f"the state '{name}' has two sources", state.file.span, remedy)
            elif not name.strip() or not state.model_fields_set:
                remedy = "write NAME: FILE, or NAME: {open: [[7, 8]]}"
                found.add("a state needs a name and a grid", document.key_spans["states"], remedy)
        if not study.rules and study.objective.goal != Goal.OBSERVED:
            found.add("the study has no rules", document.span, "add one, such as 'observe all'")
        sets = document.get("sets")
        for name in study.sets:
            if isinstance(sets, Table) and not re.fullmatch(r"[^\W\d]\w*", name):
                remedy = "use letters, digits and underscores"
                found.add(f"'{name}' cannot name a set", sets.key_spans[name], remedy)
        found.raise_any()


def _salvage(document: Table, failure: InputError) -> Study | None:
    """The study without its broken rules, expectations and unknown keys.

    It is never solved, but compiling it shows the remaining mistakes in the same run.
    """
    broken = {(each.span.file, each.span.line) for each in failure.diagnostics if each.span}
    rest = document.without(*(key for key in document if key not in Study.model_fields))
    for key in ("rules", "expect"):
        if isinstance(items := rest.get(key), Items):
            sound = (item for item in items if (item.span.file, item.span.line) not in broken)
            rest[key] = Items(items.span, sound)
    try:
        study = validate(rest)
    except InputError:
        return None
    return study if study.network.file or study.network.branches else None
