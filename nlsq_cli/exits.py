"""Exit codes."""

from enum import IntEnum


class Exit(IntEnum):
    SUCCESS = 0
    NOT_CONVERGED = 1
    BAD_INPUT = 2
    UNMET_EXPECTATION = 3
    INTERRUPTED = 130
