"""The one family of exceptions for bad input, and help with wording its messages."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager


class InputError(ValueError):
    """Something the user gave cannot be used. The text says where, what was found and what would work."""


@contextmanager
def located(place: str) -> Iterator[None]:
    """Prefix any `InputError` raised inside with the place that the caller knows and the callee does not."""
    try:
        yield
    except InputError as error:
        if place:
            error.args = (f"{place}: {error}",)
        raise


def closest(word: str, known: Iterable[str]) -> str | None:
    """The known word that `word` is most likely a slip for, if any."""
    from difflib import get_close_matches

    by_folded = {name.casefold(): name for name in known}
    matches = get_close_matches(word.casefold(), by_folded, n=1, cutoff=0.6)
    return by_folded[matches[0]] if matches else None


def suggestion(word: str, known: Iterable[str], noun: str = "choices") -> str:
    """The remedy for an unknown word: the near one, else all that would do."""
    names = list(known)
    if near := closest(word, names):
        return f"did you mean {near!r}?"
    return f"the {noun} are {listing(names, most=30)}" if names else f"there are no {noun}"


def listing(items: Sequence[object], most: int = 8, last: str = "and") -> str:
    """Items as a phrase: "a, b and c", or "a, b and 7 more" when there are over `most`."""
    words = [str(item) for item in items[:most]]
    if len(items) > most:
        words.append(f"{len(items) - most:,} more")
    return f" {last} ".join([", ".join(words[:-1]), words[-1]]) if len(words) > 1 else "".join(words)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
