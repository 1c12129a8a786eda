"""Which of the lines above a table's numbers hold the names of its columns."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import takewhile

from engine.errors import InputError, counted
from nlsq_cli.data.cells.numerals import is_numeral
from nlsq_cli.data.text.rows import BLANKS, COMMENT, Look, Row, filled_width, split
from nlsq_cli.data.text.shape import Shape

_MOST_HEADER_ROWS = 6
_UNIT = re.compile(
    r"[(\[].*[)\]]|.*[%°].*|(?:1|[a-zµμ]{1,4})/[a-zA-Zµμ]{1,4}\d?|a\.? ?u\.?|-|"
    r"[fpnuµμmcdkMG]?(?:s|m|g|l|L|A|V|W|J|N|K|C|F|M|Hz|Pa|eV|mol|bar|rad|Ω|[oO]hm)(?:\^?-?\d|[²³])?|"
    r"(?i:h|hr|min|sec|(?:second|minute|hour|day|year|volt|amp|meter|metre|count|degree|unit)s?|"
    r"deg ?[CF]?|ppm|ppb|rpm|cps|dB|psi)"
)
_NAME_WITH_UNIT = re.compile(r"[^\s(\[]\S*(?:\s+(?:\([^()]*\)|\[[^\[\]]*\]|/ \S+))?")
_LEADING_LABEL = re.compile(r"^\s*\w+:\s")


@dataclass(frozen=True)
class Header:
    first_row: int
    """The line on which the table's rows begin."""
    names: list[str] = field(default_factory=list)
    """Empty if the table has no header."""
    line: int | None = None
    """The line of the names."""


