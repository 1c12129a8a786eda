"""`--help`: an example first, and then a line for each flag."""

import inspect
import textwrap
from collections.abc import Iterable
from typing import Any

from typer.core import TyperCommand, TyperGroup

_WIDTH = 80
_EXAMPLES = "\b\n"
"""Opens a docstring's paragraph of examples."""


class Command(TyperCommand):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [*map(spelling, arguments(self)), *["[OPTIONS]"] * bool(options(self))]

    def format_help(self, ctx: Any, formatter: Any) -> None:
        rows = [(spelling(each), each.help) for each in (*arguments(self), *options(self))]
        formatter.write(_page(self, ctx, rows, f"nlsq-{self.name}"))


class Group(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        rows = [(name, summary(each)) for name, each in self.commands.items()]
        formatter.write(
            _page(self, ctx, rows + [(spelling(each), each.help) for each in options(self)], "nlsq")
        )


def arguments(command: Any) -> list[Any]:
    return [each for each in command.params if each.param_type_name == "argument"]


def options(command: Any) -> list[Any]:
    return [each for each in command.params if each.param_type_name == "option"]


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


def _page(command: Any, ctx: Any, rows: Iterable[tuple[str, str]], manual: str) -> str:
    rows = list(rows)
    indent = max(len(name) for name, _ in rows) + 4
    lines = [summary(command), *(f"  {each}" for each in examples(command)), ""]
    lines.append(" ".join(["Usage:", ctx.command_path, *command.collect_usage_pieces(ctx)]))
    for name, text in rows:
        first = f"  {name}".ljust(indent)
        # Older releases of typer lose the help of arguments under a newer click.
        lines += textwrap.wrap(text or "", _WIDTH, initial_indent=first, subsequent_indent=" " * indent)
    remarks = [each for each in _paragraphs(command)[1:] if not each.startswith(_EXAMPLES)]
    return "\n".join([*lines, "", *textwrap.wrap(" ".join(remarks), _WIDTH), f"More: man {manual}"])
