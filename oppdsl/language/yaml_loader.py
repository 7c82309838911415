"""YAML to a document. Works on parser events, so no scalar is ever retyped or constructed."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import yaml

from oppdsl.base.diagnostics import InputError, Mistakes, Span, error
from oppdsl.language.document import (
    BACKSLASHES,
    MAX_NESTING,
    Items,
    Node,
    Source,
    Table,
    Text,
    too_deep,
)

MAX_ALIASED_SIZE = 200_000
"""How many values and characters all aliases of a file may stand for together."""

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_PLAIN_TAGS = (None, "!", *(f"tag:yaml.org,2002:{kind}" for kind in ("str", "int", "float")))


def load_yaml(source: Source, mistakes: Mistakes) -> Node:
    try:
        return _Composer(source, mistakes).document()
    except yaml.MarkedYAMLError as failure:
        raise _syntax_error(failure, source) from None
    except yaml.YAMLError:
        strange = (at for at, char in enumerate(source.text) if not char.isprintable())
        position = next((at for at in strange if source.text[at] not in "\n\t"), 0)
        span = source.span(position, position + 1)
        raise error("YAML does not allow this character", span, "remove it") from None


class _Composer:
    def __init__(self, source: Source, mistakes: Mistakes) -> None:
        self.source = source
        self.mistakes = mistakes
        self.events: Iterator[Any] = yaml.parse(source.text, Loader=_LOADER)
        self.anchors: dict[str, tuple[Node, int]] = {}
        self.size = 0
        self.aliased = 0

    def document(self) -> Node:
        roots = [
            self._node(next(self.events), 0)
            for event in self.events
            if isinstance(event, yaml.DocumentStartEvent)
        ]
        roots = [root for root in roots if root != ""]
        if len(roots) > 1:
            remedy = "keep one study in each file, and use scenarios for its variants"
            raise error("this is a second YAML document", roots[1].span, remedy)
        return roots[0] if roots else Table(self.source.span(0, 1))

    def _node(self, event: Any, depth: int) -> Node:
        start = self.source.offset(event.start_mark.line, event.start_mark.column)
        end = self.source.offset(event.end_mark.line, event.end_mark.column)
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event.anchor or "", self.source.span(start, end))
        if depth > MAX_NESTING:
            raise too_deep(self.source.span(start, end))
        if event.tag not in _PLAIN_TAGS:
            message = f"a study has no use for the tag '{event.tag}'"
            raise error(message, self.source.span(start, end), "remove it, or quote the text")
        before = self.size
        self.size += 1
        node: Node
        if isinstance(event, yaml.ScalarEvent):
            self.size += len(event.value)
            node = Text(event.value.strip(), self.source, start, end, event.style in ("'", '"'))
        elif isinstance(event, yaml.SequenceStartEvent):
            node = Items(self.source.span(start, end), self._children(depth))
        else:
            node = self._table(list(self._children(depth)), self.source.span(start, end))
        if event.anchor:
            self.anchors[event.anchor] = node, self.size - before
        return node

    def _children(self, depth: int) -> Iterator[Node]:
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            yield self._node(event, depth + 1)

    def _table(self, children: list[Node], span: Span) -> Table:
        table, inherited = Table(span), list[Node]()
        for key, value in zip(children[::2], children[1::2], strict=True):
            if not isinstance(key, Text):
                self.mistakes.add("a key must be plain text", key.span, "put it in quotes")
            elif key == "<<":
                inherited += value if isinstance(value, Items) else [value]
            else:
                table.define(key, value, self.mistakes)
        for parent in inherited:
            if not isinstance(parent, Table):
                raise error("'<<' merges mappings only", parent.span, "point it at a mapping")
            for name, value in parent.without(*table).items():
                table.put(name, value, parent.key_spans[name])
        return table

    def _alias(self, anchor: str, span: Span) -> Node:
        if anchor not in self.anchors:
            remedy = "define it above, or put text that starts with * in quotes"
            raise error(f"no finished anchor is named '{anchor}'", span, remedy)
        node, size = self.anchors[anchor]
        self.size += size
        self.aliased += size
        if self.aliased > MAX_ALIASED_SIZE:
            message = f"the aliases expand to more than {MAX_ALIASED_SIZE:,} characters"
            raise error(message, span, "share parts through sets or extends")
        return node


def _syntax_error(failure: yaml.MarkedYAMLError, source: Source) -> InputError:
    unclosed = "flow" in (failure.context or "") or "quoted" in (failure.context or "")
    mark = (unclosed and failure.context_mark) or failure.problem_mark
    position = source.offset(mark.line, mark.column) if mark else 0
    if "nesting" in (failure.problem or ""):
        return too_deep(source.span(position, position + 1))
    if re.search(r"escape|hexdecimal", failure.problem or ""):
        remedy = BACKSLASHES
    elif unclosed:
        remedy = "close it, or put the whole value in quotes"
    elif source.text[position : position + 1] == "\t":
        remedy = "indent with spaces, not tabs"
    else:
        remedy = "check the indentation; quote a phrase that starts with [ or holds ': '"
    return error(f"invalid YAML: {failure.problem}", source.span(position, position + 1), remedy)
