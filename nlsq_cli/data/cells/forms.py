"""How a column writes its values, settled once for all its cells: as numbers, with a unit, or as times."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

from engine.errors import InputError
from nlsq_cli.data.cells import times
from nlsq_cli.data.cells.numerals import is_numeral
from nlsq_cli.data.cells.times import BY_CLOCK_KEY, BY_DATES_KEY, CLOCK, STOPWATCH, TimeForm, time_form
from nlsq_cli.data.cells.units import UNIT, unit_of
from nlsq_cli.data.faults import quoted
from nlsq_cli.spec.source import DataSource

_STATED_CLOCKS = {
    "h:mm": r"\b(?:hh?|hrs?|hours?) ?: ?m[a-z]*+(?!:)",
    "m:ss": r"(?<!:)\b(?:mm?|mins?|minutes?) ?: ?s",
}
"""Under "hh:mm:ss" some instruments leave out the hours, and others the seconds."""
_STATED_DATES = {"dmy": r"\bdd?[-/.]mm?[-/.]yy", "mdy": r"\bmm?[-/.]dd?[-/.]yy"}


def prevailing_form(cells: Sequence[str]) -> TimeForm | str | None:
    """The form of time, or the unit, that most of these cells' values have; None if most are bare numbers."""
    forms: Counter[TimeForm | str | None] = Counter()
    for cell in cells:
        if is_numeral(cell):
            forms[None] += 1
        elif own := time_form(cell) or unit_of(cell):
            forms[own] += 1
    form, count = forms.most_common(1)[0] if forms else (None, 0)
    # One cell such as "1O" is a slip, not a habit.
    return None if isinstance(form, str) and count == 1 and not UNIT.fullmatch(form) else form


def settled(
    form: TimeForm,
    heading: str,
    source: DataSource,
    sample: Sequence[str],
    whole: Callable[[], Iterable[str]],
) -> TimeForm:
    """One of a form's two readings: by the key, else by the column's name and units, else by its cells."""
    if form in (CLOCK, STOPWATCH):
        clock = source.clock or _stated(_STATED_CLOCKS, heading)
        return form if clock is None or (form is STOPWATCH and clock == "h:mm") else BY_CLOCK_KEY[clock]
    if form is not BY_DATES_KEY["dmy"]:
        return form
    if order := source.dates or _stated(_STATED_DATES, heading):
        return BY_DATES_KEY[order]
    shown = _shown_order(sample)
    if shown is None and (shown := _shown_order(cells := list(whole()))) is None:
        day_first, month_first = BY_DATES_KEY.values()
        if doubtful := next((c for c in cells if day_first.seconds(c) != month_first.seconds(c)), None):
            raise InputError(
                f"{quoted(doubtful)} may have the day or the month first, and no date shows which; "
                f"set {source.spelt(dates='dmy')} or {source.spelt(dates='mdy')}"
            )
    form = BY_DATES_KEY[shown or "dmy"]
    if _span(times.SHORT_YEAR_FIRST, sample, form) < _span(form, sample, form):
        raise InputError(
            f"these dates, such as {quoted(sample[0])}, lie closer together if the year is first; "
            f"if it is, write it in four digits, and if not, set {source.spelt(dates=shown or 'dmy')}"
        )
    return form


def _stated(patterns: dict[str, str], heading: str) -> str | None:
    return next((key for key, text in patterns.items() if re.search(text, heading, re.IGNORECASE)), None)


def _shown_order(cells: Iterable[str]) -> str | None:
    """The order that the first date with only one valid reading has."""
    for cell in cells:
        valid = [order for order, form in BY_DATES_KEY.items() if form.seconds(cell) is not None]
        if len(valid) == 1:
            return valid[0]
    return None


def _span(form: TimeForm, cells: Sequence[str], known: TimeForm) -> float:
    """From the first date to the last; infinite if `form` cannot read all that `known` can."""
    moments = [form.seconds(cell) for cell in cells if known.seconds(cell) is not None]
    valid = [moment for moment in moments if moment is not None]
    return max(valid) - min(valid) if valid and len(valid) == len(moments) else float("inf")
