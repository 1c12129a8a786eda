"""The values that `--at` gives one name."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from engine.arrays import Array
from engine.errors import InputError, listing, suggestion
from engine.evaluation import Rows
from engine.expression import Lowering, parse
from nlsq_cli.compiler.values import evaluate, meaning_of

MAX_POINTS = 10_000_000
_FORMS = "expected V1,V2,... or LO:HI:COUNT"


def numbers(text: str, constants: Mapping[str, Array]) -> Array:
    """A list, LO:HI:COUNT or LO:HI:COUNT:log. A value may be an expression of constants."""
    if ":" not in text:
        return np.array([number(item, constants) for item in text.split(",")])
    parts = [part.strip() for part in text.split(":")]
    if len(parts) < 3 or parts[3:] not in ([], ["log"]):
        raise InputError(f"{_FORMS}, which may end in :log")
    low, high, count = (number(part, constants) for part in parts[:3])
    if not (count.is_integer() and 1 + (low != high) <= count <= MAX_POINTS):
        raise InputError(
            f"in LO:HI:COUNT, the count is a whole number from 2 to {MAX_POINTS:,}, not {parts[2]}"
        )
    if not parts[3:]:
        steps = np.arange(count)
        # One division, so that 0:1:11 gives 0.3 where adding steps would give 0.30000000000000004.
        spaced = (low * steps[::-1] + high * steps) / max(count - 1, 1)
    elif min(low, high) > 0:
        spaced = np.geomspace(low, high, int(count))
    else:
        raise InputError("a logarithmic range needs ends above zero")
    spaced[[0, -1]] = low, high
    return np.asarray(spaced)


def group_numbers(spellings: Sequence[str], labels: Sequence[str]) -> Array:
    """Counted from 1, with NaN for a gap. As in a fit, 1 and 1.0 are one group."""
    known: dict[object, float] = {_as_number(label): number for number, label in enumerate(labels, 1)}
    known |= {"": math.nan} | {label: number for number, label in enumerate(labels, 1)}
    for text in dict.fromkeys(spellings):
        if text not in known and _as_number(text) not in known:
            remedy = (
                suggestion(text, labels, "groups") if len(labels) < 1000 else f"they are {listing(labels)}"
            )
            raise InputError(f"the fit has no group {text!r}; {remedy}")
    return np.array([known[text if text in known else _as_number(text)] for text in spellings], dtype=float)


def _as_number(text: str) -> float | str:
    try:
        # Longer numerals are identifiers, which a double cannot tell apart.
        return text if text.isdecimal() and len(text) > 15 else float(text)
    except ValueError:
        return text


def number(text: str, constants: Mapping[str, Array]) -> float:
    if not text.strip():
        raise InputError(f"a value is missing; {_FORMS}")
    if text.count("-") >= 2 and not text.strip("-0123456789T ") and text.strip()[:4].isdecimal():
        raise InputError(f"{text.strip()} looks like a date; give dates in a data file")
    try:
        value = float(text)
    except ValueError:
        lower = Lowering({name: meaning_of(each) for name, each in constants.items()})
        value = float(evaluate(parse(text), lower, Rows())[0])
    if not math.isfinite(value):
        raise InputError(f"{text.strip()} is not a finite number")
    return value
