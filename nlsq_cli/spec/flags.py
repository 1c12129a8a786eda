"""What the command line adds to a problem. Flags are written into the document, which is checked once."""

import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from engine.errors import InputError, listing
from nlsq_cli.spec.data_options import data_options
from nlsq_cli.spec.fields import Flagged
from nlsq_cli.spec.source import STANDARD_INPUT


class Flags(NamedTuple):
    data: str | list[str] | None = None
    """A list is of several files, for one fit."""
    starts: Sequence[str] | None = None
    fixed: Sequence[str] | None = None
    constants: Sequence[str] | None = None
    columns: Sequence[str] | None = None
    sigma: str | None = None
    weights: str | None = None
    where: str | None = None
    intervals: str | None = None
    method: str | None = None
    options: Sequence[str] | None = None
    bounds: Sequence[str] | None = None
    loss: str | None = None
    search: bool = False
    start_from: Path | None = None
    data_options: Sequence[str] | None = None
    per: Sequence[str] | None = None
    series: str | None = None
    definitions: Sequence[str] | None = None
    constraints: Sequence[str] | None = None


def assignments(flag: str, given: Sequence[str] | None) -> dict[str, str]:
    """NAME=VALUE pairs; of two for one name, the later holds."""
    pairs = {}
    for text in (pair for each in given or () for pair in _pairs(flag, each)):
        name, _, value = (part.strip() for part in text.partition("="))
        if not (name and value):
            raise InputError(f"{flag} {text}: expected NAME=VALUE")
        pairs[name] = value
    return pairs


def _pairs(flag: str, text: str) -> list[str]:
    """A flag for numbers may list several, as in `-p a=1,b=2`."""
    items = _items(text) if flag in ("-p", "-c", "--fix", "--bound") else [text]
    return items if all("=" in item for item in items) else [text]


def column_sources(given: Sequence[str] | None) -> dict[str, str | int]:
    """What `--column` says: a header, a path or a position for each name."""
    return {
        name: int(source) if source.isdecimal() and len(source) < 10 else source
        for name, source in assignments("--column", given).items()
    }


def blocks_of(document: dict[str, Any]) -> list[dict[str, Any]]:
    """The tables that describe a block. Here and below, what is malformed is left to the schema."""
    listed = document.get("residuals")
    tables = [table for table in listed if isinstance(table, dict)] if isinstance(listed, list) else []
    return [document] * ("model" in document) + tables


