"""A Hypothesis strategy that damages a text the way editors and transfers do."""

import re

from hypothesis import strategies as st

JUNK = [
    "",
    " ",
    "\n",
    "\t",
    "0",
    "-1",
    "4",
    "2.5",
    "1e999",
    "1e308",
    "1e-320",
    "nan",
    "9" * 30,
    "x",
    "é",
]
JUNK += [*"'\",;:/[]{}()#%=-*&", "..", "\x1b", "not", "all", "null"]


@st.composite
def mutated(draw, text):
    pieces = re.findall(r"[\w.]+|\W", text)
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.randoms()).randrange(len(pieces) + 1)
        length = draw(st.sampled_from([0, 1, 1, 1, 1, 1, 7, len(pieces)]))
        pieces[start : start + length] = [draw(st.sampled_from(JUNK))]
    return "".join(pieces)
