r"""The parts of man/ that follow from declarations. A page marks each with .\" BEGIN NAME and .\" END."""

import re
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import groupby
from typing import Any

from engine.errors import listing
from engine.expression import function_calls, library
from engine.methods import BIBLIOGRAPHY, METHODS, PRESETS, LineSearch, TrustRegion
from engine.options import Option, shown
from nlsq_cli.commands.help import grouped, spelling, summary
from tools import problem_schema
from tools.method_options import users, variants
from tools.shapes import Schema

_PART = re.compile(
    r'(?P<begin>^\.\\" BEGIN (?P<name>[\w-]+).*?\n).*?(?=^\.\\" END$)', re.DOTALL | re.MULTILINE
)
_FAMILIES = {
    frozenset(name for name, method in METHODS.items() if kind in (None, method.globalization)): phrase
    for kind, phrase in (
        (TrustRegion, "every trust-region method"),
        (LineSearch, "every line-search method"),
        (None, "every method"),
    )
}


def refreshed(page: str, name: str, root: Any) -> str:
    """`name` is the page's, without its section."""
    command = root.commands.get(name.removeprefix("nlsq-"), root)
    parts: dict[str, Callable[[], Iterable[str]]] = {
        "synopsis": lambda: _synopsis(command),
        "options": lambda: _options(command),
        "commands": lambda: _commands(root),
        "top-keys": lambda: _keys(problem_schema.TOP),
        "tables": lambda: _keys(problem_schema.TABLES),
        "data-keys": lambda: _keys(problem_schema.DATA),
        "parameter-keys": lambda: _keys(problem_schema.PARAMETER),
        "block-keys": lambda: _keys(problem_schema.BLOCK),
        "curve-keys": lambda: _keys(problem_schema.CURVE),
        "functions": lambda: _text(", ".join(function_calls()) + "."),
        "shapes": _shapes,
        "methods": _methods,
        "presets": _presets,
        "method-options": _method_options,
        "bibliography": lambda: (
            line for key, text in BIBLIOGRAPHY.items() for line in _entry(f"[{key}]", text)
        ),
    }
    return _PART.sub(
        lambda found: found["begin"] + "".join(f"{line}\n" for line in parts[found["name"]]()), page
    )


def _synopsis(command: Any) -> Iterator[str]:
    yield f".B nlsq {command.name}"
    yield " ".join(map(_marked_up, command.collect_usage_pieces(None)))


def _options(command: Any) -> Iterator[str]:
    for heading, own in grouped(command).items():
        yield from [f".SS {heading}"] * bool(heading)
        for each in own:
            is_repeatable = each.param_type_name == "option" and each.multiple
            yield from _entry(_marked_up(spelling(each)), each.help + " May be repeated." * is_repeatable)
    yield from _entry(_marked_up("-h, --help"), "Show an example and the options.")


def _commands(root: Any) -> Iterator[str]:
    for name, command in root.commands.items():
        yield from _entry(rf"\fBnlsq\-{name}\fR(1)", summary(command))


def _keys(keys: Mapping[str, Schema]) -> Iterator[str]:
    for key, schema in keys.items():
        values = " | ".join(f'"{value}"' for value in schema.get("enum", ()))
        yield from _entry(_bold(key) + f" = {_escaped(values)}" * bool(values), schema["description"])


def _shapes() -> Iterator[str]:
    for shape in library().values():
        derived = f" Derived: {', '.join(shape.reported)}." * bool(shape.reported)
        yield from _entry(_bold(shape.full_call), " ".join(shape.formula.split()))
        yield from (
            ".br",
            *_text(f"{shape.about[0].upper()}{shape.about[1:]}.{derived} Field: {shape.field}."),
        )


def _methods() -> Iterator[str]:
    shared = {key for key, by_method in users().items() if frozenset(by_method) in _FAMILIES}
    for name, method in METHODS.items():
        own = [key for key in variants(name) if key not in shared]
        text = (
            f"{method.summary}. Source: {method.source}. Storage: {listing(list(method.forms), last='or')}."
        )
        yield from _entry(_bold(name), text + f" Its own options: {', '.join(own)}." * bool(own))


def _presets() -> Iterator[str]:
    for paper, names in groupby(PRESETS, lambda name: name.partition(":")[0]):
        yield from _entry(_bold(f"{paper}:"), ", ".join(name.partition(":")[2] for name in names))


def _method_options() -> Iterator[str]:
    for key, by_method in sorted(users().items()):
        meanings: dict[str, dict[str, None]] = {}
        for method, own in by_method.items():
            for option in own:
                meanings.setdefault(_meaning(option), {})[method] = None
        yield from (".TP", _bold(key))
        for number, (meaning, methods) in enumerate(meanings.items()):
            yield from [".IP"] * bool(number)
            yield from _text(f"{meaning} For {_who(list(methods))}.")


def _meaning(option: Option) -> str:
    remarks = [f"With {when} the default is {shown(value)}." for when, value in option.instead]
    remarks += [f"Only with {option.only}."] * bool(option.only)
    return " ".join([option.help, f"It is {option.domain}; by default {shown(option.default)}.", *remarks])


def _who(methods: list[str]) -> str:
    for family, phrase in _FAMILIES.items():
        others = [name for name in METHODS if name in family and name not in methods]
        if family >= set(methods) and 2 * len(others) < len(methods):
            return phrase + f" but {listing(others)}" * bool(others)
    return listing(methods, most=len(methods))


def _entry(tag: str, text: str) -> list[str]:
    return [".TP", tag, *_text(text)]


def _text(text: str) -> list[str]:
    """Each sentence begins a line, as roff wants."""
    sentences = re.split(r"(?<=\S[^A-Z ]\.) +(?=[A-Z])", _escaped(text))
    lines = (
        line
        for each in sentences
        for line in textwrap.wrap(each, 77, break_long_words=False, break_on_hyphens=False)
    )
    return [r"\&" + line if line[0] in ".'" else line for line in lines]


def _marked_up(text: str) -> str:
    """Flags in bold, and what stands for a value in italics."""

    def styled(found: re.Match[str]) -> str:
        return _bold(found[0]) if found[0].startswith("-") else rf"\fI{found[0]}\fR"

    return re.sub(r"-[\w-]+|[A-Z][A-Z0-9]*", styled, text)


def _bold(text: str) -> str:
    return rf"\fB{_escaped(text)}\fR"


def _escaped(text: str) -> str:
    """So that what is shown can be typed."""
    text = re.sub(r"`([^`]*)`", r'"\1"', text)
    text = text.translate(str.maketrans({"\\": r"\e", "-": r"\-", "'": r"\(aq", "^": r"\(ha", "~": r"\(ti"}))
    return "".join(each if each.isascii() else rf"\[u{ord(each):04X}]" for each in text)
