"""SPEC and flags → a `ProblemSpec`."""

import os
import re
from collections.abc import Collection
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from engine.errors import InputError, located
from nlsq_cli.spec.description import ProblemSpec, SolverSpec
from nlsq_cli.spec.fields import Fields, Flagged
from nlsq_cli.spec.files import has_model, read_document
from nlsq_cli.spec.flags import Flags, apply, assignments, change_paths
from nlsq_cli.spec.schema import describe
from nlsq_cli.spec.source import STANDARD_INPUT

_DATA_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".h5")
"""They only choose the message for a file that does not exist."""


class Loaded(NamedTuple):
    spec: ProblemSpec
    document: dict[str, Any]
    """The call as a problem file, with paths that open from the working directory."""
    own_constants: Collection[str]
    """The constants that the file itself declares."""


def is_formula(spec: str) -> bool:
    # Not pathlib, which raises for a formula that is too long to be a file's name.
    is_like_one = (
        "=" in spec or "~" in spec[1:] or (bool(re.search(r"[(*^+]|\s[-/]", spec)) and not _has_suffix(spec))
    )
    return is_like_one and not spec.endswith(".toml") and not os.path.exists(spec)  # noqa: PTH110


def _has_suffix(spec: str) -> bool:
    return bool(re.search(r"(?<!np)(?<!numpy)(?<!math)\.[A-Za-z]\w{0,7}$", spec))


def is_data(spec: str) -> bool:
    """Whether what stands for a problem is a data file. A problem file may have any name, or be a pipe."""
    if spec == STANDARD_INPUT:
        return True
    if is_formula(spec) or spec.lower().endswith(".toml"):
        return False
    if not os.path.exists(spec):  # noqa: PTH110
        return spec.lower().endswith(_DATA_SUFFIXES)
    return Path(spec).is_file() and not has_model(Path(spec))


def load(spec: str, flags: Flags) -> Loaded:
    if not spec.strip():
        raise InputError("SPEC is empty; give a problem file, or a formula such as 'y = a*x + b'")
    label = "" if is_formula(spec) else spec
    with located(label):
        document: dict[str, Any] = read_document(Path(spec)) if label else {"model": Flagged(spec, "formula")}
        change_paths(document, partial(_data_path, Path(spec)))
        declares_all = "parameters" in document
        own_constants = set(Fields(document).within("constants").table)
        apply(flags, document)
        included = {}
        if "include" in document:
            from nlsq_cli.spec.includes import merge_included

            included = merge_included(document, Path(spec), _data_path)
        described = describe(document, label, declares_all, _solver(document, flags))
        return Loaded(described._replace(included=included), document, own_constants)


def _data_path(problem: Path, file: str) -> str:
    """From the problem file's folder; a problem that comes through a pipe has none."""
    folder = problem.parent if problem.is_file() and problem != Path("/dev/stdin") else Path()
    as_written = Path.home() / file[2:] if file.startswith("~/") else folder / file
    from_windows = folder / file.replace("\\", "/")
    is_from_windows = not os.path.exists(as_written) and os.path.exists(from_windows)  # noqa: PTH110
    return str(from_windows if is_from_windows else as_written)


def _solver(document: dict[str, Any], flags: Flags) -> SolverSpec:
    fields = Fields(document).within("solver")
    from_file = {key: value for key, value in fields.table.items() if key != "method"}
    from_flags = assignments("-O", flags.options) | ({"search": "true"} if flags.search else {})
    method = from_flags.pop("method", None)
    method = flags.method or method
    if method is None:
        return SolverSpec(fields.get("method", str) or "auto", from_file | from_flags, {})
    return SolverSpec(method, from_flags, from_file)
