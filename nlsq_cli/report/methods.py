"""What `nlsq methods` shows."""

import textwrap
from itertools import groupby

from engine.methods.bibliography import cited_in
from engine.methods.catalogue import METHODS
from engine.methods.presets import PRESETS
from engine.methods.setup import lookup, options_of
from engine.options import shown
from nlsq_cli.report import console

_WIDTH = 100


def show_catalogue() -> None:
    screen = console.out()
    screen.table(("method", "what it is"), [(name, method.summary) for name, method in METHODS.items()], "<<")
    screen.line()
    screen.line("Presets are the papers' experiments, with their own derivatives, limits and stopping rules:")
    for _, names in groupby(PRESETS, lambda name: name.partition(":")[0]):
        screen.line(_wrapped("  ".join(names), "  "))
    screen.line()
    screen.line("`nlsq methods NAME` shows the options, defaults and source of one.")


def show_method(name: str) -> None:
    screen = console.out()
    method, _ = lookup(name)
    screen.line(screen.styled(name, "bold"), f": {method.summary}")
    if name in PRESETS:
        screen.line(f"A preset of {PRESETS[name].method}.")
    screen.line(f"Source: {method.source}")
    for reference in cited_in(method.source):
        screen.line(_wrapped(reference, "  "))
    if method.fixed:
        screen.line(
            _wrapped(
                "Built with " + ", ".join(f"{key}={shown(value)}" for key, value in method.fixed.items()), ""
            )
        )
    screen.line()
    screen.line("Options, as -O KEY=VALUE or in [solver]:")
    for key, option in options_of(name).items():
        screen.line("  ", screen.styled(f"{key} = {shown(option.default)}", "bold"), f"   ({option.domain})")
        remarks = [f"The default is {shown(value)} with {when}." for when, value in option.instead]
        remarks += [f"Only with {option.only}."] * bool(option.only)
        screen.line(_wrapped(" ".join([option.help, *remarks]), "      "))


def _wrapped(text: str, indent: str) -> str:
    return textwrap.fill(
        text, _WIDTH, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False
    )
