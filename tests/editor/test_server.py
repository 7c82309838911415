"""The language server, through a real client on standard input and output."""

import asyncio
import json
import os
import re
import sys
from pathlib import Path

import pytest
from lsprotocol import types
from pygls.lsp.client import LanguageClient

from oppdsl.editor.completion import PHRASES, suggestions
from oppdsl.editor.reading import Reader
from oppdsl.grid import sources
from oppdsl.language.opp_loader import RULE_VERBS
from tests.grid.samples import MATPOWER

OPP = 'network ieee14\nlet big = load >= 40\nstudy "😀"; observe big or bgi\n'
YAML = "network: ieee14\nsets: {big: load >= 40}\nrules:\n  - observe big or bgi\n"


async def converse(uri, text, language="opp"):
    client, published = LanguageClient("test", "1"), asyncio.Queue()
    client.feature(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)(
        lambda params: published.put_nowait(params)
    )
    await client.start_io(sys.executable, "-m", "oppdsl", "lsp")
    await client.initialize_async(types.InitializeParams(types.ClientCapabilities()))
    client.initialized(types.InitializedParams())
    document, row = types.TextDocumentIdentifier(uri), text.count("\n") - 1

    async def typed(new, version):
        change = [types.TextDocumentContentChangeWholeDocument(new)]
        versioned = types.VersionedTextDocumentIdentifier(version, uri)
        client.text_document_did_change(types.DidChangeTextDocumentParams(versioned, change))
        return (await published.get()).diagnostics

    item = types.TextDocumentItem(uri, language, 1, text)
    client.text_document_did_open(types.DidOpenTextDocumentParams(item))
    (mistake,) = (await published.get()).diagnostics
    start = len(text.splitlines()[row].encode("utf-16-le")) // 2 - 3
    assert mistake.message == "unknown set 'bgi'\ndid you mean 'big'?"
    assert mistake.range == types.Range(types.Position(row, start), types.Position(row, start + 3))

    place = types.Position(row, start - 6)
    hover = await client.text_document_hover_async(types.HoverParams(document, place))
    assert hover.contents.value == "big picks 2 buses: 3, 4"

    assert await typed(text.replace("bgi", "[4, "), 2)
    place = types.Position(row, start)
    items = await client.text_document_completion_async(types.CompletionParams(document, place))
    assert {"big", "radial", "kv", "not"} <= {each.label for each in items}
    assert not await typed(text.replace("bgi", "radial"), 3)
    await client.shutdown_async(None)
    client.exit(None)
    await client.stop()


@pytest.mark.parametrize(("name", "text"), [("a study.opp", OPP), ("a.yaml", YAML)])
def test_diagnostics_hover_and_completion(tmp_path, name, text):
    asyncio.run(asyncio.wait_for(converse((tmp_path / name).as_uri(), text), 60))


@pytest.mark.parametrize(
    ("before", "is_yaml", "offered"),
    [
        ("zero_i", True, "zero_injection"),
        ("modal:\n  dis", True, "dispatch"),
        ("modal: {modes: 2, ", True, "outages"),
        ("modal { dispatch ", False, "generators"),
        ("states:\n  winter:\n    ", True, "open"),
        ("scenarios:\n  a:\n    rules:\n      - ", True, "observe all after any pmu loss"),
        ("rules:\n- observe all after any ", True, "substation"),
        ("scenario a { monitor ", False, "ties"),
        ("critical top 5 by ", False, "l_index"),
        ("let x = ", False, "generators"),
        ("objective: minimize ", True, "substations"),
        ("require ", False, "observed"),
        ("cost { pmu 2 * ", False, "degree"),
    ],
)
def test_what_is_offered(before, is_yaml, offered):
    assert offered in [each.text for each in suggestions(before, is_yaml, [])]


@pytest.mark.parametrize("name", ["a.opp", "a.yaml"])
def test_every_half_typed_text_is_survived_and_the_grid_is_read_once(write, monkeypatch, name):
    write("g.m", MATPOWER)
    reads, read_file = [], sources._read_file
    monkeypatch.setattr(sources, "_read_file", lambda *a: reads.append(a[0].name) or read_file(*a))
    text = "network: g.m\nmodal: {modes: 2}\nrules:\n" + "".join(f"  - {p}\n" for p in PHRASES[:8])
    text = text if name == "a.yaml" else re.sub(r"rules:|  - ", "", text)
    reader = Reader()
    for end in range(len(text)):
        reading = reader.read(Path(name), text[:end])
        suggestions(text[:end], name == "a.yaml", reading.grids)
    assert reading.grids
    assert reads.count("g.m") == 1


def test_the_textmate_grammar_colours_every_verb():
    grammar = json.loads(
        (Path(__file__).parents[2] / "editors/vscode/opp.tmLanguage.json").read_text()
    )
    patterns = [re.compile(each["match"]) for each in grammar["patterns"]]
    verbs = next(p for p in patterns if "observe|" in p.pattern)
    assert [verb for verb in RULE_VERBS if not verbs.match(f"{verb} all")] == []


@pytest.mark.parametrize("end", ["\r", "\r\n"])
def test_any_line_end_will_do(end):
    assert not Reader().read(Path("a.opp"), f"network ieee14{end}observe all{end}").diagnostics


def test_a_buffer_without_a_name_goes_by_its_language():
    asyncio.run(asyncio.wait_for(converse("untitled:Untitled-1", YAML, "yaml"), 60))


def test_a_folder_of_tables_is_read_anew_once_a_table_is_edited(write):
    reader, sizes = Reader(), []
    for second, rows in enumerate(["1,2", "1,2\n2,3"], 1):
        os.utime(write("grid/branches.csv", f"from,to\n{rows}"), (second, second))
        (grid,) = reader.read(Path("a.opp"), "network grid; observe all").grids
        sizes.append(len(grid.network.buses))
    assert sizes == [2, 3]
