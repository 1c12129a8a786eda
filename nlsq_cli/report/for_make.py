"""Files that let a call be repeated: a rule for Make, and the call as a problem file."""

import os
import re
from collections.abc import Iterable, Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any

from engine.errors import InputError
from nlsq_cli.report.outputs import replacing
from nlsq_cli.spec.flags import change_paths
from nlsq_cli.spec.source import STANDARD_INPUT


def write_depfile(path: Path, target: Path, inputs: Iterable[str]) -> None:
    """Each input also gets an empty rule, so that Make refits when one has gone, and does not stop."""
    names = [name for name in dict.fromkeys(inputs) if name not in ("", STANDARD_INPUT)]
    rules = [" ".join([_as_target(str(target)), *map(_as_prerequisite, names)]), *map(_as_target, names)]
    with replacing(path) as scratch:
        scratch.write_bytes(os.fsencode("\n".join([*rules, ""])))


def refuse_unspeakable(names: Iterable[str]) -> None:
    """What `write_depfile` would refuse, before a long run and not after it."""
    for name in names:
        _as_prerequisite(name)


def _as_target(name: str) -> str:
    return _for_make(name, "%") + (" :" if name.endswith("&") else ":")  # `&:` would group targets.


def _as_prerequisite(name: str) -> str:
    return _for_make(name, "|")


def _for_make(name: str, also_special: str) -> str:
    if re.search(r"[\n\r\t;]|\\$", name):
        raise InputError(f"--depfile: Make has no way to spell the name {name!r}; rename the file")
    # Backslashes are doubled only where they would otherwise escape what follows.
    escaped = re.sub(rf"(\\*)([ #:*?\[{also_special}])", r"\1\1\\\2", name).replace("$", "$$")
    # Make tells a rule from an assignment before it calls functions.
    return escaped.replace("=", "$(strip =)")


def write_problem(path: Path, call: Mapping[str, Any]) -> None:
    """Its paths lead from its own folder to the same files."""
    import tomli_w

    def from_its_folder(file: str) -> str:
        whole = Path(file).parent.resolve() / Path(file).name
        return (
            file
            if Path(file).is_absolute()
            else Path(os.path.relpath(whole, path.parent.resolve())).as_posix()
        )

    change_paths(document := deepcopy(dict(call)), from_its_folder)
    text = tomli_w.dumps(document)
    if line := re.search(r".*[\ud800-\udfff].*", text):  # How Python holds bytes that are not UTF-8.
        raise InputError(
            f"--save-problem: a problem file is UTF-8, and {line[0].strip()!r} is not; "
            "rename the file, or link to it under another name"
        )
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")
