"""Evaluates the arithmetic of `matlab.lark` on named matrices. Nothing is ever executed."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from lark import Lark, Token, Tree
from lark.exceptions import LarkError
from numpy.typing import NDArray

from oppdsl.base.cache import parser_cache

Matrix = NDArray[np.float64]

MAX_STATEMENT_LENGTH = 400

_CONSTANTS = {"pi": math.pi, "Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan}
_CONSTANTS |= {"true": 1.0, "false": 0.0}
_FUNCTIONS: dict[str, Callable[[Matrix], Matrix]] = {
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
}
_OPERATORS: dict[str, Callable[[Matrix, Matrix], Matrix]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
}
# What MATPOWER's index functions return, in order: column numbers, after four bus types.
_INDEX_FUNCTIONS = {
    "idx_bus": (1, 2, 3, 4, *range(1, 18)),
    "idx_brch": (*range(1, 12), *range(14, 20), 12, 13, 20, 21),
    "idx_gen": (*range(1, 11), *range(22, 26), *range(11, 22)),
}
_INDEX_NAMES = {
    "idx_bus": "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN "
    "LAM_P LAM_Q MU_VMAX MU_VMIN",
    "idx_brch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF QF PT QT "
    "MU_SF MU_ST ANGMIN ANGMAX MU_ANGMIN MU_ANGMAX",
    "idx_gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX MU_PMIN MU_QMAX "
    "MU_QMIN PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
}


class UnsupportedCodeError(Exception):
    """The text is outside the subset, or has no meaning in it."""


class Workspace:
    def __init__(self) -> None:
        self.matrices: dict[str, Matrix] = {}

    def run(self, statement: str) -> None:
        if statement == "define_constants":
            for function, words in _INDEX_NAMES.items():
                numbered = zip(words.split(), map(_scalar, _INDEX_FUNCTIONS[function]), strict=True)
                self.matrices.update(numbered)
            return
        tree = _parse(statement, "statement")
        if tree.data == "unpack":
            *names, function = map(str, tree.children)
            numbers = _INDEX_FUNCTIONS.get(function, ())
            if len(names) > len(numbers):
                raise UnsupportedCodeError(f"it calls '{function}'")
            self.matrices.update(zip(names, map(_scalar, numbers), strict=False))
            return
        target, source = _subtrees(tree)
        name, value = str(target.children[0]), self._value(source)
        if len(target.children) == 1:
            self.matrices[name] = value.copy()
            return
        cells = self._cells(name, _subtrees(target)[0])
        if value.size != 1 and value.shape != self.matrices[name][cells].shape:
            raise UnsupportedCodeError("its two sides differ in size")
        self.matrices[name][cells] = value

    def number(self, expression: str) -> float:
        value = self._value(_parse(expression, "sum"))
        if value.size != 1:
            raise UnsupportedCodeError("it is not a single number")
        return float(value.item())

    def _value(self, tree: Tree[Token]) -> Matrix:
        word = next(str(child) for child in tree.children if isinstance(child, Token))
        operands = _subtrees(tree)
        with np.errstate(all="ignore"):
            if tree.data == "binary":
                return _operate(word, self._value(operands[0]), self._value(operands[1]))
            if tree.data == "sign":
                return self._value(operands[0]) * (-1 if word == "-" else 1)
            if not word[0].isalpha():
                return _scalar(float(word))
            if not operands:
                return _scalar(_CONSTANTS[word]) if self._is_constant(word) else self._named(word)
            if word in _FUNCTIONS and word not in self.matrices and len(operands[0].children) == 1:
                argument = _subtrees(operands[0])[0]
                if argument.data not in ("everything", "several"):
                    return _FUNCTIONS[word](self._value(argument))
            return self._named(word)[self._cells(word, operands[0])]

    def _is_constant(self, name: str) -> bool:
        return name in _CONSTANTS and name not in self.matrices

    def _named(self, name: str) -> Matrix:
        if name not in self.matrices:
            raise UnsupportedCodeError(f"'{name}' is not a value that the file defines")
        return self.matrices[name]

    def _cells(self, name: str, arguments: Tree[Token]) -> tuple[NDArray[np.int64], ...]:
        shape = self._named(name).shape
        if len(arguments.children) != 2:
            raise UnsupportedCodeError("it does not index by row and column")
        axes = []
        for index, size in zip(_subtrees(arguments), shape, strict=True):
            if index.data == "everything":
                axes.append(np.arange(size))
                continue
            items = _subtrees(index) if index.data == "several" else [index]
            numbers = np.concatenate([self._value(item).ravel() for item in items])
            whole = (numbers >= 1) & (numbers <= size) & (numbers == np.round(numbers))
            if not whole.all() or len(numbers) > size:
                raise UnsupportedCodeError(f"it indexes outside '{name}'")
            axes.append(numbers.astype(np.int64) - 1)
        return np.ix_(*axes)


def _operate(operator: str, left: Matrix, right: Matrix) -> Matrix:
    scalars = left.size == 1, right.size == 1
    by_element = {"*": any(scalars), "/": scalars[1], "^": all(scalars)}.get(operator, True)
    if not by_element or not (any(scalars) or left.shape == right.shape):
        raise UnsupportedCodeError("it is matrix algebra")
    return _OPERATORS[operator[-1]](left, right)


def _scalar(number: float) -> Matrix:
    return np.array([[number]], dtype=float)


def _subtrees(tree: Tree[Token]) -> list[Tree[Token]]:
    return [child for child in tree.children if isinstance(child, Tree)]


def _parse(text: str, start: str) -> Tree[Token]:
    if len(text) > MAX_STATEMENT_LENGTH:
        raise UnsupportedCodeError(f"it is longer than {MAX_STATEMENT_LENGTH} characters")
    try:
        return _parser().parse(text, start=start)
    except LarkError:
        raise UnsupportedCodeError("it is not plain arithmetic") from None


@cache
def _parser() -> Lark:
    kept = parser_cache(__file__, "matlab.lark")
    return Lark.open("matlab.lark", __file__, parser="lalr", start=["statement", "sum"], cache=kept)
