"""A warning about a result."""

from typing import NamedTuple


class Notice(NamedTuple):
    code: str
    """Stable, for scripts; `docs/results.md` lists them."""
    message: str
