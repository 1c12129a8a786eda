"""The points to predict at: every combination of a data file's rows and the values of each `--at`."""

import math
from collections.abc import Mapping, Sequence
from shlex import quote
from typing import NamedTuple

import numpy as np

from engine.arrays import Array
from engine.errors import InputError, closest, listing, located
from nlsq_cli.compiler.values import Constants
from nlsq_cli.notice import Notice
from nlsq_cli.prediction.fitted import Fitted, FittedBlock
from nlsq_cli.prediction.new_data import NewData
from nlsq_cli.prediction.values import MAX_POINTS, group_numbers, numbers
from nlsq_cli.spec.flags import assignments
from nlsq_cli.spec.source import FILE_COLUMN


class Points(NamedTuple):
    block: FittedBlock
    rows: int
    columns: dict[str, Array]
    """For a column that tells groups apart, the groups' numbers."""
    warnings: list[Notice]


class MissingInput(InputError):
    """Among several blocks, one that lacks an input is passed over."""


def given_values(fitted: Fitted, blocks: Sequence[FittedBlock], texts: Sequence[str]) -> dict[str, Array]:
    """What `--at` says, by the model's names. A name may also be given as the header that the fit read."""
    names = {
        header: name for block in blocks for name, header in block.headers.items() if name in block.names
    }
    names |= {name: name for block in blocks for name in block.names}
    given: dict[str, Array] = {}
    for written, text in (pair for each in texts for pair in assignments("--at", [each]).items()):
        with located(f"--at {written}"):
            if (name := names.get(written)) is None:
                raise InputError(_why_no_input(written, fitted, list(dict.fromkeys(names.values()))))
            if labels := fitted.groups.get(name):
                spellings = [text] if text in labels else [item.strip() for item in text.split(",")]
                values = group_numbers(spellings, labels)
            else:
                values = numbers(text, fitted.constants)
            given[name] = np.append(given.get(name, []), values)
    return given


def points_for(
    block: FittedBlock, fitted: Fitted, given: Mapping[str, Array], data: NewData | None
) -> Points:
    """Groups that are not named are all taken, and so is the range of a `for`."""
    own = {name: values for name, values in given.items() if name in block.names}
    from_file, warnings, remedy = _read(block, fitted, data, list(own)) if data else ({}, [], "")
    known = {*own, *from_file}
    if missing := [name for name in block.inputs if name not in known and name not in fitted.groups]:
        remedy = (
            remedy
            or f"give it as --at {missing[0]}=V1,V2 or --at {missing[0]}=LO:HI:COUNT, or in a data file"
        )
        raise MissingInput(f"the model needs {listing(missing)}; {remedy}")
    axes = [
        {name: np.arange(1.0, len(fitted.groups[name]) + 1)} for name in block.inputs if name not in known
    ]
    axes += [from_file] * bool(from_file) + [{name: values} for name, values in own.items()]
    if block.spec.loop and not known & {block.variable, *block.inputs}:
        constants = Constants({name: _as_value(value) for name, value in fitted.constants.items()})
        first, last = (constants.whole(end, "for") for end in block.spec.loop.args)
        axes.append({block.spec.loop.text: np.arange(first, last + 1.0)})
    lengths = [len(next(iter(axis.values()))) for axis in axes]
    if (rows := math.prod(lengths)) > max([MAX_POINTS, *lengths]):
        raise InputError(
            f"all combinations of these values make {rows:,} points; the limit is {MAX_POINTS:,}"
        )
    places = np.indices(lengths).reshape(len(axes), rows)
    columns = {
        name: values[place] for axis, place in zip(axes, places, strict=True) for name, values in axis.items()
    }
    return Points(block, rows, columns, warnings)


def _read(
    block: FittedBlock, fitted: Fitted, data: NewData, but: Sequence[str]
) -> tuple[dict[str, Array], list[Notice], str]:
    """The columns, any doubts about them, and the remedy for an input that the file lacks."""
    table = data.table_for(block, fitted.groups.get(FILE_COLUMN, ()))
    selectors = data.selectors(table, block, [name for name in block.names if name not in but])
    absent = [name for name in block.inputs if name not in (*selectors, *but, *fitted.groups)]
    if absent or (block.inputs and not selectors):
        name, choices = (absent or block.inputs)[0], [repr(header) for header in table.headers]
        mapping = quote(f"{name}={closest(name, table.headers) or 'HEADER'}")
        remedy = (
            f"the columns of {table.label} are {listing(choices, most=12)}: pick one with --column {mapping}"
        )
        if not absent:
            raise MissingInput(f"nothing is read from the data file; {remedy}")
        return {name: np.empty(0) for name in selectors}, [], remedy
    if not selectors:
        return {}, [], ""
    grouping = [selector for name, selector in selectors.items() if name in fitted.groups]
    read = table.read(list(selectors.values()), grouping)
    columns = {}
    for name, selector in selectors.items():
        values = read.values[selector]
        columns[name] = np.broadcast_to(values, read.rows if values.ndim else read.rows or 1)
        if name in fitted.groups:
            with located(f"{table.label}: {name}"):
                columns[name] = group_numbers(list(map(str, columns[name].tolist())), fitted.groups[name])
    return columns, [Notice("doubtful-data", f"{table.label}: {text}") for text in read.warnings], ""


def _why_no_input(name: str, fitted: Fitted, inputs: Sequence[str]) -> str:
    if not inputs:
        return "the model has no inputs; leave --at out"
    near = None if name in fitted.meanings else closest(name, inputs)
    remedy = f"did you mean {near!r}?" if near else f"it takes {listing(inputs)}"
    return f"{name!r} is not an input of the model; {remedy}"


def _as_value(value: Array) -> float | tuple[float, ...]:
    return tuple(value.tolist()) if value.ndim else float(value)
