"""The options of all methods together."""

from engine.methods import METHODS, options_of
from engine.options import Option


def variants(method: str) -> dict[str, list[Option]]:
    """Each key's declarations, over the method's kinds of storage."""
    found: dict[str, list[Option]] = {}
    for storage in (None, *METHODS[method].forms):
        for key, option in options_of(method, storage).items():
            found.setdefault(key, []).append(option)
    return found


def users() -> dict[str, dict[str, list[Option]]]:
    """For each key, its declarations by method."""
    found: dict[str, dict[str, list[Option]]] = {}
    for method in METHODS:
        for key, options in variants(method).items():
            found.setdefault(key, {})[method] = options
    return found