def data_tables(document: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Every `data`, the top level's first, each made a table if it was just a path."""
    for owner in (document, *(block for block in blocks_of(document) if block is not document)):
        if isinstance(owner.get("data"), str | list):
            owner["data"] = {"file": owner["data"]}
        if isinstance(owner.get("data"), dict):
            yield owner["data"]


def change_paths(document: dict[str, Any], changed: Callable[[str], str]) -> None:
    """Replace every path. Several files keep their names, which a `where` or a start may go by."""

    def new(path: Any) -> Any:
        return changed(path) if isinstance(path, str) and path not in ("", STANDARD_INPUT) else path

    places = [(table, "file") for table in data_tables(document)]
    for block in blocks_of(document):
        matrix = block.get("covariance")
        places.append((matrix, "file") if isinstance(matrix, dict) else (block, "covariance"))
    if isinstance(curves := document.get("curves"), dict):
        places += [(table, "file") for table in curves.values() if isinstance(table, dict)]
    if isinstance(parameters := document.get("parameters"), dict):
        starts = (each.get("start") for each in parameters.values() if isinstance(each, dict))
        places += [(start, "file") for start in starts if isinstance(start, dict)]
    for table, key in (place for place in places if place[1] in place[0]):
        given = table[key]
        if isinstance(given, list) and len({each for each in given if isinstance(each, str)}) == len(given):
            given = {path: path for path in given}
        if isinstance(given, dict):
            paths = {name: new(path) for name, path in given.items()}
            table[key] = list(paths) if list(paths) == list(paths.values()) else paths
        else:
            table[key] = new(given)


def apply(flags: Flags, document: dict[str, Any]) -> None:
    _apply_to_data(flags, document)
    _apply_to_noise(flags, document)
    for name, value in assignments("-c", flags.constants).items():
        _table(document, "constants")[name] = _value(value, f"-c {name}")
    for name, text in assignments("-d", flags.definitions).items():
        _table(document, "define")[name] = Flagged(text, f"-d {name}")
    _apply_to_parameters(flags, document)
    for text in flags.constraints or ():
        _table(document, "constraints")[" ".join(text.split())] = Flagged(text, "--constraint")
    if flags.series is not None:
        document["series"] = Flagged(flags.series, "--series")
    if flags.intervals is not None:
        document["intervals"] = Flagged(flags.intervals, "--intervals")


def _apply_to_parameters(flags: Flags, document: dict[str, Any]) -> None:
    def change(name: str, **keys: Any) -> None:
        """A key of None goes."""
        parameters = _table(document, "parameters")
        earlier = parameters.get(name, {})
        merged = (earlier if isinstance(earlier, dict) else {"start": earlier}) | keys
        parameters[name] = {key: value for key, value in merged.items() if value is not None}

    for name, value in assignments("-p", flags.starts).items():
        change(name, start=_value(value, f"-p {name}"))
    for name, value in assignments("--bound", flags.bounds).items():
        if value.count(":") != 1:
            raise InputError(f"--bound {name}={value}: expected LO:HI, where either side may be empty")
        low, high = (_value(side, f"--bound {name}") if side.strip() else None for side in value.split(":"))
        change(name, min=low, max=high)
    for text in flags.per or ():
        names, _, column = (part.strip() for part in text.partition("="))
        if not (names and column):
            raise InputError(f"--per {text}: expected NAME=COLUMN, as in --per a=file")
        for name in names.split(","):
            change(name.strip(), per=Flagged(column, f"--per {name.strip()}"))
    for name, value in assignments("--fix", flags.fixed).items():
        change(name, start=_value(value, f"--fix {name}"), fixed=True, min=None, max=None)


def _apply_to_data(flags: Flags, document: dict[str, Any]) -> None:
    tables, keys = list(data_tables(document)), data_options(flags.data_options)
    named, renamed = keys.pop("file", None), keys.pop("columns", {})
    if (file := named if flags.data is None else flags.data) is not None:
        if len(tables) > 1 and len({str(table["file"]) for table in tables if "file" in table}) > 1:
            shown = listing(file) if isinstance(file, list) else file
            raise InputError(f"the blocks read different files, so {shown} cannot stand for all of them")
        tables = tables or [_table(document, "data")]
        for table in tables:
            table["file"] = Flagged(file, "DATA") if isinstance(file, str) else file
    if not tables and (flags.where is not None or flags.columns):
        raise InputError("--where and --column need a data file")
    if not tables and flags.data_options:
        raise InputError("-D needs a data file")
    for table in tables:
        table.update(keys)
        if flags.where is not None:
            table["where"] = Flagged(flags.where, "--where")
        for name, source in (renamed | column_sources(flags.columns)).items():
            _table(table, "columns")[name] = source


def _apply_to_noise(flags: Flags, document: dict[str, Any]) -> None:
    noise = {
        key: text for key, text in (("sigma", flags.sigma), ("weights", flags.weights)) if text is not None
    }
    outdated = ["sigma", "weights", "covariance"] if noise or flags.loss == "poisson" else []
    if flags.loss is not None:
        noise["loss"] = flags.loss
        outdated += ["loss_scale"] * (flags.loss in ("linear", "poisson"))
    for block in blocks_of(document):
        for key in outdated:
            block.pop(key, None)
        block.update({key: Flagged(text, f"--{key}") for key, text in noise.items()})


def _table(owner: dict[str, Any], key: str) -> dict[str, Any]:
    table = owner.setdefault(key, {})
    return table if isinstance(table, dict) else {}


def _value(text: str, flag: str) -> Any:
    if text.startswith("[") and text.endswith("]"):
        return [_value(item, flag) for item in _items(text[1:-1])]
    try:
        number = float(text)
    except ValueError:
        return Flagged(text, flag)
    if math.isnan(number) or (math.isinf(number) and not flag.startswith("--bound")):
        raise InputError(f"{flag}: expected a finite number")
    return number


def _items(text: str) -> list[str]:
    """The parts between those commas that are outside all brackets."""
    items, depth = [""], 0
    for character in text:
        depth += (character in "([") - (character in ")]")
        if character == "," and not depth:
            items.append("")
        else:
            items[-1] += character
    return items
