"""A call → its recipe. The names' roles are settled once, and the problem is checked on one good unit."""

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
from nlsq_cli.batch.inputs import Input
from nlsq_cli.batch.recipe import DATA, Recipe, Split
from nlsq_cli.batch.units import Files
from nlsq_cli.compiler.parameters import entry_name
from nlsq_cli.compiler.problem import CompiledProblem, compile_problem, suspect_names
from nlsq_cli.compiler.roles import Roles
from nlsq_cli.data.results import read_result
from nlsq_cli.running.fit import Job, prepared
from nlsq_cli.spec.flags import Flags, assignments, data_tables
from nlsq_cli.spec.loading import load
from nlsq_cli.spec.schema import describe

_VOTERS = 5
_MOST_TRIED = 300
"""Files or units from all over the batch. If none will do, the fault is taken to be the problem's."""


class Settled(NamedTuple):
    recipe: Recipe
    inputs: list[Input]
    job: Job
    """For one of the units."""
    files: Files
    others: list[str]
    """The files that were read, but for the inputs."""


def settle(spec: str, names: Sequence[str], flags: Flags, split: Split) -> Settled:
    if split.by is not None and split.along is not None:
        raise InputError("--by and --along cannot be combined; choose one")
    flags = flags._replace(data=names[0] if names else None)
    loaded = load(spec, flags)
    names = names or list({block.data.source.file for block in loaded.spec.blocks if block.data})
    if not names or (flags.data is None and len(names) > 1):
        raise InputError("name the data files after the problem, or list them with --files-from")
    inputs, folder, document = list(map(Input.named, names)), Path.cwd(), deepcopy(loaded.document)
    for table in data_tables(document):
        table["file"] = DATA
    label, solver = loaded.spec.label, loaded.spec.solver
    roles = _prevailing_roles(
        Files(describe(document, label, loaded.spec.declares_all, solver), split, folder), inputs
    )
    document["parameters"] = {name: document.get("parameters", {}).get(name, {}) for name in roles.parameters}
    warnings = tuple(each.code for each in suspect_names(roles))
    recipe = Recipe(
        os.urandom(16).hex(), folder, label, document, solver, split, tuple(roles.implicit), warnings
    )
    files = Files(recipe.spec(), split, folder, recipe.implicit)

    renamed = [each for each in flags.columns or () if each.partition("=")[0].strip() != split.by]
    job = prepared(loaded, flags._replace(columns=renamed), lambda *_: _first_good(files, inputs))
    with located(label):
        if not job.problem.layout.free:
            raise InputError("there is no free parameter to fit")
        job.setup.storage_for(job.problem.regression.problem, job.problem.start)
    has_groups = any(each.per for each in files.spec.parameters.values())
    recipe = recipe._replace(
        entries=_entries(_all_good(files, inputs) if has_groups else iter([job.problem]))
    )
    if flags.start_from:
        earlier, given = read_result(flags.start_from)["parameters"], assignments("-p", flags.starts)
        values = {name: each["value"] for name, each in earlier.items() if name not in given}
        recipe = recipe._replace(earlier=values if values.keys() & roles.parameters else None)
    if twice := [name for name, count in Counter(recipe.header).items() if count > 1]:
        raise InputError(
            f"the table would have two columns named {twice[0]!r}; rename that parameter or definition"
        )
    return Settled(recipe, inputs, job, files, [name for name in job.inputs if name != DATA])


def _spread(count: int) -> Iterator[int]:
    """Every index once, from 0 on in long strides, since bad data tend to lie together."""
    stride = 1 if count <= _MOST_TRIED else round(0.618 * count)
    while math.gcd(stride, count) > 1:
        stride += 1
    return (index * stride % count for index in range(count))


def _prevailing_roles(files: Files, inputs: Sequence[Input]) -> Roles:
    """By a vote of some files, lest one that lacks a column make a parameter of it for all."""
    found: list[Roles] = []
    faults: list[InputError] = []
    for index in islice(_spread(len(inputs)), _MOST_TRIED):
        try:
            found.append(files.units(inputs[index]).roles)
        except InputError as error:
            faults.append(error)
        if len(found) == _VOTERS:
            break
        # There is no doubt; or little, and the files may be large.
        if found and (files.spec.declares_all or (files.split.column and _reads_an_input(found[-1]))):
            break
    if not found:
        raise _for_all(faults[0], inputs)
    votes = Counter(tuple(each.parameters) for each in found)
    return max(found, key=lambda each: (_reads_an_input(each), votes[tuple(each.parameters)]))


def _reads_an_input(roles: Roles) -> bool:
    return any(len(block.columns.selectors) > 1 for block in roles.blocks)


def _attempts(
    files: Files, inputs: Sequence[Input], most: int | None
) -> Iterator[CompiledProblem | InputError]:
    for index in _spread(len(inputs)) if most else range(len(inputs)):
        try:
            units = files.units(inputs[index])
        except InputError as error:
            yield error
            continue
        for position in islice(_spread(units.count), most) if most else range(units.count):
            try:
                yield compile_problem(files.spec, units.opener(position, range(position, position + 1)))
            except InputError as error:
                yield error


def _first_good(files: Files, inputs: Sequence[Input]) -> CompiledProblem:
    first = None
    for each in islice(_attempts(files, inputs, _MOST_TRIED), 4 * _MOST_TRIED):
        if isinstance(each, CompiledProblem):
            return each
        first = first or each
    assert first
    raise _for_all(first, inputs)


def _all_good(files: Files, inputs: Sequence[Input]) -> Iterator[CompiledProblem]:
    return (each for each in _attempts(files, inputs, None) if isinstance(each, CompiledProblem))


def _for_all(error: InputError, inputs: Sequence[Input]) -> InputError:
    first, line_break, rest = str(error).partition("\n")
    is_about_one = len(inputs) > 1 and inputs[0].label in first
    return InputError(first + " (no other file would do either)" * is_about_one + line_break + rest)


def _entries(problems: Iterator[CompiledProblem]) -> tuple[str, ...]:
    """A parameter with a value `per` group has an entry for each group that any unit has."""
    entries: dict[str, dict[str, None]] = {}
    for problem in problems:
        shapes = [(each.name, each.start, each.labels) for each in problem.layout.parameters]
        shapes += [(name, np.empty(each.shape), each.labels) for name, each in problem.derived.items()]
        for name, value, labels in shapes:
            own = (entry_name(name, value, labels, j) for j in range(value.size))
            entries.setdefault(name, {}).update(dict.fromkeys(own))
    return tuple(entry for own in entries.values() for entry in own)
