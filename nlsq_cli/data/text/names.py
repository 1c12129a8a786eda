"""The ways to split one line into a name for each column of a table."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise, takewhile

from nlsq_cli.data.cells.numerals import is_numeral
from nlsq_cli.data.cells.units import UNIT
from nlsq_cli.data.patterns import regex
from nlsq_cli.data.text.rows import BLANKS, COMMENT, Row, filled_width, split
from nlsq_cli.data.text.shape import Shape

_NAME_WITH_UNIT = regex(r"[^\s(\[]\S*(?:\s+(?:\([^()]*\)|\[[^\[\]]*\]|/ \S+))?")
_LEADING_LABEL = regex(r"^\s*\w+:\s|^L ")
"""As in "columns: x y", or in the "#L x  y" of SPEC."""
_LEADING_KEY = regex(r"^\s*[\w. ]{1,30}[:=]")
_WIDE_GAP = regex(r"\s{2,}|\t")
_ALIGNED_ROWS = 20
"""The rows from which the columns' edges are told."""


def exact_names(row: Row, shape: Shape, delimiter: str) -> list[str] | None:
    """A line as one name for each column, if it plainly splits so."""
    return next(_fitting(_plain_splits(row, shape, delimiter), shape), None)


def spaced_names(row: Row, shape: Shape, delimiter: str) -> list[str] | None:
    """Names that only their layout parts: wide gaps in one string, or their places over the columns."""
    if delimiter == BLANKS and (aligned := _aligned(row, shape)):
        return aligned
    if (
        delimiter == BLANKS
        and len(names := _words(row.text)) == len(shape.numeric)
        and _has_unit_columns(shape)
    ):
        by_column = dict(zip(shape.numeric, names, strict=True))
        return [by_column.get(column, "") for column in range(shape.size)]
    if row.filled != 1 or shape.filled == 1 or not _WIDE_GAP.search(row.cells[0]):
        return None
    return next(_fitting([_WIDE_GAP.split(row.cells[0]), _words(row.cells[0])], shape), None)


def uneven_names(row: Row, shape: Shape, delimiter: str) -> list[str] | None:
    """More or fewer names than fields, if nothing speaks against their beginning at the first column."""
    if delimiter == BLANKS or sum(map(bool, row.cells)) < 2 or _is_setting(row.cells):
        return None
    if row.filled < shape.filled:
        firsts = [other.cells[0] for other in shape.rows]
        may_lack_first = firsts in ([*map(str, range(start, start + len(firsts)))] for start in (0, 1))
        may_be_cut_numerals = delimiter == "," and not any("." in other.text for other in shape.rows)
        if (may_lack_first and row.filled == shape.filled - 1) or may_be_cut_numerals:
            return None
    return _cleaned(row.cells[: row.filled])


def guessed_names(row: Row, shape: Shape, delimiter: str) -> Iterator[list[str]]:
    """Every other way to get the right number of names. Most lines that split so are no names at all."""
    text = row.cells[0] if row.filled == 1 else COMMENT.sub("", row.text, count=1)
    for variant in (_LEADING_KEY.sub("", text), text):
        splits = [split(variant, each) for each in (delimiter, *"\t;,")] + [_words(variant)]
        yield from _fitting(splits, shape)


def names_in_comment(above: Sequence[Row], shape: Shape, delimiter: str) -> tuple[Row, list[str]] | None:
    """Names in the nearest comment, `above[0]`; or in the one before, if the nearest holds units."""
    comments = [row for row in takewhile(lambda row: row.is_comment, above) if re.search(r"\w", row.text)]
    best = None
    for row in comments[:2]:
        names = exact_names(row, shape, delimiter)
        if not names or any(map(is_numeral, names)):
            break
        best = row, names
        if not all(map(UNIT.fullmatch, names)):
            break
    return best


def likeness_to_names(names: Sequence[str]) -> float:
    """An empirical score: symbols above words, words above prose, and all above units and numbers."""

    def score(name: str) -> float:
        if not name or UNIT.fullmatch(name) or name.endswith((":", "=")) or is_numeral(name):
            return 0
        stem = re.split(r"[(\[]", name)[0].rstrip()
        return 2 if len(stem) == 1 or stem != name else 0.5 if " " in stem else 1

    return sum(map(score, set(names)))


