"""Write the table, and read its rows back. Workers render each part, so the caller only orders them."""

import csv
import io
import json
import sys
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from engine.arrays import Array
from nlsq_cli.batch.outcomes import Outcomes, label_cells
from nlsq_cli.batch.recipe import Recipe
from nlsq_cli.report import console
from nlsq_cli.report.outputs import replacing
from nlsq_cli.report.tables import csv_text, jsonable

SUFFIXES = (".csv", ".jsonl", ".h5")
_ROWS_A_WRITE = 8192
"""Empirical: with this many, the fixed cost of a write to HDF5 no longer shows."""


def render(recipe: Recipe, outcomes: Outcomes, parts: Sequence[range]) -> list[bytes]:
    """Each part's rows as bytes: lines of text, or for HDF5 a line of JSON and then the raw figures."""
    named: list[list[Any]] = [outcomes.sources, outcomes.status.tolist()]
    if len(recipe.split.columns) > 1:
        named[1:1] = map(list, zip(*(label_cells(each or ("", "")) for each in outcomes.labels), strict=True))
    elif recipe.split.columns:
        named.insert(1, outcomes.labels)
    counts = [
        np.where(each < 0, np.array(None), each).tolist() for each in (outcomes.rows, outcomes.iterations)
    ]
    closing = [*counts, outcomes.messages.tolist()]
    if recipe.suffix == ".h5":
        return [
            json.dumps([column[own.start : own.stop] for column in named + closing]).encode()
            + b"\n"
            + outcomes.figures[own.start : own.stop].astype("<f8").tobytes()
            for own in parts
        ]
    if recipe.suffix == ".csv":
        cells = [*map(_cells, named), _numerals(outcomes.figures), *map(_cells, closing)]
        lines = list(map(",".join, zip(*cells, strict=True)))
    else:
        header, columns = recipe.header, [*named, *jsonable(outcomes.figures.T), *closing]
        lines = [json.dumps(dict(zip(header, row, strict=True))) for row in zip(*columns, strict=True)]
    return [_encoded("\n".join(lines[own.start : own.stop]) + "\n") for own in parts]


def parsed(recipe: Recipe, rendered: bytes) -> dict[str, Any]:
    """The inverse of `render`, by column: the figures as arrays, and the rest as sequences."""
    figures = recipe.figures
    if recipe.suffix == ".h5":
        ((others, numbers),) = _gathered([rendered], len(figures))
        names = [name for name in recipe.header if name not in figures] + figures
        return dict(zip(names, [*others, *numbers.T], strict=True))
    rows: Iterable[Iterable[Any]] = (
        csv.reader(io.StringIO(rendered.decode(), newline=""))
        if recipe.suffix == ".csv"
        else (json.loads(line).values() for line in rendered.splitlines())
    )
    columns = dict(zip(recipe.header, zip(*rows, strict=True), strict=True))
    return {**columns} | {
        name: np.array([None if cell == "" else cell for cell in columns[name]], dtype=float)
        for name in figures
    }


def write(path: Path, recipe: Recipe, ordered: Iterable[bytes]) -> None:
    with replacing(path) as scratch:
        if recipe.suffix == ".h5":
            _write_hdf5(scratch, recipe, ordered)
            return
        with scratch.open("wb") as file:
            file.writelines(chain([_heading(recipe)] * (recipe.suffix == ".csv"), ordered))


def show(recipe: Recipe, ordered: Iterable[bytes]) -> bool:
    """As CSV on standard output, for as long as it is read. Tells whether that was to the end."""
    screen, shown = console.out(), console.printable if sys.stdout.isatty() else str
    return all(screen.write(shown(part.decode())) for part in chain([_heading(recipe)], ordered))


def _heading(recipe: Recipe) -> bytes:
    return _encoded(",".join(map(csv_text, recipe.header)) + "\n")


def _encoded(text: str) -> bytes:
    return text.encode(errors="backslashreplace")  # a file's name may hold bytes that are not UTF-8


def _numerals(figures: Array) -> list[str]:
    """Each row as the shortest cells that read back exactly. `repr` would take as long as the fits."""
    import orjson

    rows = (
        orjson.dumps(figures, option=orjson.OPT_SERIALIZE_NUMPY)
        .decode()[2:-2]
        .replace("null", "")
        .split("],[")
    )
    for row in np.flatnonzero(np.isinf(figures).any(axis=1)):
        rows[row] = ",".join(map(repr, figures[row].tolist())).replace("nan", "")
    return rows


_cell = lru_cache(maxsize=4096)(csv_text)
"""The same few hundred messages come in every task."""


def _cells(values: Sequence[str | int | None]) -> Iterator[str]:
    cells = {each: _cell(each) if isinstance(each, str) else str(each) for each in set(values)}
    return map((cells | {None: ""}).__getitem__, values)


class _DeferringFile(io.FileIO):
    """Keeps a failure to write until it is closed. HDF5 would crash on a file that it could not finish."""

    fault: OSError | None = None

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while rest and not self.fault:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.fault = error.with_traceback(None)
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.fault = error.with_traceback(None)
            return 0

    def __exit__(self, *_: object) -> None:
        self.close()
        if self.fault:
            raise self.fault


def _write_hdf5(path: Path, recipe: Recipe, ordered: Iterable[bytes]) -> None:
    import h5py

    figures, whole = recipe.figures, {"rows", "iterations", *["index"] * bool(recipe.split.axes)}
    others = [name for name in recipe.header if name not in figures]
    with _DeferringFile(path, "w+") as stream, h5py.File(stream, "w", track_order=True) as file:
        sets = {
            name: file.create_dataset(
                name.replace("/", "%2F"),
                (0,),
                "f8" if name in figures else "i8" if name in whole else h5py.string_dtype(),
                maxshape=(None,),
                chunks=(1024,),
            )
            for name in recipe.header
        }
        for columns, numbers in _gathered(ordered, len(figures)):
            if stream.fault:
                break
            block: dict[str, Any] = dict(zip(figures, numbers.T, strict=True))
            for name, cells in zip(others, columns, strict=True):
                if name in whole:
                    block[name] = [-1 if each is None else each for each in cells]
                else:
                    texts = {each: _encoded(each or "").replace(b"\0", b"") for each in set(cells)}
                    block[name] = np.array([texts[each] for each in cells], dtype=object)
            for name, dataset in sets.items():
                dataset.resize((len(dataset) + len(numbers),))
                dataset[-len(numbers) :] = block[name]


def _gathered(ordered: Iterable[bytes], width: int) -> Iterator[tuple[list[list[Any]], Any]]:
    """The rows of small parts joined, since each write to a dataset costs as much as many rows."""
    held: list[list[list[Any]]] = []
    numbers = bytearray()
    for part in chain(ordered, [b""]):
        if part:
            line, _, raw = part.partition(b"\n")
            held.append(json.loads(line))
            numbers += raw
        if held and (not part or len(numbers) >= 8 * width * _ROWS_A_WRITE):
            columns = [list(chain(*own)) for own in zip(*held, strict=True)]
            yield columns, np.frombuffer(numbers, "<f8").reshape(-1, width)
            held, numbers = [], bytearray()
