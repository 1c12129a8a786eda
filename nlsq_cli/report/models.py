"""What `nlsq models` shows."""

import textwrap

from engine.errors import InputError, suggestion
from engine.expression import function_calls, library
from nlsq_cli.report import console

_WIDTH = 100


def show_library() -> None:
    screen = console.out()
    rows = [(each.short_call, ", ".join(each.parameters), each.field) for each in library().values()]
    screen.table(("shape", "parameters", "field"), rows, "<<<")
    screen.line()
    screen.line('A shape brings its own parameters: nlsq fit "y = gaussian(x) + line(x)" spectrum.csv')
    screen.line("`nlsq models NAME` shows the formula and derived values of one.")
    screen.line()
    screen.line(textwrap.fill(f"Functions: {', '.join(function_calls())}.", _WIDTH))


def show_shape(name: str) -> None:
    if (shape := library().get(name)) is None:
        raise InputError(f"there is no shape {name!r}; {suggestion(name, library(), 'shapes')}")
    screen = console.out()
    screen.line(screen.styled(shape.short_call, "bold"), f": {shape.about}")
    screen.line(f"Field: {shape.field}")
    screen.line(f"Parameters: {', '.join(shape.parameters)}")
    screen.line()
    screen.line(_equation(shape.full_call, shape.formula, ""))
    if shape.derived:
        screen.line()
        screen.line("Derived values:")
    for key, text in shape.derived.items():
        screen.line(_equation(key, text, "  "))


def _equation(left: str, right: str, indent: str) -> str:
    text = " ".join([left, "=", *right.split()])
    return textwrap.fill(
        text, _WIDTH, initial_indent=indent, subsequent_indent=indent + "    ", break_on_hyphens=False
    )
