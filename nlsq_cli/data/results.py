"""A result file, read back."""

import json
import re
from pathlib import Path
from typing import Any

from engine.errors import InputError
from nlsq_cli.data import open_table
from nlsq_cli.spec.source import DataSource

RESULT_FORMAT = 1
JSON_IN_HDF5 = (
    "warnings",
    "inputs",
    "problem",
    "options",
    "expectations",
    "constraints",
    "minima",
    "blocks",
    "summaries",
    "system",
)
"""The keys that an HDF5 result holds as JSON text."""


def read_result(path: Path) -> dict[str, Any]:
    """As the JSON has it, though a missing figure may be NaN. CSV holds only the values."""
    reader = {".h5": _from_hdf5, ".csv": _from_csv}.get(path.suffix.lower(), _from_json)
    try:
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}") from None
    try:
        result = reader(path)
        is_result = all("value" in each for each in result["parameters"].values())
        is_newer = result["format"] > RESULT_FORMAT
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise _no_result(f" (line {error.lineno} is not valid JSON)") from None
    except KeyError as error:
        raise _no_result(f" (it lacks {error.args[0]!r})" if reader is not _from_hdf5 else "") from None
    except (OSError, ValueError, IndexError, TypeError, AttributeError, RuntimeError):
        raise _no_result() from None
    if not is_result:
        raise _no_result(" (a parameter has no value)")
    if is_newer:
        raise InputError(
            f"this nlsq reads format {RESULT_FORMAT}; format {result['format']} needs a newer one"
        )
    return result


def _no_result(cause: str = "") -> InputError:
    return InputError(f"it is not a result{cause}; give a file that `nlsq fit -o` wrote")


def _from_json(path: Path) -> dict[str, Any]:
    """What `nlsq select` wrote stands for its best model."""
    document = dict(json.loads(path.read_bytes()))
    return dict(document["models"][0]["result"]) if "models" in document else document


def _from_csv(path: Path) -> dict[str, Any]:
    """Through the reader of data files, since a spreadsheet may have saved it again."""
    table = open_table(DataSource(str(path)))
    name, value, state = (
        {each.lower(): each for each in table.headers}[key] for key in ("name", "value", "state")
    )
    read = table.read([name, value, state], as_text=[name, state]).values
    values: dict[str, Any] = {}
    for label, number in zip(
        *(read[key][read[state] != "derived"].tolist() for key in (name, value)), strict=True
    ):
        if entry := re.fullmatch(r"(\w+)\[(.*)\]", label, re.DOTALL):
            values.setdefault(entry[1], {})[entry[2]] = number
        else:
            values[label] = number
    parameters = {name: {"value": value} for name, value in values.items()}
    return {"format": RESULT_FORMAT, "parameters": parameters}


def _from_hdf5(path: Path) -> dict[str, Any]:
    import h5py

    from nlsq_cli.data.hdf5.damage import check_heaps, check_type

    def plain(item: Any) -> Any:
        if isinstance(item, h5py.Dataset):
            check_type(item.id.get_type())
            value = item.asstr()[()] if h5py.check_string_dtype(item.dtype) else item[()]
            return value if isinstance(value, str) else value.tolist()
        fields = {key: plain(each) for key, each in item.items()}
        if item.name in ("/", "/solver"):
            return fields | {key: json.loads(fields[key]) for key in JSON_IN_HDF5 if key in fields}
        if item.parent.name in ("/parameters", "/derived") and (labels := fields.pop("groups", None)):
            return {key: dict(zip(labels, each, strict=True)) for key, each in fields.items()}
        return fields

    with path.open("rb") as stream:
        check_heaps(stream)
    with h5py.File(path, "r") as file:
        return dict(plain(file))
