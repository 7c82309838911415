"""Runs each page of the manual from top to bottom, in an empty folder.

A block with a title is a file to write. A console block holds commands and their output, in which a
line of three dots stands for any lines. A Python block is run.
"""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r'^```(\w*)(?: title="(.+)")?\n((?s:.*?))^```', re.MULTILINE)


def output_of(command, cli):
    program, *arguments = shlex.split(command)
    if program == "cp":
        shutil.copy(*arguments)
        return ""
    if program == "cat":
        return Path(*arguments).read_text()
    ran = cli(*arguments)
    return ran.err + ran.out


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if re.search("```(console|python)", p.read_text())],
    ids=lambda p: p.name,
)
def test_the_examples_run_as_shown(page, write, cli):
    if "specs/paper" in page.read_text():
        shutil.copytree(ROOT / "specs", "specs")
    names = {}
    for language, title, text in BLOCK.findall(page.read_text()):
        if title:
            write(title, text)
        elif language == "python":
            names = runpy.run_path(str(write("example.py", text)), names)
        elif language == "console":
            for command, shown in re.findall(r"\$ (.*)\n((?:(?!\$ ).*\n)*)", text):
                printed = output_of(command, cli)
                assert re.fullmatch(
                    re.escape(shown).replace("\\.\\.\\.\\\n", "(?s:.*)"), printed
                ), printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings
            ]
