"""Tables for a paper, in plain LaTeX that needs no package."""

import re
import unicodedata
from collections.abc import Sequence

_SIGNS = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"},
    # After the end of a row, a bracket or a star would be read as its argument.
    **{"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "*": "{*}"},
}
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
_NUMBER = re.compile(r"(-?\d+\.?\d*)(?:e([+-]\d+))?")


def tabular(rows: Sequence[Sequence[str]]) -> str:
    """The first row is the header. Columns of numbers are aligned on the right."""
    columns = ("r" if all(map(_is_number, column[1:])) else "l" for column in zip(*rows, strict=True))
    header, *lines = (" & ".join(map(_cell, row)) + r" \\" for row in rows)
    frame = [rf"\begin{{tabular}}{{{''.join(columns)}}}", r"\hline", header, r"\hline", *lines, r"\hline"]
    return "\n".join([*frame, r"\end{tabular}", ""])


def _is_number(text: str) -> bool:
    return text == "-" or bool(_NUMBER.fullmatch(text))


def _cell(text: str) -> str:
    if number := _NUMBER.fullmatch(text):
        return f"${number[1]}$" if number[2] is None else rf"${number[1]}\times 10^{{{int(number[2])}}}$"
    return "".join(map(_letter, text))


def _letter(letter: str) -> str:
    if letter in _GREEK:
        name = unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
        return f"$\\{name.capitalize() if letter.isupper() else name}$"
    # LaTeX's default fonts end with the Latin letters.
    return _SIGNS.get(letter, letter if ord(letter) < 0x180 else f"U+{ord(letter):04X}")
