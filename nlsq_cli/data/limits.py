"""Sizes beyond which a file is refused: above real use, and low enough for the refusal to be quick."""

from engine.errors import InputError

LINE_CHARACTERS = 1_000_000
UNPACKED_BYTES = 2**30
COLUMN_VALUES = 500_000_000
SHEET_CELLS = 100_000_000


def check_unpacked(size: int, remedy: str) -> None:
    if size > UNPACKED_BYTES:
        raise InputError(f"expands to more than the limit of {UNPACKED_BYTES // 2**20:,} MiB; {remedy}")


def check_values(count: int, remedy: str) -> None:
    if count > COLUMN_VALUES:
        raise InputError(f"{count:,} values are more than the limit of {COLUMN_VALUES:,} a column; {remedy}")
