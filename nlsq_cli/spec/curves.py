"""The keys of a measured curve."""

from dataclasses import replace

from engine.expression import CURVE_KINDS, CURVE_OUTSIDES
from nlsq_cli.spec.blocks import READING_KEYS, data_source
from nlsq_cli.spec.description import CurveSpec
from nlsq_cli.spec.fields import Fields
from nlsq_cli.spec.source import Wanted


def curve_spec(fields: Fields) -> CurveSpec:
    """Without `x` and `y`, they are a file's first two columns."""
    fields.allow(("x", "y", "kind", "outside", *READING_KEYS))
    manner = fields.choice("kind", *CURVE_KINDS), fields.choice("outside", *CURVE_OUTSIDES)
    if "file" not in fields.table and any(isinstance(fields.table.get(key), list) for key in "xy"):
        return CurveSpec(None, _numbers(fields, "x"), _numbers(fields, "y"), *manner)
    x, y = (
        fields.get(key, str, int) if key in fields.table else usual for key, usual in (("x", 1), ("y", 2))
    )
    return CurveSpec(replace(data_source(fields), wanted=Wanted((x, y))), x, y, *manner)


def _numbers(fields: Fields, key: str) -> tuple[float, ...]:
    values = fields.value(key)
    numbers = tuple(each for each in values if isinstance(each, float)) if isinstance(values, tuple) else None
    if numbers is None or numbers != values:
        raise fields.error(key, "without a file, x and y are lists of numbers")
    return numbers
