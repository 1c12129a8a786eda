"""Text → tokens."""

import re
from typing import NamedTuple

from engine.expression.limits import MAX_CHARACTERS
from engine.expression.source import Span

KEYWORDS = frozenset({"and", "or", "not"})

# Superscript digits count as letters to `\w`, but x² is not a name.
_NAME = r"[^\W\d²³¹⁰⁴-⁹][^\W²³¹⁰⁴-⁹]*"
_TOKEN = re.compile(
    rf"""(?P<blank>[\s\u200b\ufeff]+)
      | (?P<number>(?:[0-9]+(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<name>{_NAME})
      | (?P<string>"[^"]*"|'[^']*')
      | (?P<symbol>\*\*|\.\.|[<>=!]=|[-+*/^<>=(),\[\]])""",
    re.VERBOSE,
)
# What a word processor or a web page makes of an operator. One character each, so that places hold.
_PASTED = str.maketrans("−–×·⋅∗÷∕", "--****//")
_SYNONYMS = {"**": "^"}
_ADVICE = {
    "“”„‘’": "typographic quotes are not understood; use plain quotes",
    "\"'": "this quote is never closed",
    "²³¹⁰⁴⁵⁶⁷⁸⁹⁻": "write a power with ^, as in x^2",
    "{}": "group with ( and )",
    "&": "write 'and'",
    "|": "write 'or', or abs(x) for an absolute value",
    "!": "write 'not' or '!=', or gamma(n + 1) for a factorial",
    "%": "write mod(a, b)",
    "~": "write the model as 'observed = predicted'",
    "≤≥≠": "write <=, >= or !=",
    "?:": "write if(condition, a, b)",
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
    tokens = []
    position = 0
    while position < len(plain):
        match = _TOKEN.match(plain, position)
        if match is None:
            character = source[position]
            advice = "".join(f"; {text}" for these, text in _ADVICE.items() if character in these)
            raise Span(source, position, position + 1, origin).error(f"unexpected {character!r}{advice}")
        span = Span(source, position, match.end(), origin)
        position = match.end()
        kind, text = str(match.lastgroup), match.group()
        if kind == "string":
            text = source[span.start + 1 : span.end - 1]
        elif kind == "symbol" or text in KEYWORDS:
            kind = _SYNONYMS.get(text, text)
        if kind != "blank":
            tokens.append(Token(kind, text, span))
    return [*tokens, Token("end", "", Span(source, position, position + 1, origin))]
