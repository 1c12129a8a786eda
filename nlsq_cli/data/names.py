"""How a name in a problem is compared with a header in a file."""

from unicodedata import normalize

_OPENING = {")": "(", "]": "[", "}": "{"}


def bare(header: str) -> str:
    """A header without its outer blanks and a trailing unit in brackets."""
    text = normalize("NFC", header).strip()
    return text.partition(_OPENING[text[-1]])[0].rstrip() if text[-1:] in _OPENING else text


def folded(text: str) -> str:
    """Text without its case. Also makes one of x and the italic x of an equation editor."""
    return normalize("NFKC", text).casefold()


def plain(header: str) -> str:
    """What is left of a name or a header when all is taken away that a match may ignore."""
    return folded(bare(header))
