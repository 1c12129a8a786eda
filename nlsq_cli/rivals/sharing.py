"""Which flags apply to which rival: one that names something applies to the rivals that have that name."""

from collections.abc import Collection, Sequence
from typing import Any

from engine.errors import InputError, closest
from engine.expression import NAMED_NUMBERS, FreeNames
from nlsq_cli.compiler.roles import names_in_use
from nlsq_cli.spec.description import ProblemSpec
from nlsq_cli.spec.flags import Flags, assignments

_FOR_SOME = {"starts": "-p", "fixed": "--fix", "bounds": "--bound", "per": "--per", "constants": "-c"}
"""The fields of `Flags` that hold NAME=VALUE, and their flags. Some rival must have the name."""
_ELSE_FOR_ALL = {"columns": "--column", "definitions": "-d"}
"""If no rival has the name, each fit judges the flag: it may free a header, or define a function."""


def shares(flags: Flags, descriptions: Sequence[ProblemSpec]) -> list[Flags]:
    """The flags of each rival. `descriptions` were made with all of them."""
    named = {
        field: _pairs(flag, getattr(flags, field)) for field, flag in (_FOR_SOME | _ELSE_FOR_ALL).items()
    }
    uses = [names(description, named["definitions"]) for description in descriptions]
    used = set().union(*uses)
    for field, flag in _FOR_SOME.items():
        refuse_unused(flag, named[field], used)

    def share(own: Collection[str]) -> dict[str, Any]:
        return {
            field: [f"{name}={value}" for name, value in pairs.items() if name in own or name not in used]
            for field, pairs in named.items()
        }

    def constraints(own: set[str]) -> list[str]:
        """Each is for the rivals that have all its names. If none has, each fit says which it lacks."""
        reads = {text: _flagged(descriptions[0])[" ".join(text.split())] for text in flags.constraints or ()}
        return [text for text, read in reads.items() if read <= own or not any(read <= each for each in uses)]

    return [flags._replace(**share(own), constraints=constraints(own)) for own in uses]


def names(description: ProblemSpec, offered: Collection[str] = ()) -> set[str]:
    """Those that a rival has. Of the `offered` definitions, it has those that it reads or can compute."""
    free, definitions = FreeNames(description.definitions), description.definitions
    free(*(each for block in description.blocks for each in (*block.sides, *block.noise)))
    read = free.definitions_seen()
    own = {name: each for name, each in definitions.items() if name in read or name not in offered}
    flagged = _flagged(description)
    of_file = {name: each for name, each in description.constraints.items() if name not in flagged}
    found = names_in_use(description._replace(definitions=own, constraints=of_file)) | read
    found |= {each.per for each in description.parameters.values() if each.per}
    known = {*found, *description.constants, *NAMED_NUMBERS}
    for name in definitions.keys() - own.keys():
        if name in known or free(definitions[name]).keys() <= known:
            found |= {name, *free(definitions[name])}
    return found.union(*(each for each in flagged.values() if each <= known))


def _flagged(description: ProblemSpec) -> dict[str, set[str]]:
    """The names that each `--constraint` reads."""
    free = FreeNames(description.definitions)
    return {
        name: free(each.comparison).keys() - NAMED_NUMBERS.keys()
        for name, each in description.constraints.items()
        if each.comparison.span.origin == "--constraint"
    }


def refuse_unused(flag: str, given: Collection[str], used: Collection[str]) -> None:
    for name in (name for name in given if name not in used):
        remedy = f"did you mean {near!r}?" if (near := closest(name, used)) else "remove it"
        raise InputError(f"{flag} {name}: no rival uses this name; {remedy}")


def _pairs(flag: str, given: Sequence[str] | None) -> dict[str, str]:
    pairs = assignments(flag, given)
    if flag == "--per":  # a,b=file names two
        return {name.strip(): value for several, value in pairs.items() for name in several.split(",")}
    return pairs
