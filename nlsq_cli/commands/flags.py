"""Arguments and flags that several commands take."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from nlsq_cli.commands.help import Heading

if TYPE_CHECKING:
    from nlsq_cli.spec.flags import Flags

Spec = Annotated[str, Argument(metavar="SPEC", help="A TOML problem file, or a formula in quotes.")]
Data = Annotated[
    list[str] | None, Argument(metavar="[DATA]...", help="In place of SPEC's data; - is standard input.")
]

Constants = Annotated[list[str] | None, Heading.PARAMETERS.flag("-c --constant NAME=VALUE", "A constant.")]
Columns = Annotated[
    list[str] | None,
    Heading.DATA.flag("--column NAME=SOURCE", "Name a column by header, position or HDF5 path."),
]
Options = Annotated[
    list[str] | None, Heading.METHOD.flag("-O --option KEY=VALUE", "An option of the method.")
]
Strict = Annotated[bool, Heading.RUNNING.flag("--strict", "Exit with 3 if there is a warning.")]
Depfile = Annotated[
    Path | None, Heading.OUTPUT.flag("--depfile FILE", "A Make rule for -o, naming every file read.")
]
SaveProblem = Annotated[
    Path | None, Heading.OUTPUT.flag("--save-problem FILE", "This call as a problem file.")
]
Scheduler = Annotated[
    str | None, Heading.RUNNING.flag("--scheduler ADDRESS", "Work on this Dask scheduler's workers.")
]
Jobs = Annotated[int | None, Heading.RUNNING.flag("-j --jobs N", "Cores to use; by default, all.", min=1)]
Quiet = Annotated[bool, Heading.RUNNING.flag("-q --quiet", "Show only warnings and failures.")]


def _problem_flags(
    *,
    starts: Annotated[
        list[str] | None, Heading.PARAMETERS.flag("-p --param NAME=START", "A parameter's start.")
    ] = None,
    start_from: Annotated[
        Path | None, Heading.PARAMETERS.flag("--start-from RESULT", "Take the starts from an earlier result.")
    ] = None,
    fixed: Annotated[
        list[str] | None, Heading.PARAMETERS.flag("--fix NAME=VALUE", "Hold a parameter at a value.")
    ] = None,
    bounds: Annotated[
        list[str] | None,
        Heading.PARAMETERS.flag("--bound NAME=LO:HI", "Bound a parameter; a side may be empty."),
    ] = None,
    constraints: Annotated[
        list[str] | None,
        Heading.PARAMETERS.flag("--constraint EXPR", "Keep parameters so: 'a + b == 1', 'a <= b'."),
    ] = None,
    per: Annotated[
        list[str] | None,
        Heading.PARAMETERS.flag("--per NAME=COLUMN", "A value for each group, or for each `file`."),
    ] = None,
    constants: Constants = None,
    definitions: Annotated[
        list[str] | None,
        Heading.PARAMETERS.flag("-d --define NAME=EXPR", "A derived value, or a function: f(x, k)=..."),
    ] = None,
    columns: Columns = None,
    data_options: Annotated[
        list[str] | None, Heading.DATA.flag("-D --data-option KEY=VALUE", "A key of [data], such as skip=12.")
    ] = None,
    where: Annotated[
        str | None, Heading.DATA.flag("--where EXPR", "Fit only the rows where this holds.")
    ] = None,
    series: Annotated[
        str | None, Heading.DATA.flag("--series COLUMN", "One trajectory of the states for each value.")
    ] = None,
    sigma: Annotated[
        str | None, Heading.NOISE.flag("--sigma EXPR", "Known standard deviations: errors are absolute.")
    ] = None,
    weights: Annotated[
        str | None, Heading.NOISE.flag("--weights EXPR", "Relative weights on the squared residuals.")
    ] = None,
    loss: Annotated[
        str | None, Heading.NOISE.flag("--loss NAME", "huber, soft_l1, cauchy, tukey or poisson.")
    ] = None,
    intervals: Annotated[
        str | None, Heading.NOISE.flag("--intervals KIND", "linear, profile, bootstrap; none skips errors.")
    ] = None,
    method: Annotated[
        str | None, Heading.METHOD.flag("-m --method NAME", "A method or preset; see `nlsq methods`.")
    ] = None,
    options: Options = None,
    search: Annotated[
        bool, Heading.METHOD.flag("--search", "Search widely even though starts are given.")
    ] = False,
) -> None:
    """The flags that describe a problem. Each has the name of its field in `Flags`."""


def describing_a_problem(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command the flags that describe a problem. It gets their values as one argument, `given`."""
    shared, own = inspect.signature(_problem_flags).parameters, inspect.signature(command).parameters

    @wraps(command)
    def with_flags(**arguments: Any) -> None:
        from nlsq_cli.spec.flags import Flags

        command(given=Flags(**{name: arguments.pop(name) for name in shared}), **arguments)

    spliced = [
        each.replace(kind=each.KEYWORD_ONLY)
        for name, parameter in own.items()
        for each in (shared.values() if name == "given" else [parameter])
    ]
    with_flags.__signature__ = inspect.Signature(spliced)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {each.name: each.annotation for each in spliced}
    return with_flags


def with_data(given: "Flags", arguments: list[str] | None) -> "Flags":
    """The flags with the files of one fit. As in a batch, a pattern in quotes stands for its matches."""
    from nlsq_cli.spec.loading import is_formula

    names = arguments or []
    is_misplaced = any(is_formula(name) and " " in name for name in names)  # its * is no pattern
    if not (is_misplaced or all(Path(name).is_file() for name in names)):
        from nlsq_cli.batch.inputs import file_names

        names = file_names(names, None)
    return given._replace(data=names if len(names) > 1 else next(iter(names), None))
