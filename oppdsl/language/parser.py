"""Runs the grammar, and puts its complaints in the user's words."""

from __future__ import annotations

import re
import string
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from lark import Lark, Token, Tree
from lark.exceptions import UnexpectedCharacters, UnexpectedToken
from lark.lexer import PatternRE, TerminalDef

from oppdsl.base.cache import parser_cache
from oppdsl.base.diagnostics import InputError, Span, error, suggest
from oppdsl.language.document import MAX_NESTING, too_deep

_STARTS = ["study", "selector", "rule", "expectation", "expression", "objective", "loading"]
LOWER_CASE = str.maketrans(string.ascii_uppercase, string.ascii_lowercase)
_DESCRIPTIONS = {
    "$END": "the end",
    "NAME": "a name",
    "WORD": "a word",
    "NUMBER": "a number",
    "UNSIGNED": "a number",
    "BUS": "a bus id",
    "STRING": "text in quotes",
    "COMPARATOR": "a comparison such as >= or ==",
    "_NEWLINE": "a new line",
}
_SPELLINGS = {
    "_BOTTOM": "bottom",
    "_SUBSTATION_OF": "substation_of",
    "EXCEPT_ISLANDED": "except islanded",
}

_ANY_DIGIT = str.maketrans(string.digits, "0" * 10)
_MOST_SHAPES = 2000
_SHAPES: dict[tuple[str, str], Shape] = {}

Locate = Callable[[int, int], Span]


def parse(text: str, start: str, locate: Locate) -> Tree[Token]:
    """Parse `text` as the grammar's rule `start`. Tokens come back in lower case."""
    parser = _parser().parse_interactive(text.translate(LOWER_CASE), start=start)
    try:
        tree: Tree[Token] = parser.resume_parse()
    except UnexpectedToken as failure:
        at_end = failure.token.type == "$END"
        position = len(text.rstrip()) if at_end else failure.token.start_pos or 0
        raise _complaint(text, start, position, parser.accepts(), locate) from None
    except UnexpectedCharacters as failure:
        raise _complaint(
            text, start, failure.pos_in_stream or 0, parser.accepts(), locate
        ) from None
    level = [tree]
    for _ in range(3 * MAX_NESTING):  # a pair of brackets is up to three levels of the tree
        level = [child for node in level for child in node.children if isinstance(child, Tree)]
    if level:
        raise too_deep(locate(0, len(text)))
    return tree


def what_may_follow(text: str, start: str) -> tuple[list[str], bool]:
    """The words that can continue a phrase, and whether a name can."""
    parser = _parser().parse_interactive(text.translate(LOWER_CASE), start=start)
    try:
        parser.exhaust_lexer()
    except (UnexpectedToken, UnexpectedCharacters):
        return [], False
    accepted = parser.accepts()
    return [word for word in _literals(accepted) if word[0].isalpha()], "NAME" in accepted


class Leaf(NamedTuple):
    type: str
    start: int
    end: int


class Shape(NamedTuple):
    """A phrase's tree, without its words."""

    rule: str
    start: int
    end: int
    children: tuple[Shape | Leaf | None, ...]


def shape_of(text: str, start: str, locate: Locate) -> Shape:
    """Long studies repeat a few phrases with other numbers and names, so each is parsed once."""
    pattern = text.translate(_ANY_DIGIT)
    if '"' in pattern and "'" not in pattern and "\\" not in pattern:
        pattern = re.sub(r'"[^"]*"', lambda name: f'"{"x" * (len(name[0]) - 2)}"', pattern)
    if (shape := _SHAPES.get((pattern, start))) is None:
        if len(_SHAPES) >= _MOST_SHAPES:
            _SHAPES.clear()
        shape = _SHAPES[pattern, start] = _shape(parse(text, start, locate))
    return shape


def _shape(tree: Tree[Token]) -> Shape:
    def part(child: Tree[Token] | Token | None) -> Shape | Leaf | None:
        if isinstance(child, Token):
            return Leaf(child.type, child.start_pos or 0, child.end_pos or 0)
        return None if child is None else _shape(child)

    return Shape(
        str(tree.data), tree.meta.start_pos, tree.meta.end_pos, tuple(map(part, tree.children))
    )


def unquote(text: str) -> str:
    return re.sub(r'\\(["\\])', r"\1", text[1:-1]) if text[0] == '"' else text[1:-1]


def _complaint(
    text: str, start: str, position: int, accepted: set[str], locate: Locate
) -> InputError:
    word = re.match(r"\w{1,60}|.?", text[position:], re.DOTALL)
    assert word
    literals = _literals(accepted)
    remedy = suggest(word[0], literals)
    if not word[0].isalpha() or not remedy.startswith("did"):
        choices = [f"'{literal}'" for literal in literals]
        choices += sorted({_DESCRIPTIONS[name] for name in accepted if name in _DESCRIPTIONS})
        remedy = "expected " + " or ".join(filter(None, [", ".join(choices[:-1]), choices[-1]]))
    if word[0] in ('"', "'"):
        remedy += "; is a closing quote missing?"
    message = (
        f"unexpected {word[0]!r} in this {start}" if word[0] else f"this {start} ends too soon"
    )
    return error(message, locate(position, position + len(word[0])), remedy)


def _literals(terminals: set[str]) -> list[str]:
    return sorted(
        _SPELLINGS.get(name) or _parser().get_terminal(name).pattern.value.removesuffix(r"\b")
        for name in terminals
        if name not in _DESCRIPTIONS
    )


def _match_whole_words(terminal: TerminalDef) -> None:
    if terminal.pattern.value.isalpha():
        terminal.pattern = PatternRE(terminal.pattern.value + r"\b")
        terminal.priority = 1


@cache
def _parser() -> Lark:
    return Lark.open(
        "grammar.lark",
        rel_to=__file__,
        parser="lalr",
        start=_STARTS,
        propagate_positions=True,
        edit_terminals=_match_whole_words,
        cache=parser_cache(__file__, "grammar.lark"),
    )
