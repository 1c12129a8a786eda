"""A result → JSON, CSV or HDF5."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from nlsq_cli.analysis.result import Estimate, Result, entries
from nlsq_cli.compiler.problem import CompiledProblem
from nlsq_cli.report.outputs import failed_name, replacing, writing_to
from nlsq_cli.report.tables import jsonable, write_table

RESULT_FORMAT = 1
RESULT_SUFFIXES = (".json", ".csv", ".h5")
_CSV_HEADER = ("name", "value", "stderr", "interval_low", "interval_high", "start", "state", "status")
_JSON_IN_HDF5 = ("warnings", "inputs", "problem", "options", "expectations")


def as_document(result: Result, problem: CompiledProblem, call: Mapping[str, Any]) -> dict[str, Any]:
    """`call` is the problem as a document. Arrays stay arrays, with NaN for a missing figure."""
    solution = result.solution
    covariance = (
        None if result.covariance is None else {"names": result.unknowns, "matrix": result.covariance}
    )
    return {
        "format": RESULT_FORMAT,
        "status": str(solution.status),
        "message": solution.message,
        "parameters": {name: _fields(estimate) for name, estimate in result.parameters.items()},
        "derived": {name: _fields(estimate) for name, estimate in result.derived.items()},
        "statistics": result.statistics._asdict(),
        "covariance": covariance,
        "solver": {"method": solution.method, "options": solution.options, **asdict(solution.counts)},
        "warnings": [warning._asdict() for warning in result.warnings],
        "expectations": result.expectations,
        "inputs": [{"path": path, "sha256": digest} for path, digest in problem.digests().items()],
        # Constants as numbers, since some may have come from the data file.
        "problem": {key: value for key, value in call.items() if key != "solver"}
        | {"constants": problem.constants},
    }


def to_json(document: Mapping[str, Any]) -> str:
    plain = jsonable(document)
    for estimate in (*plain["parameters"].values(), *plain["derived"].values()):
        interval = estimate["interval"]
        is_vector = isinstance(estimate["value"], list)
        estimate["interval"] = [_or_null(each) for each in interval] if is_vector else _or_null(interval)
    return json.dumps(plain, indent=2, allow_nan=False, default=str) + "\n"


def write_verdict(path: Path, result: Result, document: Mapping[str, Any], is_success: bool) -> Path:
    """Only a success goes to `path`, so that Make never takes a failed fit for a fresh target."""
    target = path if is_success else failed_name(path)
    _write(target, result, document)
    if is_success:
        with writing_to(failed_name(path)):
            failed_name(path).unlink(missing_ok=True)
    return target


def _write(path: Path, result: Result, document: Mapping[str, Any]) -> None:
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
        return
    with replacing(path) as scratch:
        if suffix == ".json":
            scratch.write_text(to_json(document), encoding="utf-8", newline="\n")
        else:
            import h5py

            with h5py.File(scratch, "w") as file:
                _write_group(file, document)


def _fields(estimate: Estimate) -> dict[str, Any]:
    value, stderr, margin, start, state = estimate
    fields = {
        "value": value,
        "stderr": stderr,
        "interval": np.stack([value - margin, value + margin], axis=-1),
    }
    return fields if state is None else fields | {"start": start, "state": state.tolist()}


def _or_null(interval: list[float | None]) -> list[float | None] | None:
    """A null side means an open one, so no interval at all is null as a whole."""
    return None if interval == [None, None] else interval


def _write_group(group: Any, document: Mapping[str, Any]) -> None:
    for key, value in document.items():
        if key in _JSON_IN_HDF5 and group.name in ("/", "/solver"):
            value = json.dumps(jsonable(value), default=str)
        if isinstance(value, Mapping):
            _write_group(group.create_group(key, track_order=True, track_times=False), value)
        elif value is not None:
            group.create_dataset(key, data=value, track_times=False)
