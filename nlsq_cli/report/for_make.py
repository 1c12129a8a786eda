"""Files that let a call be repeated: a rule for Make, and the call as a problem file."""

import os
import re
from collections.abc import Iterable, Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any

from engine.errors import InputError
from nlsq_cli.report.outputs import replacing
from nlsq_cli.spec.flags import paths
from nlsq_cli.spec.source import STANDARD_INPUT


def write_depfile(path: Path, target: Path, inputs: Iterable[str]) -> None:
    names = [_for_make(name) for name in dict.fromkeys(inputs) if name not in ("", STANDARD_INPUT)]
    rule = " ".join([_for_make(str(target)).replace("%", r"\%") + ":", *names]) + "\n"
    with replacing(path) as scratch:
        scratch.write_bytes(os.fsencode(rule))


def refuse_unspeakable(names: Iterable[str]) -> None:
    """What `write_depfile` would refuse, before a long run and not after it."""
    for name in names:
        _for_make(name)


def _for_make(name: str) -> str:
    if re.search(r"[\n\r\t;=]", name):
        raise InputError(f"--depfile: Make has no way to spell the name {name!r}; rename the file")
    # Backslashes are doubled only where they would otherwise escape what follows.
    return re.sub(r"(\\*)([ #:|*?\[])", r"\1\1\\\2", name).replace("$", "$$")


def write_problem(path: Path, call: Mapping[str, Any]) -> None:
    """Its paths lead from its own folder to the same files."""
    import tomli_w

    document = deepcopy(dict(call))
    for table, key in paths(document):
        if (file := table.get(key, STANDARD_INPUT)) != STANDARD_INPUT and not Path(file).is_absolute():
            whole = Path(file).parent.resolve() / Path(file).name
            table[key] = Path(os.path.relpath(whole, path.parent.resolve())).as_posix()
    with replacing(path) as scratch:
        scratch.write_text(tomli_w.dumps(document), encoding="utf-8", errors="backslashreplace", newline="\n")
