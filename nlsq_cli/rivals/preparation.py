"""SPECs and flags → the rivals, and their fits."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import product
from math import isfinite, prod
from typing import NamedTuple

from engine.errors import InputError, located
from engine.methods import Status
from nlsq_cli.analysis.result import Result
from nlsq_cli.compiler.problem import compile_problem
from nlsq_cli.data import open_table
from nlsq_cli.rivals.sharing import names, refuse_unused, shares
from nlsq_cli.running.fit import Job, prepare, prepared, run
from nlsq_cli.spec.description import ProblemSpec
from nlsq_cli.spec.flags import Flags, assignments
from nlsq_cli.spec.loading import is_formula, load

MOST_RIVALS = 200
"""A guard against a slip such as 1..1000: each is a whole fit."""


class Rival(NamedTuple):
    spec: str
    """As it was typed."""
    constants: Mapping[str, float]
    """Those of `--vary` that it uses."""
    job: Job

    @property
    def name(self) -> str:
        return _name(self.spec, self.constants)

    def name_among(self, others: Iterable["Rival"]) -> str:
        """Without the SPEC, if all have the same."""
        return _name(self.spec * any(each.spec != self.spec for each in others), self.constants)


def rivals(specs: Sequence[str], flags: Flags, vary: Sequence[str]) -> list[Rival]:
    """Everything that can be refused without fitting is refused here."""
    if twice := [spec for spec, count in Counter(specs).items() if count > 1]:
        raise InputError(f"{twice[0]} is given twice; name each rival once")
    if piped := [spec for spec in specs if os.path.exists(spec) and not os.path.isfile(spec)]:  # noqa: PTH110, PTH113
        raise InputError(
            f"{piped[0]} is no regular file; select reads a problem more than once, so save it first"
        )
    variants = _variants(specs, flags, vary)
    descriptions = [_described(spec, flags, constants) for spec, constants in variants]
    open_once = cache(open_table)

    def job(spec: str, own: Flags, description: ProblemSpec) -> Job:
        paths = [path for block in description.blocks for each in block.sources for path in each.paths]
        if all(map(os.path.isfile, paths)):
            return prepare(spec, own)
        # A pipe can be read only once.
        return prepared(load(spec, own), own, lambda described, _: compile_problem(described, open_once))

    made = []
    for (spec, constants), own, description in zip(
        variants, shares(flags, descriptions), descriptions, strict=True
    ):
        with located(_place(spec, constants)):
            made.append(Rival(spec, constants, job(spec, _with_constants(own, constants), description)))
    return made


def fits(rivals: Sequence[Rival], jobs: int | None) -> Iterator[tuple[Rival, Result]]:
    """One after another, until one is interrupted. `jobs` share out the rows of a tall problem."""
    for rival in rivals:
        with located(_place(rival.spec, rival.constants)):
            result = run(rival.job, jobs=jobs)
        yield rival, result
        if result.solution.status is Status.INTERRUPTED:
            return


def _variants(specs: Sequence[str], flags: Flags, vary: Sequence[str]) -> list[tuple[str, dict[str, float]]]:
    """Each SPEC with every combination of the values of those constants that it uses."""
    varied = {name: _values(name, text) for name, text in assignments("--vary", vary).items()}
    for name in varied.keys() & assignments("-c", flags.constants):
        raise InputError(f"--vary {name}: -c gives it a value too; keep one of the two")
    firsts = {name: values[0] for name, values in varied.items()}
    uses = {spec: names(_described(spec, flags, firsts)) for spec in specs}
    refuse_unused("--vary", varied, set().union(*uses.values()))
    own = {spec: {name: varied[name] for name in varied if name in uses[spec]} for spec in specs}
    if (count := sum(prod(map(len, each.values())) for each in own.values())) < 2:
        raise InputError("there is only one model; give a rival, or vary a constant, as in --vary n=1..4")
    if count > MOST_RIVALS:
        raise InputError(
            f"this makes {count:,} rivals, and the limit is {MOST_RIVALS}; vary over fewer values"
        )
    return [
        (spec, dict(zip(values, combination, strict=True)))
        for spec, values in own.items()
        for combination in product(*values.values())
    ]


def _place(spec: str, constants: Mapping[str, float]) -> str:
    """What a message must add to say which rival it is about. It names a problem file by itself."""
    return _name(spec if is_formula(spec) else "", constants)


def _name(spec: str, constants: Mapping[str, float]) -> str:
    values = ", ".join(_assigned(constants))
    return f"{spec} [{values}]" if spec and values else spec or values


def _assigned(constants: Mapping[str, float]) -> list[str]:
    return [f"{name}={repr(value).removesuffix('.0')}" for name, value in constants.items()]


def _described(spec: str, flags: Flags, constants: Mapping[str, float]) -> ProblemSpec:
    with located(_place(spec, constants)):
        return load(spec, _with_constants(flags, constants)).spec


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


def _with_constants(flags: Flags, constants: Mapping[str, float]) -> Flags:
    return flags._replace(constants=[*(flags.constants or ()), *_assigned(constants)])
