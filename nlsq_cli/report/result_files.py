"""A result → JSON, CSV or HDF5."""

import io
import json
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from nlsq_cli.analysis.result import STATES, Estimate, Result, entries
from nlsq_cli.compiler.problem import CompiledProblem
from nlsq_cli.data.results import JSON_IN_HDF5, RESULT_FORMAT
from nlsq_cli.prediction.record import block_records, problem_record, system_record
from nlsq_cli.report.outputs import replacing
from nlsq_cli.report.tables import jsonable, write_table

RESULT_SUFFIXES = (".json", ".csv", ".h5")
_ENCODER = json.JSONEncoder(allow_nan=False, default=str)
_CSV_HEADER = ("name", "value", "stderr", "interval_low", "interval_high", "start", "state", "status")


def as_document(result: Result, problem: CompiledProblem, call: Mapping[str, Any]) -> dict[str, Any]:
    """`call` is the problem as a document. Arrays stay arrays, with NaN for a missing figure."""
    solution, by_blocks = result.solution, None
    if result.uncertainty and result.covariance is None:
        from nlsq_cli.prediction.block_covariance import block_covariance_record

        by_blocks = block_covariance_record(result, problem.layout)
    return {
        "format": RESULT_FORMAT,
        "status": str(solution.status),
        "message": solution.message,
        "parameters": {name: _fields(estimate) for name, estimate in result.parameters.items()},
        "derived": {name: _fields(estimate) for name, estimate in result.derived.items()},
        **({"constraints": _holds(result)} if result.constraints else {}),
        "statistics": result.statistics._asdict(),
        "intervals": result.intervals,
        "covariance": _covariance(result),
        **({"block_covariance": by_blocks} if by_blocks else {}),
        "minima": [each._asdict() for each in result.minima],
        "solver": {"method": solution.method, "options": solution.options, **asdict(solution.counts)},
        "warnings": [warning._asdict() for warning in result.warnings],
        "expectations": result.expectations,
        "inputs": [{"path": path, "sha256": digest} for path, digest in problem.digests().items()],
        "blocks": block_records(problem, result),
        **({"summaries": problem.summaries} if problem.summaries else {}),
        **({"system": system_record(problem)} if problem.states else {}),
        "problem": problem_record(problem, call),
    }


def to_json(document: Mapping[str, Any]) -> str:
    shown = {
        key: {name: _in_json(fields) for name, fields in value.items()}
        if key in ("parameters", "derived")
        else jsonable(value)
        for key, value in document.items()
    }
    return "".join([*_indented(shown, "\n"), "\n"])


def _indented(value: Any, newline: str) -> Iterator[str]:
    """A list of numbers stays on one line, where the library's quick encoder can write it."""
    if isinstance(value, dict) and value:
        for index, (key, item) in enumerate(value.items()):
            yield f"{',' if index else '{'}{newline}  {json.dumps(key)}: "
            yield from _indented(item, newline + "  ")
        yield newline + "}"
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        for index, item in enumerate(value):
            yield f"{',' if index else '['}{newline}  "
            yield from _indented(item, newline + "  ")
        yield newline + "]"
    else:
        yield _ENCODER.encode(value)


def write_result(path: Path, result: Result, document: Mapping[str, Any]) -> None:
    suffix = path.suffix.lower()
    if suffix == ".csv":
        listed = (
            entry
            for name, each in {**result.parameters, **result.derived}.items()
            for entry in entries(name, each)
        )
        write_table(
            path,
            _CSV_HEADER,
            ((*entry[:-1], entry.state or "derived", document["status"]) for entry in listed),
        )
    elif suffix == ".h5":
        write_hdf5(path, document)
    else:
        write_text(path, to_json(document))


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def write_hdf5(path: Path, document: Mapping[str, Any]) -> None:
    import h5py

    # In memory first, since the library can crash when a disk is full.
    with h5py.File(image := io.BytesIO(), "w") as file:
        _write_group(file, document)
    with replacing(path) as scratch:
        scratch.write_bytes(image.getbuffer())


def _covariance(result: Result) -> dict[str, Any] | None:
    if result.covariance is None or result.uncertainty is None:
        return None
    factors = result.uncertainty.factors(len(result.unknowns))
    return {"names": result.unknowns, "matrix": result.covariance, **factors._asdict()}


def _holds(result: Result) -> dict[str, Any]:
    return {
        name: {
            key: dict(zip(labels, own.tolist(), strict=True)) if labels else own.tolist()
            for key, own in (("active", active), ("multiplier", multiplier))
        }
        for name, (active, multiplier, labels) in result.constraints.items()
    }


def _fields(estimate: Estimate) -> dict[str, Any]:
    value, stderr, interval, start, state, labels = estimate
    fields: dict[str, Any] = {"value": value, "stderr": stderr, "interval": interval}
    if state is not None:
        fields |= {"start": start, "state": np.array(STATES, dtype=object)[state, ...].tolist()}
    return fields | ({"groups": labels} if labels else {})


def _in_json(fields: Mapping[str, Any]) -> dict[str, Any]:
    """A null side of an interval is an open one, so no interval at all is null as a whole."""
    shown = {
        key: value if key == "state" else jsonable(value)
        for key, value in fields.items()
        if key not in ("interval", "groups")
    }
    is_present = ~np.isnan(fields["interval"]).any(axis=-1)
    pairs = iter(jsonable(fields["interval"][is_present]))
    intervals = [next(pairs) if each else None for each in is_present.ravel().tolist()]
    shown["interval"] = intervals if is_present.ndim else intervals[0]
    shown = {key: shown[key] for key in fields if key in shown}
    labels = fields.get("groups")
    return {key: dict(zip(labels, values, strict=True)) for key, values in shown.items()} if labels else shown


def _write_group(group: Any, document: Mapping[str, Any]) -> None:
    for key, value in document.items():
        if key in JSON_IN_HDF5 and group.name in ("/", "/solver"):
            value = json.dumps(jsonable(value), default=str)
        if isinstance(value, Mapping):
            _write_group(group.create_group(key, track_order=True, track_times=False), value)
        elif value is not None:
            group.create_dataset(key, data=_storable(value), track_times=False)


def _storable(value: Any) -> Any:
    """HDF5's text is UTF-8 that ends at a NUL, so a NUL and bytes of other encodings are spelt out."""
    if isinstance(value, str):
        return value.replace("\0", r"\x00").encode(errors="backslashreplace").decode()
    is_texts = isinstance(value, list | tuple) and value and isinstance(value[0], str)
    return [_storable(each) for each in value] if is_texts else value
