"""JCAMP-DX spectra whose points are packed several to a line, or scaled, unpacked to one point a line.

The format is that of McDonald and Wilks, Applied Spectroscopy 42 (1988), 151-162.
"""

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal, DecimalException
from typing import NamedTuple

from engine.errors import InputError
from nlsq_cli.data.faults import quoted
from nlsq_cli.data.patterns import regex
from nlsq_cli.data.text.scan import Text

_MOST_POINTS = 10_000_000
_OPENING_LINES = 20
_TABLE_LABELS = ("XYDATA", "XYPOINTS", "PEAKTABLE", "DATATABLE", "RADATA")
_LABEL = regex(r"\s*##([^=]*)=(.*)")
# A letter stands for the sign and first digit of a value (SQZ) or difference (DIF), or for a count (DUP).
_SQUEEZED = {letter: digit - 9 for digit, letter in enumerate("ihgfedcba@ABCDEFGHI")}
_DIFFERENCES = {letter: digit - 9 for digit, letter in enumerate("rqponmlkj%JKLMNOPQR")}
_REPEATS = {letter: digit for digit, letter in enumerate("STUVWXYZs", 1)}
# Only its sign tells an exponent from the squeezed digits E and e.
_TOKEN = regex(r"[-+]?[\d.]+(?:[eE][-+]\d{1,3}(?![\d.]))?|[@%A-Za-s][\d.]*|[^\s,;]", re.ASCII)
_PLAIN_LINE = regex(r"(?:[\s,;]*+[-+]?[\d.]++(?:[eE][-+]?\d{1,3})?+(?=[\s,;]|$))+[\s,;]*", re.ASCII)
_GAP = Decimal("NaN")


class _Table(NamedTuple):
    line: int
    label: str
    form: str
    rows: list[tuple[int, str]]


def unpacked(text: Text) -> bytes | None:
    """The points as lines of text, if this is a JCAMP-DX file that cannot be read as it stands."""
    opening = text.lines(1, _OPENING_LINES)
    if not any(
        re.match(r"\s*##\s*(?:TITLE|JCAMP|XYDATA|XYPOINTS)[^=]*=", line, re.IGNORECASE) for line in opening
    ):
        return None
    settings, tables = _parsed(text.lines(1, text.line_count + 1))
    try:
        is_scaled = any(_setting(settings, key, 1) != 1 for key in ("XFACTOR", "YFACTOR"))
        if not tables or not (is_scaled or any(map(_is_packed, tables))):
            return None
        points = _points(tables, settings)
    except DecimalException:
        raise InputError(
            "holds a JCAMP-DX table with a number that cannot be read; export it again"
        ) from None
    return "".join(f"{float(x)!r}\t{float(y)!r}\n" for x, y in points).encode()


def _parsed(lines: Sequence[str]) -> tuple[dict[str, str], list[_Table]]:
    settings: dict[str, str] = {}
    tables: list[_Table] = []
    rows: list[tuple[int, str]] = []
    for number, line in enumerate(lines, 1):
        line = line.partition("$$")[0].rstrip("\x1a")
        if labelled := _LABEL.match(line):
            label, rows = re.sub(r"[\s/_-]", "", labelled[1]).upper(), []
            settings[label] = labelled[2].strip()
            if label in _TABLE_LABELS:
                tables.append(_Table(number, label, labelled[2].replace(" ", "").upper(), rows))
        elif line.strip():
            rows.append((number, line))
    return settings, tables


def _setting(settings: dict[str, str], key: str, default: int | None = None) -> Decimal:
    if not settings.get(key) and default is None:
        raise InputError(f"holds a packed JCAMP-DX table but no ##{key}; export it as two columns, x and y")
    return Decimal(settings.get(key, "").replace(",", ".") or default or 0)


def _is_packed(table: _Table) -> bool:
    most = 3 if re.match(r"\(XY[WM]", table.form) else 2
    is_spelt_out = all(_PLAIN_LINE.fullmatch(line) for _, line in table.rows)
    has_more = any(len(re.findall(r"[^\s,;]+", line)) > most for _, line in table.rows)
    return has_more if is_spelt_out else "++" in table.form


