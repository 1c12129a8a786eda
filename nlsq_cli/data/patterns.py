"""Regular expressions that are compiled when first used: all of them would take longer than a small fit."""

import re
from typing import Any, cast


class _Deferred:
    def __init__(self, pattern: str, flags: int) -> None:
        self.pattern, self.flags = pattern, flags

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # as when it is copied or pickled
            raise AttributeError(name)
        setattr(self, name, method := getattr(re.compile(self.pattern, self.flags), name))
        return method


def regex(pattern: str, flags: int = 0) -> re.Pattern[str]:
    return cast(re.Pattern[str], _Deferred(pattern, flags))
