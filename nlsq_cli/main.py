"""The entry point, and the one place where errors become messages."""

import atexit
import gc
import io
import os
import shlex
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from engine.errors import InputError, listing
from nlsq_cli import __version__
from nlsq_cli.commands.help import Command, Group
from nlsq_cli.exits import Exit
from nlsq_cli.report import console
from nlsq_cli.threads import use_one_thread

SHELLS = ("bash", "zsh", "fish")
COMMANDS = ("fit", "batch", "select", "predict", "check", "compare", "models", "methods")
"""Each is the function of that name in the module of that name."""
_LONGEST_LINE = 800


def application(commands: Sequence[str] = COMMANDS) -> typer.Typer:
    # Plain help, since importing rich takes longer than a small fit.
    app = typer.Typer(
        cls=Group,
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    for name in commands:
        app.command(cls=Command)(getattr(import_module(f"nlsq_cli.commands.{name}"), name))
    return app


def _show_version(is_asked: bool) -> None:
    if is_asked:
        console.out().line(f"nlsq {__version__}")
        raise typer.Exit


def _show_completion(shell: str | None) -> None:
    if shell is None:
        return
    if shell not in SHELLS:
        raise InputError(f"--show-completion {shell}: expected {listing(SHELLS, last='or')}")
    console.out().write((Path(__file__).parent / "completion" / f"nlsq.{shell}").read_text(encoding="utf-8"))
    raise typer.Exit


def _root(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
    __: Annotated[
        str | None,
        typer.Option(
            "--show-completion",
            metavar="SHELL",
            callback=_show_completion,
            is_eager=True,
            help="Print the completion script: bash, zsh or fish.",
        ),
    ] = None,
) -> None:
    """Nonlinear least squares: the right answer or an honest verdict.

    \b
      nlsq fit "y = a*exp(-t/tau) + c" decay.csv

    `nlsq COMMAND --help` lists a command's flags.
    """


def main(args: list[str] | None = None) -> None:
    _prepare_streams()
    words = sys.argv[1:] if args is None else args
    if "=" in words:
        _refuse(
            "the shell has split this at the blanks around '='; put quotes around it, as in 'y = a*x + b'"
        )
    if words and not words[0].startswith("-") and ("=" in words[0] or words[0].endswith(".toml")):
        _refuse(f"a command comes first, as in: nlsq fit {shlex.join(words)}")
    use_one_thread()
    try:
        # Building the other commands would take as long as a small fit does.
        application([word for word in words[:1] if word in COMMANDS] or COMMANDS)(args, prog_name="nlsq")
    except InputError as error:
        _refuse(str(error))
    except MemoryError:
        _refuse("there is not enough memory for this problem; fit fewer rows or unknowns")
    except OSError as error:
        with suppress(InputError):
            console.out().write("")  # or what is buffered would fail again on exit
        _refuse(f"{error.filename or 'input or output failed'}: {error.strerror or error}")


def run() -> None:
    """The command as a process of its own."""
    # The collector would walk the objects of every import again and again.
    gc.set_threshold(200_000)
    codes: list[int] = []
    atexit.register(_leave, codes)  # the first to be registered runs last
    try:
        main()
    except SystemExit as leaving:
        codes += [int(leaving.code)] if isinstance(leaving.code, int) else []
        raise


def _leave(codes: Sequence[int]) -> None:
    """Without taking the interpreter apart, which takes longer than a small fit. Files are closed."""
    with suppress(OSError, ValueError):
        for code in codes:
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(code)


def _prepare_streams() -> None:
    """Any text can then be written, also where the caller has closed a stream or its encoding is narrow."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None:
            setattr(sys, name, io.StringIO())
        elif isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def _refuse(message: str) -> None:
    screen = console.err()
    screen.line(screen.styled("nlsq: ", "red"), "\n".join(map(_abridged, message.split("\n"))))
    sys.exit(Exit.BAD_INPUT)


def _abridged(line: str) -> str:
    """A message quotes the input, which may be of any length. Place and remedy are at its two ends."""
    kept = _LONGEST_LINE // 2
    return line if len(line) <= _LONGEST_LINE else f"{line[:kept]} ... {line[-kept:]}"
