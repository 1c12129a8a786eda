"""Prepare a batch: decide which names are parameters, and check the problem on one good data set."""

import math
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from copy import deepcopy
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from engine.errors import InputError, located
from engine.fitting import storage_for
from nlsq_cli.batch.datasets.reader import Reader
from nlsq_cli.batch.inputs import Input
from nlsq_cli.batch.recipe import DATA, Recipe, Split
from nlsq_cli.compiler.parameters import entry_name
from nlsq_cli.compiler.problem import CompiledProblem, compile_problem, suspect_names
from nlsq_cli.compiler.roles import Roles
from nlsq_cli.data.results import read_result
from nlsq_cli.running.fit import Job, prepared
from nlsq_cli.spec.flags import Flags, assignments, data_tables
from nlsq_cli.spec.loading import load
from nlsq_cli.spec.schema import describe

_VOTERS = 5
"""Files that vote on which names are columns. Two damaged ones among them are outvoted."""
_MOST_TRIED = 300
"""Files, and data sets of a file. If none will do, the problem is at fault: a second or so tells that."""
_MOST_COMPILED = 4 * _MOST_TRIED
"""Over all files, so that a first file with nothing but bad data sets does not end the search."""
_GOLDEN_SECTION = 0.618
"""Strides of this fraction of a range cover it most evenly."""


class Batch(NamedTuple):
    recipe: Recipe
    inputs: list[Input]
    job: Job
    """The problem compiled for one of the data sets."""
    reader: Reader
    others: list[str]
    """The files that were read, but for the inputs."""


def prepare(spec: str, names: Sequence[str], flags: Flags, split: Split) -> Batch:
    if split.by is not None and split.along is not None:
        raise InputError("--by and --along cannot be combined; choose one")
    flags = flags._replace(data=names[0] if names else None)
    loaded = load(spec, flags)
    named = {block.data.source.paths for block in loaded.spec.blocks if block.data}
    if not (names := names or (named.pop() if len(named) == 1 else ())):
        raise InputError("name the data files after the problem, or list them with --files-from")
    inputs, folder, document = list(map(Input.named, names)), Path.cwd(), deepcopy(loaded.document)
    for table in data_tables(document):
        table["file"] = DATA
    label, solver = loaded.spec.label, loaded.spec.solver
    roles = _prevailing_roles(
        Reader(describe(document, label, loaded.spec.declares_all, solver), split, folder), inputs
    )
    document["parameters"] = {name: document.get("parameters", {}).get(name, {}) for name in roles.parameters}
    warnings = tuple(each.code for each in suspect_names(roles))
    recipe = Recipe(
        os.urandom(16).hex(), folder, label, document, solver, split, tuple(roles.implicit), warnings
    )
    reader = Reader(recipe.spec(), split, folder, recipe.implicit)

    renamed = [each for each in flags.columns or () if each.partition("=")[0].strip() != split.by]
    job = prepared(loaded, flags._replace(columns=renamed), lambda *_: _first_good(reader, inputs))
    with located(label):
        if not job.problem.layout.free:
            raise InputError("there is no free parameter to fit")
        storage_for(job.problem.regression, job.setup)
    has_groups = any(each.per for each in reader.spec.parameters.values())
    recipe = recipe._replace(
        entries=_entries(_all_good(reader, inputs) if has_groups else iter([job.problem]))
    )
    if flags.start_from:
        earlier, given = read_result(flags.start_from)["parameters"], assignments("-p", flags.starts)
        values = {name: each["value"] for name, each in earlier.items() if name not in given}
        recipe = recipe._replace(earlier=values if values.keys() & roles.parameters else None)
    if twice := [name for name, count in Counter(recipe.header).items() if count > 1]:
        raise InputError(
            f"the table would have two columns named {twice[0]!r}; rename that parameter or definition"
        )
    return Batch(recipe, inputs, job, reader, [name for name in job.inputs if name != DATA])


def _spread(count: int) -> Iterator[int]:
    """Every index once, from 0 on in long strides, since bad data tend to lie together."""
    stride = 1 if count <= _MOST_TRIED else round(_GOLDEN_SECTION * count)
    while math.gcd(stride, count) > 1:
        stride += 1
    return (index * stride % count for index in range(count))


def _prevailing_roles(reader: Reader, inputs: Sequence[Input]) -> Roles:
    """Let some files vote, so that one that lacks a column does not make it a parameter for all."""
    found: list[Roles] = []
    faults: list[InputError] = []
    for index in islice(_spread(len(inputs)), _MOST_TRIED):
        try:
            found.append(reader.data_sets(inputs[index]).file.roles)
        except InputError as error:
            faults.append(error)
        if len(found) == _VOTERS:
            break
        # There is no doubt; or little, and the files may be large.
        if found and (reader.spec.declares_all or (reader.split.column and _reads_an_input(found[-1]))):
            break
    if not found:
        raise _for_all(faults[0], inputs)
    votes = Counter(tuple(each.parameters) for each in found)
    return max(found, key=lambda each: (_reads_an_input(each), votes[tuple(each.parameters)]))


def _reads_an_input(roles: Roles) -> bool:
    return any(len(block.columns.selectors) > 1 for block in roles.blocks)


def _attempts(
    reader: Reader, inputs: Sequence[Input], most: int | None
) -> Iterator[CompiledProblem | InputError]:
    for index in _spread(len(inputs)) if most else range(len(inputs)):
        try:
            sets = reader.data_sets(inputs[index])
        except InputError as error:
            yield error
            continue
        for position in islice(_spread(sets.count), most) if most else range(sets.count):
            try:
                yield compile_problem(reader.spec, sets.opener(position, range(position, position + 1)))
            except InputError as error:
                yield error


def _first_good(reader: Reader, inputs: Sequence[Input]) -> CompiledProblem:
    first = None
    for each in islice(_attempts(reader, inputs, _MOST_TRIED), _MOST_COMPILED):
        if isinstance(each, CompiledProblem):
            return each
        first = first or each
    assert first
    raise _for_all(first, inputs)


def _all_good(reader: Reader, inputs: Sequence[Input]) -> Iterator[CompiledProblem]:
    return (each for each in _attempts(reader, inputs, None) if isinstance(each, CompiledProblem))


def _for_all(error: InputError, inputs: Sequence[Input]) -> InputError:
    first, line_break, rest = str(error).partition("\n")
    is_about_one = len(inputs) > 1 and inputs[0].label in first
    return InputError(first + " (no other file would do either)" * is_about_one + line_break + rest)


def _entries(problems: Iterator[CompiledProblem]) -> tuple[str, ...]:
    """A parameter with a value `per` group has an entry for each group that any data set has."""
    entries: dict[str, dict[str, None]] = {}
    for problem in problems:
        shapes = [(each.name, each.start, each.labels) for each in problem.layout.parameters]
        shapes += [(name, np.empty(each.shape), each.labels) for name, each in problem.derived.items()]
        for name, value, labels in shapes:
            own = (entry_name(name, value, labels, j) for j in range(value.size))
            entries.setdefault(name, {}).update(dict.fromkeys(own))
    return tuple(entry for own in entries.values() for entry in own)
