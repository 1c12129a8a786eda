"""SPECs and flags → the rivals, and their fits."""

import os
import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cache
from itertools import product
from math import isfinite, prod
from typing import Any, NamedTuple

from engine.errors import InputError, closest, located
from engine.methods import Status
from nlsq_cli.analysis.result import Result
from nlsq_cli.compiler.problem import compile_problem
from nlsq_cli.compiler.roles import names_in_use
from nlsq_cli.data import open_table
from nlsq_cli.running.fit import Job, prepare, prepared, run
from nlsq_cli.spec.description import ProblemSpec
from nlsq_cli.spec.flags import Flags, assignments
from nlsq_cli.spec.loading import is_formula, load

MOST_RIVALS = 200
"""A guard against a slip such as 1..1000: each is a whole fit."""
_NAMING_FLAGS = {
    "starts": "-p",
    "fixed": "--fix",
    "bounds": "--bound",
    "per": "--per",
    "constants": "-c",
    "columns": "--column",
}
"""The fields of `Flags` that hold NAME=VALUE. Each applies to the rivals that use its name."""


class Rival(NamedTuple):
    spec: str
    """As it was typed."""
    constants: Mapping[str, float]
    """Those of `--vary` that it uses."""
    job: Job

    @property
    def name(self) -> str:
        return _name(self.spec, self.constants)


def rivals(specs: Sequence[str], flags: Flags, vary: Sequence[str]) -> list[Rival]:
    """Everything that can be refused without fitting is refused here."""
    if twice := [spec for spec, count in Counter(specs).items() if count > 1]:
        raise InputError(f"{twice[0]} is given twice; name each rival once")
    varied = {name: _values(name, text) for name, text in assignments("--vary", vary).items()}
    named = {field: _pairs(flag, getattr(flags, field)) for field, flag in _NAMING_FLAGS.items()}
    for name in varied.keys() & named["constants"]:
        raise InputError(f"--vary {name}: -c gives it a value too; keep one of the two")
    at_first = _with_constants(flags, {name: values[0] for name, values in varied.items()})
    descriptions = {spec: _described(spec, at_first) for spec in specs}
    uses = {spec: _names(description) for spec, description in descriptions.items()}
    given = {_NAMING_FLAGS[field]: pairs for field, pairs in named.items() if field != "columns"}
    _refuse_unused({"--vary": varied, **given}, set().union(*uses.values()))
    # A column that no rival names may be renamed to free its header, which is for each fit to judge.
    for_all = named["columns"].keys() - set().union(*uses.values())

    own_values = {spec: {name: varied[name] for name in varied if name in uses[spec]} for spec in specs}
    if (count := sum(prod(map(len, each.values())) for each in own_values.values())) < 2:
        raise InputError("there is only one model; give a rival, or vary a constant, as in --vary n=1..4")
    if count > MOST_RIVALS:
        raise InputError(
            f"this makes {count:,} rivals, and the limit is {MOST_RIVALS}; vary over fewer values"
        )

    open_once = cache(open_table)

    def job(spec: str, own: Flags) -> Job:
        paths = [path for block in descriptions[spec].blocks for each in block.sources for path in each.paths]
        if all(map(os.path.isfile, paths)):
            return prepare(spec, own)
        # A pipe can be read only once.
        return prepared(load(spec, own), own, lambda description, _: compile_problem(description, open_once))

    made = []
    for spec, values in own_values.items():
        own = _only(flags, named, uses[spec] | for_all)
        for combination in product(*values.values()):
            constants = dict(zip(values, combination, strict=True))
            with located(_place(spec, constants)):
                made.append(Rival(spec, constants, job(spec, _with_constants(own, constants))))
    return made


def fits(rivals: Sequence[Rival], jobs: int | None) -> Iterator[tuple[Rival, Result]]:
    """One after another, until one is interrupted. `jobs` share out the rows of a tall problem."""
    for rival in rivals:
        with located(_place(rival.spec, rival.constants)):
            result = run(rival.job, jobs=jobs)
        yield rival, result
        if result.solution.status is Status.INTERRUPTED:
            return


def _place(spec: str, constants: Mapping[str, float]) -> str:
    """What a message must add to say which rival it is about. It names a problem file by itself."""
    return _name(spec if is_formula(spec) else "", constants).strip()


def _name(spec: str, constants: Mapping[str, float]) -> str:
    return " ".join([spec, *_assigned(constants)])


def _assigned(constants: Mapping[str, float]) -> list[str]:
    return [f"{name}={repr(value).removesuffix('.0')}" for name, value in constants.items()]


def _described(spec: str, flags: Flags) -> ProblemSpec:
    with located(_place(spec, {})):
        return load(spec, flags).spec


def _names(description: ProblemSpec) -> set[str]:
    return names_in_use(description) | {each.per for each in description.parameters.values() if each.per}


def _values(name: str, text: str) -> list[float]:
    values: list[float] = []
    for item in text.split(","):
        if ends := re.fullmatch(r"\s*([-+]?\d{1,9})\s*\.\.\s*([-+]?\d{1,9})\s*", item):
            first, last = int(ends[1]), int(ends[2])
            if not 0 <= last - first < MOST_RIVALS:
                raise InputError(
                    f"--vary {name}={text}: a range runs upwards, over at most {MOST_RIVALS} values"
                )
            values += map(float, range(first, last + 1))
            continue
        try:
            values.append(float(item))
        except ValueError:
            values.append(float("nan"))
    if not all(map(isfinite, values)):
        raise InputError(f"--vary {name}={text}: expected whole numbers LO..HI, or a list V1,V2,...")
    return list(dict.fromkeys(values))


def _pairs(flag: str, given: Sequence[str] | None) -> dict[str, str]:
    """`--per a,b=file` names two."""
    pairs = assignments(flag, given).items()
    return {name.strip(): value for names, value in pairs for name in names.split(",")}


def _refuse_unused(given: Mapping[str, Collection[str]], used: Collection[str]) -> None:
    for flag, names in given.items():
        for name in (name for name in names if name not in used):
            remedy = f"did you mean {near!r}?" if (near := closest(name, used)) else "remove it"
            raise InputError(f"{flag} {name}: no rival uses this name; {remedy}")


def _only(flags: Flags, named: Mapping[str, Mapping[str, str]], used: Collection[str]) -> Flags:
    kept: dict[str, Any] = {
        field: [f"{name}={value}" for name, value in pairs.items() if name in used]
        for field, pairs in named.items()
    }
    return flags._replace(**kept)


def _with_constants(flags: Flags, constants: Mapping[str, float]) -> Flags:
    return flags._replace(constants=[*(flags.constants or ()), *_assigned(constants)])
