"""Numbers as people and programs write them, under either decimal mark."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from nlsq_cli.data.patterns import regex

OTHER_MARK = {".": ",", ",": "."}
TO_ASCII = {"−": "-", "–": "-", "D": "E", "d": "e"}
"""Characters that stand in numerals for ones that `float` knows: minus signs, and Fortran's exponents."""

_FULL_WIDTH = str.maketrans("０１２３４５６７８９．，＋－", "0123456789.,+-")
_LONGEST_NUMERAL = 40
_GROUPING_BLANKS = " \u00a0\u2009\u202f'’"
_TRANSLATIONS = {
    mark: str.maketrans({**TO_ASCII, **dict.fromkeys(_GROUPING_BLANKS + other), mark: "."})
    for mark, other in OTHER_MARK.items()
}
_PATTERNS = {
    mark: regex(
        # Groups of two digits are the Indian way: 12,34,567.
        rf"[-+−–]?(?:(?:\d+|[1-9]\d{{0,2}}([{other}{_GROUPING_BLANKS}])(?:\d{{2,3}}\1)*\d{{3}})(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:[eEdD][-+−–]?\d+)?|[-+−–]?(?i:inf|infinity|nan)",
        re.ASCII,
    )
    for mark, other in OTHER_MARK.items()
}
# Fortran drops the letter from an exponent of three digits.
_BARE_EXPONENT = regex(r"([-+]?\d?\.\d{3,})([-+]\d{3})", re.ASCII)
# The usual numerals, which these find several times as fast. Three decimals could be a group of thousands.
_PLAIN = regex(r"-?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?", re.ASCII)
_PLAIN_FRACTION = regex(r"-?\d+([.,])(?:\d{4,}|\d\d?)(?:[eE][-+]?\d+)?", re.ASCII)
_REAL = r"(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d+)?|nan|inf"
# As Python, NumPy, MATLAB, R and Julia write them. Alone, "2i" is more likely a slip than a number.
_COMPLEX = regex(
    rf"(\()? ?(?:([-+−]?(?:{_REAL})) ?(\+-|[-+−]) ?({_REAL})(?:[ij]|im)|([-+−]?(?:{_REAL}))j) ?(?(1)\))",
    re.ASCII | re.IGNORECASE,
)


def number(cell: str, mark: str) -> float | None:
    """The value of a numeral whose decimal mark is `mark`, correctly rounded; None for any other text."""
    if _PATTERNS[mark].fullmatch(cell := _narrow(cell)):
        return float(cell.translate(_TRANSLATIONS[mark]))
    if mark == "." and (parts := _BARE_EXPONENT.fullmatch(cell)):
        return float("e".join(parts.groups()))
    return None


def complex_parts(cell: str) -> tuple[str, str] | None:
    """The numerals of the real and imaginary parts of a cell such as "1.5-2j"; None for any other."""
    parts = _COMPLEX.fullmatch(cell)
    if not parts or "J" in cell:  # joules
        return None
    return (parts[2], parts[3][-1] + parts[4]) if parts[2] else ("0", parts[5])


def is_numeral(cell: str) -> bool:
    if _PLAIN.fullmatch(cell):
        return True
    return any(pattern.fullmatch(_narrow(cell)) for pattern in (*_PATTERNS.values(), _BARE_EXPONENT))


def _narrow(cell: str) -> str:
    return cell if cell.isascii() else cell.translate(_FULL_WIDTH)


def is_mistyped_fraction(cell: str) -> bool:
    """Whether one wrong letter is all that keeps a cell from being a number with a decimal mark: "O.5"."""
    mended = (f"{cell[:i]}0{cell[i + 1 :]}" for i, character in enumerate(cell) if character.isalpha())
    return len(cell) <= _LONGEST_NUMERAL and any(map(possible_marks, mended))


def possible_marks(cell: str) -> str:
    """The decimal marks that a cell allows: both for "1,234"; none if it has no mark or is no numeral."""
    if "." not in cell and "," not in cell:
        return ""
    if plain := _PLAIN_FRACTION.fullmatch(cell):
        return plain[1]
    return "".join(mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(cell))


@dataclass(frozen=True)
class Notation:
    """How a file writes its numbers."""

    mark: str = "."
    grouped: frozenset[int] = frozenset()
    """The columns in which the other mark, standing alone as in "1,234", is known to separate thousands."""


def detect_notation(columns: Sequence[Sequence[str]], stated: str | None, usual: str) -> Notation:
    """Settle the decimal mark from the numerals that allow only one; failing those, it is `usual`."""
    if stated:
        return Notation(stated, frozenset(range(len(columns))))
    proofs = [
        [(marks, cell) for cell in cells if len(marks := possible_marks(cell)) == 1] for cells in columns
    ]
    votes = Counter(mark for column in proofs for mark, _ in column)
    mark = max(usual, OTHER_MARK[usual], key=votes.__getitem__)
    if len(votes) != 1:
        return Notation(mark)
    # A lone "1,234" amid 1.1 and 1.3 is likelier a slip than a thousand, unless "1,234.5" is there too.
    grouped = (
        index
        for index, column in enumerate(proofs)
        if not column or any(OTHER_MARK[mark] in cell for _, cell in column)
    )
    return Notation(mark, frozenset(grouped))
