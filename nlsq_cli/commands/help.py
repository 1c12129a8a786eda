"""`--help`: an example first, and then a line for each flag, under headings if there are many."""

import inspect
import textwrap
from collections.abc import Mapping
from enum import StrEnum
from typing import Any

from typer import Option
from typer.core import TyperCommand, TyperGroup

_WIDTH = 80
_EXAMPLES = "\b\n"
"""Opens a docstring's paragraph of examples."""
_MOST_UNGROUPED = 12
"""With the examples and remarks, so many flags fill a screen of 24 lines."""


class Heading(StrEnum):
    """What a flag is about, in the order of the help."""

    OWN = ""
    """What sets a command apart from the others: it stands first, with the arguments."""
    PARAMETERS = "Parameters"
    DATA = "Data"
    NOISE = "Noise and errors"
    METHOD = "Method"
    OUTPUT = "Output"
    RUNNING = "Running"

    def flag(self, spelled: str, help: str, **settings: Any) -> Any:
        """Declares a flag under this heading. `spelled` is as in "-o --output FILE"."""
        names = [word for word in spelled.split() if word.startswith("-")]
        metavar = " ".join(spelled.split()[len(names) :]) or None
        return Option(*names, metavar=metavar, help=help, rich_help_panel=self, **settings)


class Command(TyperCommand):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [*map(spelling, arguments(self)), *["[OPTIONS]"] * bool(options(self))]

    def format_help(self, ctx: Any, formatter: Any) -> None:
        rows = {
            heading: [(spelling(each), each.help) for each in own] for heading, own in grouped(self).items()
        }
        formatter.write(_page(self, ctx, rows, f"nlsq-{self.name}"))


class Group(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        rows = [(name, summary(each)) for name, each in self.commands.items()]
        rows += [(spelling(each), each.help) for each in options(self)]
        formatter.write(_page(self, ctx, {Heading.OWN: rows}, "nlsq"))


def arguments(command: Any) -> list[Any]:
    return [each for each in command.params if each.param_type_name == "argument"]


def options(command: Any) -> list[Any]:
    return [each for each in command.params if each.param_type_name == "option"]


def grouped(command: Any) -> dict[Heading, list[Any]]:
    """The arguments and flags under their headings. A few flags need none."""
    groups: dict[Heading, list[Any]] = {heading: [] for heading in Heading}
    groups[Heading.OWN] += arguments(command)
    are_many = len(options(command)) > _MOST_UNGROUPED
    for each in options(command):
        groups[Heading((are_many and each.rich_help_panel) or "")].append(each)
    return {heading: own for heading, own in groups.items() if own}


def spelling(parameter: Any) -> str:
    """As in "-o, --output FILE"."""
    if parameter.param_type_name == "argument":
        return str(parameter.metavar)
    return " ".join(filter(None, [", ".join(parameter.opts), parameter.metavar]))


def summary(command: Any) -> str:
    return _paragraphs(command)[0]


def examples(command: Any) -> list[str]:
    listed = (each.removeprefix(_EXAMPLES) for each in _paragraphs(command) if each.startswith(_EXAMPLES))
    return [line.strip() for each in listed for line in each.splitlines()]


def _paragraphs(command: Any) -> list[str]:
    return inspect.cleandoc(command.help).split("\n\n")


def _page(command: Any, ctx: Any, groups: Mapping[Heading, list[tuple[str, str]]], manual: str) -> str:
    indent = max(len(name) for rows in groups.values() for name, _ in rows) + 4
    lines = [summary(command), *(f"  {each}" for each in examples(command)), ""]
    lines.append(" ".join(["Usage:", ctx.command_path, *command.collect_usage_pieces(ctx)]))
    for heading, rows in groups.items():
        lines += [f"{heading}:"] * bool(heading)
        for name, text in rows:
            first = f"  {name}".ljust(indent)
            # Older releases of typer lose the help of arguments under a newer click.
            lines += textwrap.wrap(text or "", _WIDTH, initial_indent=first, subsequent_indent=" " * indent)
    remarks = [each for each in _paragraphs(command)[1:] if not each.startswith(_EXAMPLES)]
    return "\n".join([*lines, "", *textwrap.wrap(" ".join(remarks), _WIDTH), f"More: man {manual}"])
