"""One table of predictions, over all the blocks that the points suit."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from engine.errors import InputError, listing, located
from nlsq_cli.data.table import Selector
from nlsq_cli.notice import Notice
from nlsq_cli.prediction.bands import Bands, bands, states_at, why_no_errors
from nlsq_cli.prediction.fitted import Fitted, FittedBlock
from nlsq_cli.prediction.inverse import Sought, inverted, solutions
from nlsq_cli.prediction.new_data import NewData
from nlsq_cli.prediction.points import MissingInput, Points, given_values, points_for

_ROWS_AT_ONCE = 65536


class Predictions(NamedTuple):
    header: list[str]
    rows: Iterator[tuple[object, ...]]
    warnings: list[Notice]


def predictions(
    fitted: Fitted,
    at: Sequence[str],
    file: str | None,
    mapped: Mapping[str, Selector],
    number: int | None,
    unknown: Sought | None = None,
) -> Predictions:
    """`mapped` names columns of `file`, and `number` picks one block. An `unknown` is solved for."""
    blocks = [block for block in fitted.blocks if number in (None, block.number)]
    if not blocks:
        choices = listing(sorted({block.number for block in fitted.blocks}), last="or")
        raise InputError(f"--block {number}: there is no such block with a `model`; choose {choices}")
    columns = list(Bands._fields)
    if unknown:
        blocks, columns[0] = inverted(fitted, blocks, unknown.name), _named(unknown.name, columns[1:])
    _refuse_unused(mapped, file, blocks)
    chosen = _points(fitted, blocks, at, NewData(file, mapped) if file else None)
    is_numbered = len({block.number for block in fitted.blocks}) > 1
    warnings, parts = list(filter(None, [why_no_errors(fitted)])), []
    taken = {"block", *columns, *(name for each in chosen for name in each.columns)}
    states: dict[str, Any] = {}
    for asked in chosen:
        place = f"block {asked.block.number}" * is_numbered
        with located(place):
            points, figures, doubts = (
                solutions(fitted, asked, unknown) if unknown else (asked, *bands(fitted, asked))
            )
        warnings += points.warnings
        warnings += [Notice(code, f"{place}: {message}" if place else message) for code, message in doubts]
        own = {"block": np.full(points.rows, points.block.number)} if is_numbered else {}
        own |= {"part": np.full(points.rows, points.block.part)} if points.block.part else {}
        found = {
            f"{name}_state" if name in taken else name: each
            for name, each in ({} if unknown else states_at(fitted, points)).items()
        }
        states |= found
        parts.append(
            own | _inputs(fitted, points, [*own, *columns]) | dict(zip(columns, figures, strict=True)) | found
        )
    inputs = dict.fromkeys(name for part in parts for name in part if name not in (*columns, *states))
    header = [*inputs, *columns, *states]
    return Predictions(header, _rows(parts, header), list(dict.fromkeys(warnings)))


def _points(
    fitted: Fitted, blocks: Sequence[FittedBlock], at: Sequence[str], data: NewData | None
) -> list[Points]:
    given = given_values(fitted, blocks, at)
    suited, lacks = [], []
    for block in blocks:
        try:
            with located(f"block {block.number}" * (blocks[0].number != blocks[-1].number)):
                if block.convolves and (data is None or given.keys() & block.inputs):
                    raise MissingInput(
                        "the model has a convolution, which needs a whole table: "
                        "give a data file whose rows are spaced like the fitted ones, and no --at"
                    )
                suited.append(points_for(block, fitted, given, data))
        except MissingInput as lack:
            lacks.append((block, lack))
    if given or data:  # a block with no inputs, such as a prior, was then not asked about
        suited = [each for each in suited if each.block.names or len(blocks) == 1]
    for block, error in lacks:
        is_meant = any(
            name in block.names and all(name not in each.columns for each in suited) for name in given
        )
        if is_meant or not any(each.block.names for each in suited):
            raise error
    return suited or [points_for(block, fitted, given, data) for block in blocks]


def _refuse_unused(mapped: Mapping[str, Selector], file: str | None, blocks: Sequence[FittedBlock]) -> None:
    if mapped and not file:
        raise InputError("--column needs a data file")
    names = list(dict.fromkeys(name for block in blocks for name in block.names))
    for name in mapped:
        if name not in names:
            raise InputError(
                f"--column {name}: this is not an input; the model takes {listing(names) or 'none'}"
            )


def _inputs(fitted: Fitted, points: Points, taken: Sequence[str]) -> dict[str, Any]:
    columns: dict[str, Any] = dict(points.columns)
    for name in columns.keys() & fitted.groups.keys():
        labels = np.array(["", *fitted.groups[name]], dtype=object)
        columns[name] = labels[np.nan_to_num(columns[name]).astype(np.intp)]
    for name in [name for name, values in columns.items() if np.iscomplexobj(values)]:
        columns |= {f"{name}_re": (values := columns.pop(name)).real, f"{name}_im": values.imag}
    return {_named(name, taken): values for name, values in columns.items()}


def _named(name: str, taken: Sequence[str]) -> str:
    return f"{name}_input" if name in taken else name


def _rows(parts: Sequence[Mapping[str, Any]], header: Sequence[str]) -> Iterator[tuple[object, ...]]:
    for part in parts:
        blank = np.full_like(part["stderr"], np.nan)
        for first in range(0, len(blank), _ROWS_AT_ONCE):
            columns = (part.get(name, blank)[first : first + _ROWS_AT_ONCE].tolist() for name in header)
            yield from zip(*columns, strict=True)