@dataclass(frozen=True)
class HeaderSearch:
    rows: Sequence[Row]
    shape: Shape
    delimiter: str

    def detect(self, start: int) -> Header:
        """The header above `rows[start]`, the first plain row; what lies between them may be damaged rows."""
        above = [row for row in reversed(self.rows[:start]) if not row.is_empty]
        between = list(takewhile(self._could_be_row, above))
        damaged = [row for row in between if row.cells]
        if damaged and set(damaged[-1].cells) <= {"-", ""}:  # The units of quantities that have none.
            damaged.pop()
        first_row = (damaged or [self.rows[start]])[-1].line
        if header := self._named_by(above[len(between) :], first_row):
            return header
        if damaged and self._is_partly_numeric_header(damaged[0]):
            return Header(self.rows[start].line, damaged[0].cells, damaged[0].line)
        first_row = self.first_unnamed_row(start)
        if header := self._named_in_comment([row for row in above if row.line < first_row], first_row):
            return header
        first = self.rows[start]
        # pandas numbers columns that have no names, and leaves the index's own name empty.
        if len(first.cells) > 1 and first.cells == ["", *map(str, range(len(first.cells) - 1))]:
            return Header(first.line + 1, first.cells, first.line)
        return Header(first_row)

    def first_unnamed_row(self, start: int) -> int:
        """The first line of a table with no header. A damaged row that adjoins the table belongs to it."""
        while start:
            row = self.rows[start - 1]
            is_row = len(row.cells) > 1 or self.shape.filled == 1
            if not (row.cells and is_row) or row.opens_with_words:
                break
            start -= 1
        return self.rows[start].line

    def stated(self, count: int, top: int) -> Header:
        """A header of `count` rows that begins at line `top`; the first holds the names."""
        rows = [row for row in self.rows if row.line >= top and not row.is_empty]
        if len(rows) <= count:
            raise InputError(f"no rows are left below a header of {counted(count, 'row')}; lower `header`")
        names = self._names(rows[0])
        if names is None:
            raise self.mismatch(rows[0])
        return Header(rows[count].line, names, rows[0].line)

    def mismatch(self, row: Row) -> InputError:
        remedy = ', or set decimal = "," if commas are decimal marks' if self.delimiter == "," else ""
        return InputError(
            f"line {row.line} has {counted(row.filled, 'name')} but the rows below have "
            f"{counted(self.shape.filled, 'field')}; give each column a name, or set header = false "
            f"and pick columns by position{remedy}"
        )

    def _could_be_row(self, row: Row) -> bool:
        if row.is_comment or self.shape.holds_only_a_slip(row):
            return True
        if self.shape.could_name(row):
            return False
        has_values = self.shape.is_as_wide(row) and Look.VALUE in self.shape.numeric_looks(row)
        return has_values or not row.opens_with_words or self.shape.could_be_labelled_row(row)

    def _is_partly_numeric_header(self, row: Row) -> bool:
        """Such as "time,10,20". With one number, as in "Points,23", it is more likely a setting."""
        is_misfit = self.shape.is_as_wide(row) and Look.TEXT in self.shape.numeric_looks(row)
        return is_misfit and row.opens_with_words and row.filled > 2

    def _named_by(self, above: Sequence[Row], first_row: int) -> Header | None:
        """The best names among the lines that adjoin the table, the nearest of which is `above[0]`."""
        candidates = []
        for distance, row in enumerate(above[:_MOST_HEADER_ROWS]):
            is_words = not row.is_comment and Look.VALUE not in self.shape.numeric_looks(row)
            if is_words and (names := self._names(row)):
                candidates.append(Header(first_row, names, row.line))
            elif candidates or distance or not self._is_annotation(row):
                break
            if all(other.line != row.line - 1 for other in above):  # An empty line sets titles apart.
                break
        return max(candidates, key=lambda header: _likeness_to_names(header.names), default=None)

    @staticmethod
    def _is_annotation(row: Row) -> bool:
        """Whether a row that is too narrow for names could stand under them: one label, or some units."""
        return row.filled == 1 or all(_UNIT.fullmatch(cell) for cell in row.cells if cell)

    def _named_in_comment(self, above: Sequence[Row], first_row: int) -> Header | None:
        """Names in the last comment; or in the one before, if the last holds units."""
        comments = [row for row in takewhile(lambda row: row.is_comment, above) if re.search(r"\w", row.text)]
        best = None
        for row in comments[:2]:
            names = self._names(row)
            if not names or any(map(is_numeral, names)):
                break
            best = Header(first_row, names, row.line)
            if not all(map(_UNIT.fullmatch, names)):
                break
        return best

    def _names(self, row: Row) -> list[str] | None:
        """A line as one name for each column, if it can be split so."""
        for names in self._splits(row):
            width = filled_width(names)
            is_padded_title = width == 1 and self.shape.numeric[-1] > 0
            if len(names) >= self.shape.filled and 0 < width <= self.shape.size and not is_padded_title:
                return [re.sub(r"^'(.*)'$", r"\1", name) for name in names]
        return None

    def _splits(self, row: Row) -> Iterator[list[str]]:
        """The ways to split a line into names, the likeliest first."""
        text = (COMMENT.sub("", row.text, count=1) if row.is_comment else row.text).rstrip("\n")
        text = text.removeprefix("\t") if row.is_comment and text.count("\t") >= self.shape.size else text
        is_free_form = self.delimiter == BLANKS or row.is_comment
        for variant in (_LEADING_LABEL.sub("", text), text) if is_free_form else ():
            if not re.search(r"\s[=:]\s", variant):
                if self.delimiter != BLANKS:
                    yield split(variant, self.delimiter)
                yield [name.strip(",;") for name in _words(variant)]
                yield re.split(r"\s*[\t,;]\s*|\s{2,}", variant.strip())
        if not is_free_form:
            yield row.cells
        if self._has_row_names(row):
            yield ["", *row.cells]

    def _has_row_names(self, row: Row) -> bool:
        """Whether the first column is plainly of labels, to which R and pandas give no name."""
        rows = self.shape.rows
        if row.is_comment or len({other.cells[0] for other in rows}) < len(rows):
            return False
        quoted = all(other.text.startswith('"') and not other.text.rstrip().endswith('"') for other in rows)
        indented = row.text.startswith("  ") and rows[0].text.startswith("0 ")
        return self.shape.numeric[0] > 0 or quoted or indented


def _words(text: str) -> list[str]:
    """Names between blanks, each with the bracketed unit that follows it."""
    names = _NAME_WITH_UNIT.findall(text)
    return names if '"' not in text and " ".join(names).split() == text.split() else split(text, BLANKS)


def _likeness_to_names(names: Sequence[str]) -> float:
    """An empirical score that puts symbols above words, words above prose, and all above units."""

    def score(name: str) -> float:
        if not name or _UNIT.fullmatch(name) or name.endswith((":", "=")):
            return 0
        stem = re.split(r"[(\[]", name)[0].rstrip()
        return 2 if len(stem) == 1 or stem != name else 0.5 if " " in stem else 1

    return sum(map(score, set(names)))