def _points(tables: Sequence[_Table], settings: dict[str, str]) -> list[tuple[Decimal, Decimal]]:
    # A spectrum may be followed by a list of its peaks.
    table, *others = [each for each in tables if each.label != "PEAKTABLE"] or tables
    if others or table.label not in _TABLE_LABELS[:3] or table.form not in ("(X++(Y..Y))", "(XY..XY)"):
        what = (
            "several packed JCAMP-DX tables" if others else f"a packed JCAMP-DX table, {quoted(table.form)}"
        )
        raise InputError(
            f"line {table.line}: holds {what}, which nlsq does not read; export one as two columns"
        )
    x_factor, y_factor = (_setting(settings, key, 1) for key in ("XFACTOR", "YFACTOR"))
    if table.form == "(XY..XY)":
        values = [value for number, line in table.rows for value in _values(number, line)[0]]
        xs, ys = [x * x_factor for x in values[::2]], values[1::2]
    else:
        starts, ys = _ordinates(table)
        first, last = (_setting(settings, key) for key in ("FIRSTX", "LASTX"))
        step = (last - first) / max(len(ys) - 1, 1)
        xs = [first + index * step for index in range(len(ys))]
    stated = _setting(settings, "NPOINTS", len(xs) if table.form == "(XY..XY)" else None)
    if not len(xs) == len(ys) == stated:
        raise InputError(
            f"the JCAMP-DX table at line {table.line} has {len(ys):,} points where {stated:,} are due; "
            "if it is damaged or cut short, copy or export it again"
        )
    for number, index, x in starts if table.form != "(XY..XY)" else ():
        # Writers round a line's x, and some are a point out.
        if not abs(x * x_factor - xs[index]) <= 2 * abs(step) + abs(x_factor).scaleb(
            int(x.as_tuple().exponent)
        ):
            raise InputError(
                f"line {number}: its x disagrees with JCAMP-DX's ##FIRSTX and ##LASTX; export it again"
            )
    return [(x, y * y_factor) for x, y in zip(xs, ys, strict=True)]


def _ordinates(table: _Table) -> tuple[list[tuple[int, int, Decimal]], list[Decimal]]:
    """For each line its number, the index of its first point and its x; and every y."""
    starts, ys, is_checked = [], list[Decimal](), False
    for number, line in table.rows:
        (x, *own), ends_in_difference = _values(number, line)
        # After a difference, the next line repeats the last value as a check. Some end with 0 instead.
        is_closing = number == table.rows[-1][0] and own == [0]
        if (
            not own
            or x.is_nan()
            or (is_checked and own[0] != ys[-1] and not is_closing)
            or len(ys) > _MOST_POINTS
        ):
            raise _damaged(number, line)
        starts.append((number, len(ys) - is_checked, x))
        ys += own[is_checked:]
        is_checked = ends_in_difference
    return starts, ys


def _values(number: int, line: str) -> tuple[list[Decimal], bool]:
    """A line's values, and whether the last was given as a difference."""
    values: list[Decimal] = []
    difference = None
    for token in _tokens(line):
        letter, digits = token[0], token[1:]
        if (
            letter in _REPEATS
            and len(values) > 1
            and len(values) + (count := _number(_REPEATS[letter], digits)) < _MOST_POINTS
        ):
            values += [values[-1] + index * (difference or 0) for index in range(1, int(count))]
        elif letter in _DIFFERENCES and len(values) > 1:
            difference = _number(_DIFFERENCES[letter], digits)
            values.append(values[-1] + difference)
        elif letter in _SQUEEZED or letter in "+-.?0123456789":
            difference = None
            values.append(
                _number(_SQUEEZED[letter], digits)
                if letter in _SQUEEZED
                else _GAP
                if letter == "?"
                else Decimal(token)
            )
        else:
            raise _damaged(number, line)
    if not values:
        raise _damaged(number, line)
    return values, difference is not None


def _tokens(line: str) -> Iterator[str]:
    is_plain = _PLAIN_LINE.fullmatch(line) and re.search(r"[\d.][\s,;]+[-+\d.]", line)
    return iter(re.findall(r"[^\s,;]+", line) if is_plain else _TOKEN.findall(line))


def _number(first: int, digits: str) -> Decimal:
    return Decimal(f"{first}{digits}")


def _damaged(number: int, line: str) -> InputError:
    return InputError(
        f"line {number}: {quoted(line)} is a damaged line of a packed JCAMP-DX table; export it again"
    )
