"""Speaks the Language Server Protocol. Studies are read in a thread, so that typing never waits."""

from __future__ import annotations

import asyncio
import os
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version
from pathlib import Path
from typing import Any

from lsprotocol import types
from pygls.lsp.server import LanguageServer
from pygls.workspace import TextDocument

from oppdsl.base.diagnostics import Diagnostic
from oppdsl.compiler.grids import Grid
from oppdsl.editor.completion import suggestions
from oppdsl.editor.hovering import hover_text
from oppdsl.editor.reading import Reader, syntax_of, with_line_feeds

_PAUSE_SECONDS = 0.15
_KINDS = {
    "key": types.CompletionItemKind.Property,
    "phrase": types.CompletionItemKind.Snippet,
    "word": types.CompletionItemKind.Keyword,
    "set": types.CompletionItemKind.Variable,
    "attribute": types.CompletionItemKind.Field,
}


class _Studies:
    def __init__(self, server: LanguageServer) -> None:
        self._server, self._reader, self._thread = server, Reader(), ThreadPoolExecutor(1)
        self._readings: dict[str, asyncio.Task[None]] = {}
        self._grids: dict[str, list[Grid]] = {}
        """Of the last text that had any."""

    def changed(self, uri: str) -> None:
        if earlier := self._readings.get(uri):
            earlier.cancel()
        self._readings[uri] = asyncio.create_task(self._read(uri))

    def closed(self, uri: str) -> None:
        if earlier := self._readings.pop(uri, None):
            earlier.cancel()
        self._grids.pop(uri, None)
        self._publish(uri, [])

    async def hover(self, asked: types.HoverParams) -> types.Hover | None:
        document, place = self._place(asked.text_document.uri, asked.position)
        grids, file = await self._settled(document.uri), str(_path(document))
        text = await asyncio.wrap_future(
            self._thread.submit(hover_text, grids, file, place.line + 1, place.character + 1)
        )
        return types.Hover(types.MarkupContent(types.MarkupKind.PlainText, text)) if text else None

    async def complete(self, asked: types.CompletionParams) -> list[types.CompletionItem]:
        document, place = self._place(asked.text_document.uri, asked.position)
        lines = [*document.lines, ""][: place.line + 1]
        before = with_line_feeds("".join([*lines[:-1], lines[-1][: place.character]]))
        grids = self._grids.get(document.uri) or await self._settled(document.uri)
        found = suggestions(
            before, syntax_of(_path(document), document.language_id) != ".opp", grids
        )
        return [
            types.CompletionItem(s.text, kind=_KINDS[s.kind], detail=s.meaning or s.kind)
            for s in found
        ]

    def _place(self, uri: str, position: types.Position) -> tuple[TextDocument, Any]:
        document = self._server.workspace.get_text_document(uri)
        return document, document.position_codec.position_from_client_units(
            [*document.lines, ""], position
        )

    async def _settled(self, uri: str) -> list[Grid]:
        while (reading := self._readings.get(uri)) and not reading.done():
            await asyncio.wait([reading])
        return self._grids.get(uri, [])

    async def _read(self, uri: str) -> None:
        await asyncio.sleep(_PAUSE_SECONDS)
        document = self._server.workspace.get_text_document(uri)
        reading = await asyncio.wrap_future(
            self._thread.submit(
                self._reader.read, _path(document), document.source, document.language_id
            )
        )
        if reading.grids:
            self._grids[uri] = reading.grids
        self._publish(uri, [_shown(each, document) for each in reading.diagnostics])

    def _publish(self, uri: str, found: list[types.Diagnostic]) -> None:
        self._server.text_document_publish_diagnostics(types.PublishDiagnosticsParams(uri, found))


def serve() -> None:
    server = LanguageServer("oppdsl", version("oppdsl"))
    studies = _Studies(server)

    async def changed(params: types.DidOpenTextDocumentParams) -> None:
        studies.changed(params.text_document.uri)

    async def closed(params: types.DidCloseTextDocumentParams) -> None:
        studies.closed(params.text_document.uri)

    async def hover(params: types.HoverParams) -> types.Hover | None:
        return await studies.hover(params)

    async def complete(params: types.CompletionParams) -> list[types.CompletionItem]:
        return await studies.complete(params)

    for event in (
        types.TEXT_DOCUMENT_DID_OPEN,
        types.TEXT_DOCUMENT_DID_CHANGE,
        types.TEXT_DOCUMENT_DID_SAVE,
    ):
        server.feature(event)(changed)
    server.feature(types.TEXT_DOCUMENT_DID_CLOSE)(closed)
    server.feature(types.TEXT_DOCUMENT_HOVER)(hover)
    server.feature(types.TEXT_DOCUMENT_COMPLETION, types.CompletionOptions([" ", "("]))(complete)
    # Whatever a library prints must not end up among the messages.
    messages = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    server.start_io(stdout=messages)


def _path(document: TextDocument) -> Path:
    return Path(document.path or "untitled")


def _shown(found: Diagnostic, document: TextDocument) -> types.Diagnostic:
    """A mistake in another file, such as the grid's, is shown on the first line."""
    span, lines = found.span, [*document.lines, ""]
    here = span if span and span.file == str(_path(document)) else None
    row = min(max(here.line - 1, 0), len(lines) - 1) if here else 0
    start, end = 0, len(lines[row].rstrip())
    if here and here.column:
        start, end = min(here.column - 1, end), min(here.column - 1 + here.length, end)
    place = types.Range(types.Position(row, start), types.Position(row, end))
    message = found.message if here else found.one_line
    return types.Diagnostic(
        document.position_codec.range_to_client_units(lines, place),
        f"{message}\n{found.remedy}".rstrip(),
        types.DiagnosticSeverity.Error
        if found.severity == "error"
        else types.DiagnosticSeverity.Warning,
        source="oppdsl",
    )
