"""Text → tokens."""

import math
import re
from typing import NamedTuple

from engine.expression.limits import MAX_CHARACTERS, MAX_TOKENS
from engine.expression.source import ExpressionError, Span

KEYWORDS = frozenset({"and", "or", "not"})

# These count as letters to `\w`, but x² and ½ are not names.
_POWERS, _FRACTIONS = "²³¹⁰⁴⁵⁶⁷⁸⁹ⁿ", "¼½¾⅐⅑⅒⅓⅔⅕⅖⅗⅘⅙⅚⅛⅜⅝⅞"
_NAME = rf"(?!\d)[^\W{_POWERS}{_FRACTIONS}]+"
_TOKEN = re.compile(
    rf"""(?P<blank>[\s\u200b\ufeff]+)
      | (?P<number>(?:[0-9]+(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?(?:j\b)?)
      | (?:np|numpy|math)\.(?P<of_module>{_NAME})
      | (?P<name>{_NAME})
      | (?P<string>"[^"]*"|'[^']*')
      | (?P<symbol>\*\*|\.[.*/^]|~(?!=)|[<>=!+]=|[-+*/^<>=(),;\[\]])""",
    re.VERBOSE,
)
# What a word processor or an East Asian keyboard makes of an operator. One character each: places hold.
_PASTED = str.maketrans("−–×·⋅∗÷∕＋－＊／＾（），", "--****//+-*/^(),")
_SYNONYMS = {"**": "^", ".*": "*", "./": "/", ".^": "^", "~": "="}
_MODULES = ("Math", "scipy", "special", "sp", "jnp", "torch", "cmath")
_ADVICE = {
    "“”„‘’": "typographic quotes are not understood; use plain quotes",
    "\"'": "this quote is never closed",
    _POWERS + "⁻": "write a power with ^, as in x^2",
    _FRACTIONS: "write a fraction with /, as in 1/2",
    "—‐‑‒": "write a minus with a plain -",
    "\\": "LaTeX is not understood; write as in exp(-t/tau)",
    "{}": "group with ( and )",
    "&": "write 'and'",
    "|": "write 'or', or abs(x) for an absolute value",
    "!": "write 'not' or '!=', or gamma(n + 1) for a factorial",
    "%": "write mod(a, b)",
    "~": "write '!='",
    "≤≥≠": "write <=, >= or !=",
    "?": "write if(condition, a, b)",
    ":": "write a range as first..last, and a choice as if(condition, a, b)",
    "√": "write sqrt(x)",
    "$`.@#": "to use a column whose header is not a plain name, give it one with --column or data.columns",
}


class Token(NamedTuple):
    kind: str
    """"number", "name", "string", "end", or the symbol or keyword itself."""
    text: str
    span: Span


def is_name(text: str) -> bool:
    return re.fullmatch(_NAME, text) is not None and text not in KEYWORDS


def tokenize(source: str, origin: str) -> list[Token]:
    if len(source) > MAX_CHARACTERS:
        raise Span(source, 0, 1, origin).error(f"the expression is over {MAX_CHARACTERS:,} characters long")
    plain = source.translate(_PASTED)
    tokens: list[Token] = []
    position = 0
    while position < len(plain):
        match = _TOKEN.match(plain, position)
        if match is None:
            raise _unexpected(Span(source, position, position + 1, origin))
        span = Span(source, position, match.end(), origin)
        position = match.end()
        kind, text = str(match.lastgroup), match.group()
        if kind == "string":
            text = source[span.start + 1 : span.end - 1]
        elif kind == "of_module":
            kind, text = _of_module(match[kind], span)
        elif kind == "symbol" or text in KEYWORDS:
            kind = _SYNONYMS.get(text, text)
        if kind != "blank":
            tokens.append(Token(kind, text, span))
        if len(tokens) > MAX_TOKENS:
            raise span.error(f"the expression has over {MAX_TOKENS:,} parts; write it with sum()")
    return [*tokens, Token("end", "", Span(source, position, position + 1, origin))]


def _of_module(name: str, span: Span) -> tuple[str, str]:
    """A name of NumPy's or of Python's `math`, as a token's kind and text."""
    if name == "sinc":
        raise span.error("NumPy's sinc(x) is sin(pi*x)/(pi*x), and ours is sin(x)/x; write sinc(pi*x)")
    return ("number", repr(math.e)) if name == "e" else ("name", name)


def _unexpected(span: Span) -> ExpressionError:
    character = span.source[span.start]
    advice = "".join(f"; {text}" for these, text in _ADVICE.items() if character in these)
    if character == "." and span.source.endswith(_MODULES, 0, span.start):
        advice = "; write a function without its module, as in exp(x)"
    return span.error(f"unexpected {character!r}{advice}")
