"""Reads the data out of a MATLAB script: its matrices, cell arrays and unit conversions."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from oppdsl.base.diagnostics import InputError, Span, error
from oppdsl.grid.readers.matpower.arithmetic import Matrix, UnsupportedCodeError, Workspace

_STRING = r"""(?<![\w)\].'])'(?:[^']|'')*'|"[^"]*\""""
_CODE = re.compile(rf"(?:{_STRING}|(?!\.\.\.)[^%#])*")
_PIECE = re.compile(rf"{_STRING}|[][(){{}};,]")
_BRACKET = re.compile(r"[][(){}]")
_LITERAL = re.compile(r"([A-Za-z][\w.]*)\s*=\s*([\[{])")
_APPENDED = re.compile(r"([A-Za-z][\w.]*)\(\s*end\s*\+\s*1\s*,\s*:\s*\)\s*=\s*\[")
_TEXT = re.compile(rf"([A-Za-z][\w.]*)\s*=\s*({_STRING})")
_FUNCTION = re.compile(r"function\b\s*(?:(\w+)\s*=|\[\s*(\w+)\s*\]\s*=)?")
_SPACED_OPERATOR = re.compile(r"\s*([*/^])\s*|\s([+-])\s+")
_MOST_CELLS = 5_000_000
_OPENS_BLOCK = ("if", "for", "while", "switch", "try")

Lines = list[tuple[int, str]]


@dataclass
class Script:
    """What a script defines, by name, without the prefix of the struct that it returns."""

    matrices: dict[str, Matrix] = field(default_factory=dict)
    lines: dict[str, list[int]] = field(default_factory=dict)
    """The line of each row of each matrix."""
    texts: dict[str, list[str]] = field(default_factory=dict)


def read_script(text: str, file: str) -> Script:
    workspace, script, struct = Workspace(), Script(), "mpc."
    # One entry for each open block: whether it runs, and whether a branch of it has run.
    blocks: list[tuple[bool, bool]] = []
    line = 0
    for lines in _statements(text, file):
        line, first = lines[0]
        keyword = re.split(r"\W", first, maxsplit=1)[0]
        running = all(runs for runs, _ in blocks)
        try:
            if keyword in ("end", "endif", "endfunction") and keyword == first:
                del blocks[-1:]
            elif keyword in ("else", "elseif") and blocks:
                runs = not blocks[-1][1] and workspace.number(first[len(keyword) :] or "1") != 0
                blocks[-1] = runs, runs or blocks[-1][1]
            elif not running:
                blocks += [(False, True)] if keyword in _OPENS_BLOCK else []
            elif keyword == "if":
                runs = workspace.number(first[2:]) != 0
                blocks.append((runs, runs))
            elif first == "return":
                blocks.clear()
                break
            elif (header := _FUNCTION.match(first)) and not workspace.matrices:
                struct = f"{header[1] or header[2] or 'mpc'}."
            elif string := _TEXT.fullmatch(first):
                script.texts[string[1]] = [_unquote(string[2])]
            elif appended := _APPENDED.match(first):
                joined = f"{appended[1]} = [{appended[1]}; {first[appended.end() :]}"
                lines[0] = line, joined
                _read_literal(next(_LITERAL.finditer(joined)), lines, workspace, script, file)
            elif literal := _LITERAL.match(first):
                _read_literal(literal, lines, workspace, script, file)
            else:
                workspace.run(" ".join(code for _, code in lines))
        except (UnsupportedCodeError, RecursionError) as reason:
            raise _refusal(first, reason, Span(file, line)) from None
    if blocks:
        raise error("the file ends inside an 'if' block", Span(file, line), "is it cut short?")
    prefix = struct if any(name.startswith(struct) for name in workspace.matrices) else ""

    def own(name: str) -> bool:
        return name.startswith(prefix)

    return Script(
        {n.removeprefix(prefix): value for n, value in workspace.matrices.items() if own(n)},
        {n.removeprefix(prefix): value for n, value in script.lines.items() if own(n)},
        {n.removeprefix(prefix): value for n, value in script.texts.items() if own(n)},
    )


def _refusal(code: str, reason: Exception, span: Span) -> InputError:
    why = reason if isinstance(reason, UnsupportedCodeError) else "it is nested too deeply"
    remedy = "only data and plain arithmetic are read; run the case and store it with savecase"
    return error(f"cannot read `{code[:60]}`: {why}", span, remedy)


def _code_lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line that holds code, without comments, with its continuations joined to it."""
    commented, start, held = 0, 0, ""
    for number, line in enumerate(text.split("\n"), 1):
        line = line.strip()
        if line in ("%{", "%}"):
            commented = max(0, commented + (1 if line == "%{" else -1))
        if commented:
            continue
        if "%" in line or "#" in line or "..." in line:
            code = _CODE.match(line)
            assert code
            if line.startswith("...", code.end()):
                start, held = start or number, f"{held}{code[0]} "
                continue
            line = code[0]
        if line := (held + line).strip():
            yield start or number, line
        start, held = 0, ""
    if held:
        yield start, held + "..."


def _statements(text: str, file: str) -> Iterator[Lines]:
    lines: Lines = []
    depth = 0
    for number, code in _code_lines(text):
        if depth and not _BRACKET.search(code):
            lines.append((number, code))
            continue
        start = 0
        for piece in _PIECE.finditer(code):
            depth += (piece[0] in "[({") - (piece[0] in "])}")
            if depth < 0:
                message = f"'{piece[0]}' closes nothing"
                raise error(message, Span(file, number), "check the brackets above this line")
            if not depth and piece[0] in ";,":
                if lines or code[start : piece.start()].strip():
                    yield [*lines, (number, code[start : piece.start()].strip())]
                lines, start = [], piece.end()
        if code[start:].strip():
            lines.append((number, code[start:].strip()))
        if lines and not depth:
            yield lines
            lines = []
    if lines:
        message = f"the file ends inside the table that starts on line {lines[0][0]}"
        raise error(message, Span(file, lines[-1][0]), "it is cut short, or a bracket is missing")


def _read_literal(
    literal: re.Match[str], lines: Lines, workspace: Workspace, script: Script, file: str
) -> None:
    name = literal[1]
    body = [(lines[0][0], lines[0][1][literal.end() :]), *lines[1:]]
    if not body[-1][1].endswith(("]", "}")):
        raise UnsupportedCodeError("code follows the table")
    body[-1] = body[-1][0], body[-1][1][:-1]
    if literal[2] == "{" or any("'" in code for _, code in body[:2]):
        script.texts[name] = [_unquote(s) for _, code in body for s in re.findall(_STRING, code)]
        return
    rows: list[list[float]] = []
    numbers: list[int] = []
    for number, code in body:
        for row in filter(str.strip, code.replace(",", " ").split(";")):
            if (earlier := workspace.matrices.get(row.strip())) is not None:
                if earlier.size + len(rows) * earlier.shape[1] > _MOST_CELLS:
                    raise UnsupportedCodeError(f"it makes a table of over {_MOST_CELLS:,} cells")
                rows += earlier.tolist()
                numbers += script.lines.get(row.strip(), [number] * len(earlier))
            else:
                rows.append(_read_row(row, workspace, Span(file, number)))
                numbers.append(number)
            if rows and len(rows[-1]) != len(rows[0]):
                message = f"this row of {name} has {len(rows[-1])} values; the first has"
                remedy = "give every row the same columns, with points as decimal marks"
                raise error(f"{message} {len(rows[0])}", Span(file, number), remedy)
    script.lines[name] = numbers
    workspace.matrices[name] = np.array(rows, dtype=float) if rows else np.zeros((0, 0))


def _read_row(row: str, workspace: Workspace, span: Span) -> list[float]:
    try:
        return list(map(float, row.split()))
    except ValueError:
        values = []
        for cell in _SPACED_OPERATOR.sub(r"\1\2", row).split():
            try:
                values.append(workspace.number(cell))
            except (UnsupportedCodeError, RecursionError) as reason:
                raise _refusal(cell, reason, span) from None
        return values


def _unquote(string: str) -> str:
    return string[1:-1].replace("''", "'").strip()
