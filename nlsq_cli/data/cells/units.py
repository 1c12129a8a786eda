"""Units: in a row under the names, or after the number in each cell."""

from nlsq_cli.data.cells.numerals import complex_parts, is_numeral
from nlsq_cli.data.patterns import regex

UNIT = regex(
    r"[(\[].*[)\]]|.*[%°].*|(?:1|[a-zµμ]{1,4})/[a-zA-Zµμ]{1,4}\d?|a\.? ?u\.?|-|"
    r"[fpnuµμmcdkMG]?(?:s|m|g|l|L|A|V|W|J|N|K|C|F|M|Hz|Pa|eV|mol|bar|rad|Ω|[oO]hm)(?:\^?-?\d|[²³])?|"
    r"(?i:h|hr|min|sec|(?:second|minute|hour|day|year|volt|amp|ampere|meter|metre|count|degree|unit)s?|"
    r"deg ?[CF]?|ppm|ppb|rpm|cps|dB|psi)"
)
"""The units that are common enough to tell a row of units from a row of names."""

# A unit may end in a power, but "1h30" and "2x3" hold a second number.
_QUANTITY = regex(
    r"([-+−–]?[\d.,]*\d\.?(?:[eE][-+]?\d+)?)\s?"
    r"((?:[^\W\d_]|[°%‰℃℉])(?:[^\W\d_]|[°%/·*.]| (?=[^\W\d_])){0,11}(?:(?<=m)[23]|\^-?\d|-[123]|⁻[¹²³])?)"
)


def quantity(cell: str) -> tuple[str, str] | None:
    """The numeral and the unit of a cell such as "25.1 °C"; None for any other."""
    parts = _QUANTITY.fullmatch(cell)
    return (parts[1], parts[2]) if parts and is_numeral(parts[1]) and not is_numeral(cell) else None


def unit_of(cell: str) -> str | None:
    return parts[1] if (parts := quantity(cell)) else None


def numerals_in(cell: str) -> tuple[str, ...]:
    """A cell without its unit, or the two parts of a complex number."""
    if not cell or (cell[-1].isdigit() and not cell.strip("0123456789+-.,eE")):
        return (cell,)
    return complex_parts(cell) or (quantity(cell) or (cell,))[:1]