def _fitting(splits: Iterator[list[str]] | list[list[str]], shape: Shape) -> Iterator[list[str]]:
    for names in splits:
        width = filled_width(names)
        is_padded_title = width == 1 and shape.numeric[-1] > 0
        if (
            len(names) >= shape.filled
            and 0 < width <= shape.size
            and not (is_padded_title or _is_setting(names))
        ):
            yield _cleaned(names)


def _cleaned(names: Sequence[str]) -> list[str]:
    return [re.sub(r"^'(.*)'$", r"\1", name.strip("\0 ")) for name in names]


def _is_setting(names: Sequence[str]) -> bool:
    """Such as "Operator:" and then its value."""
    return filled_width(names) == 2 and names[0].endswith((":", "=")) and not names[1].endswith((":", "="))


def _plain_splits(row: Row, shape: Shape, delimiter: str) -> Iterator[list[str]]:
    """The likeliest first."""
    text = COMMENT.sub("", row.text, count=1) if row.is_comment else row.text
    text = text.removeprefix("\t") if row.is_comment and text.count("\t") >= shape.size else text
    is_free_form = delimiter == BLANKS or row.is_comment
    is_setting = row.is_comment and re.match(r"[^=,;\t]*=(?:\s|$)|\s*[^\s=,;]+=", text)
    for variant in (_LEADING_LABEL.sub("", text), text) if is_free_form and not is_setting else ():
        if not re.search(r"\s[=:]\s", variant):
            if delimiter != BLANKS:
                yield split(variant, delimiter)
            yield [name.strip(",;") for name in _words(variant)]
            yield re.split(r"\s*[\t,;]\s*|\s{2,}", variant.strip())
    if not is_free_form:
        yield row.cells
    if _has_row_names(row, shape):
        yield ["", *row.cells]


def _has_row_names(row: Row, shape: Shape) -> bool:
    """Whether the first column is plainly of labels, to which R and pandas give no name."""
    rows = shape.rows
    if row.is_comment or len({other.cells[0] for other in rows}) < len(rows):
        return False
    quoted = all(other.text.startswith('"') and not other.text.rstrip().endswith('"') for other in rows)
    indented = row.text.startswith("  ") and rows[0].text.startswith("0 ")
    return shape.numeric[0] > 0 or quoted or indented


def _has_unit_columns(shape: Shape) -> bool:
    """Whether blanks have parted numbers from their units, and there is no other text."""
    others = [column for column in range(shape.size) if column not in shape.numeric]
    cells = [{row.cells[column] for row in shape.rows} for column in others]
    return all(c - 1 in shape.numeric for c in others) and all(
        len(own) == 1 and UNIT.fullmatch(min(own)) for own in cells
    )


def _words(text: str) -> list[str]:
    """Names between blanks, each with the bracketed unit that follows it."""
    names = _NAME_WITH_UNIT.findall(text)
    return names if '"' not in text and " ".join(names).split() == text.split() else split(text, BLANKS)


def _aligned(row: Row, shape: Shape) -> list[str] | None:
    """Names that each begin where their column of fixed width begins, or end where it ends."""
    text = COMMENT.sub(lambda mark: " " * len(mark[0]), row.text, count=1)
    words, spans = _spans(text), [_spans(other.text) for other in shape.rows[:_ALIGNED_ROWS]]
    is_padded = any("  " in other.text for other in shape.rows[:_ALIGNED_ROWS])
    if not is_padded or len(words) <= shape.size or any(len(own) != shape.size for own in spans):
        return None
    columns = [(min(s for s, _ in own), max(e for _, e in own)) for own in zip(*spans, strict=True)]
    starts, ends = ({*edges} for edges in zip(*words, strict=True))
    cuts = []
    for (_, end), (start, _) in pairwise(columns):
        wide = [
            gap.start()
            for gap in _WIDE_GAP.finditer(text.rstrip())
            if gap.start() < start and gap.end() > end
        ]
        edges = [start] * (start in starts) + [end] * (end in ends)
        if end >= start or not (options := wide if len(wide) == 1 else edges):
            return None
        cuts.append(options[0])
    names = [text[first:stop].strip() for first, stop in pairwise([0, *cuts, len(text)])]
    return names if all(names) and len(names) > 1 else None


def _spans(text: str) -> list[tuple[int, int]]:
    return [word.span() for word in re.finditer(r"\S+", text)]
