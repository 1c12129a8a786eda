"""The mistakes that are made with a system's names, and their remedies."""

from collections.abc import Collection, Iterator, Mapping

from engine.errors import closest, listing
from engine.expression import Expr, Uses
from nlsq_cli.data.table import Table

_SLIP = 0.8
"""A name this like a state's, by difflib's ratio, is taken for a slip of the pen. Empirical."""


def without_time(time: str, table: Table | None, taken: Collection[str]) -> str:
    if table is None:
        return f"the time {time!r} must be a column, and no data file is given: name one after the problem"
    spare = [header for header in table.headers if header not in taken]
    header = closest(time, spare) or closest("time", spare) or next(iter(spare), "HEADER")
    return (
        f"the time {time!r} is not a column; those of {table.label} are "
        f"{listing([repr(each) for each in table.headers], most=12)}: "
        f"pick one with --column '{time}={header}'"
    )


def refuse_unknown(
    implicit: Uses,
    unset: Mapping[str, Expr],
    states: Collection[str],
    declares_all: bool,
    declared: Collection[str],
    columns: Collection[str],
) -> None:
    initials = {each.text: name for name, each in unset.items()}
    for name, use in implicit.items():
        if (
            name[:1] == "d"
            and name[1:] in states
            and f"{name}/d" in use.span.source[use.span.start :].replace(" ", "")
        ):
            raise use.span.error(
                f"a derivative can only be a left side; write out the rate of {name[1:]} here"
            )
        if declares_all and name in initials:
            raise use.span.error(
                f"the state {initials[name]!r} has no initial value; add {name} to [parameters], "
                f"or write a statement such as {initials[name]}(0) = 1"
            )
        if declares_all:
            near = closest(name, [*states, *declared, *columns])
            remedy = (
                f"did you mean {near!r}?"
                if near
                else "add it to [parameters], or name a column with --column"
            )
            raise use.span.error(f"unknown name {name!r}; {remedy}")


def refuse_slips(implicit: Uses, states: Collection[str]) -> None:
    """A misspelt state would pass for a parameter. One that holds a state's name, as `kgut`, is meant."""
    from difflib import SequenceMatcher

    def slips() -> Iterator[tuple[str, str]]:
        for name, state in (
            (name, state) for name in implicit for state in states if min(len(name), len(state)) > 2
        ):
            is_shuffled = sorted(name.casefold()) == sorted(state.casefold())
            is_near = state not in name and SequenceMatcher(None, name, state).ratio() >= _SLIP
            if name.isalpha() and (is_shuffled or is_near or name == f"{state}s"):
                yield name, state

    for name, state in slips():
        raise implicit[name].span.error(
            f"unknown name {name!r}; did you mean the state {state!r}? If not, declare it: -p {name}=1"
        )


def refuse_unobserved(
    states: Mapping[str, Expr], observed: Collection[str], uses: Uses, elsewhere: Uses, table: Table | None
) -> None:
    headers = [each for each in table.headers if each not in states] if table else []
    for name, state in states.items():
        if name not in (*observed, *uses, *elsewhere) and (
            near := closest(name, [each for each in headers if each in uses])
        ):
            raise state.span.error(f"nothing reads or observes the state {name!r}; did you mean {near!r}?")
    if not observed and elsewhere.keys().isdisjoint(states):
        name, state = next(iter(states.items()))
        for other, use in elsewhere.items():
            if other not in headers and (near := closest(other, states)):
                raise use.span.error(f"nothing observes a state; did you mean the state {near!r}?")
        header = closest(name, headers) or next(reversed(headers), "HEADER")
        raise state.span.error(
            f"no column is named like a state ({listing(list(states))}), and no statement reads one; "
            f"observe one with --column '{name}={header}', or with a statement such as 'y = {name}'"
        )


def refuse_second_observation(in_left_sides: Uses, observed: Collection[str]) -> None:
    for name, use in in_left_sides.items():
        if name in observed:
            raise use.span.error(
                f"the column {name!r} already observes the state of that name; "
                "to observe it another way, give the state another name"
            )
