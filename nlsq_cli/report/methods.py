"""What `nlsq methods` shows."""

import textwrap
from collections.abc import Mapping
from itertools import groupby

from engine.errors import listing
from engine.methods import METHODS, PRESETS, Option, cited_in, configure, lookup, options_of, shown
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
    for storage, form in method.forms.items():
        if form.fixed:
            settings = ", ".join(f"{key}={shown(value)}" for key, value in form.fixed.items())
            screen.line(_wrapped(f"The {storage} form is built with {settings}", ""))
    screen.line()
    screen.line("Options, as -O KEY=VALUE or in [solver]:")
    usual, in_force = options_of(name), configure(name).options
    _show_options(
        {key: each._replace(default=in_force.get(key, each.default)) for key, each in usual.items()}
    )
    for storage in () if name in PRESETS else method.forms:
        own = options_of(name, storage)
        different = {
            key: option for key, option in own.items() if _lines(key, option) != _lines(key, usual.get(key))
        }
        absent = [key for key in usual if key not in own]
        if different or absent:
            screen.line()
            screen.line(
                f"With storage = {storage}",
                f", which has no {listing(absent, last='or')}" * bool(absent),
                ":",
            )
            _show_options(different)


def _show_options(options: Mapping[str, Option]) -> None:
    screen = console.out()
    for key, option in options.items():
        setting, domain, help = _lines(key, option)
        screen.line("  ", screen.styled(setting, "bold"), f"   ({domain})")
        screen.line(_wrapped(help, "      "))


def _lines(key: str, option: Option | None) -> tuple[str, ...]:
    if option is None:
        return ()
    remarks = [f"The default is {shown(value)} with {when}." for when, value in option.instead]
    remarks += [f"Only with {option.only}."] * bool(option.only)
    return f"{key} = {shown(option.default)}", str(option.domain), " ".join([option.help, *remarks])


def _wrapped(text: str, indent: str) -> str:
    return textwrap.fill(
        text, _WIDTH, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False
    )
