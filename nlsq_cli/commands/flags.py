"""Arguments and flags that several commands take."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Spec = Annotated[str, Argument(metavar="SPEC", help="A TOML problem file, or a formula in quotes.")]
Data = Annotated[str | None, Argument(metavar="[DATA]", help="Data in place of SPEC's; - is standard input.")]
Starts = Annotated[
    list[str] | None, Option("-p", "--param", metavar="NAME=START", help="A parameter's start.")
]
Fixed = Annotated[
    list[str] | None, Option("--fix", metavar="NAME=VALUE", help="Hold a parameter at a value.")
]
Bounds = Annotated[
    list[str] | None, Option("--bound", metavar="NAME=LO:HI", help="Bound a parameter; a side may be empty.")
]
Constants = Annotated[list[str] | None, Option("-c", "--constant", metavar="NAME=VALUE", help="A constant.")]
Columns = Annotated[
    list[str] | None,
    Option("--column", metavar="NAME=SOURCE", help="Name a column by header, position or HDF5 path."),
]
DataOptions = Annotated[
    list[str] | None,
    Option("-D", "--data-option", metavar="KEY=VALUE", help="A key of [data], such as skip=12."),
]
Sigma = Annotated[str | None, Option(metavar="EXPR", help="Known standard deviations: errors are absolute.")]
Weights = Annotated[str | None, Option(metavar="EXPR", help="Relative weights on the squared residuals.")]
Loss = Annotated[
    str | None,
    Option(metavar="NAME", help="huber, soft_l1, cauchy, tukey or poisson."),
]
Search = Annotated[bool, Option("--search", help="Search widely even though starts are given.")]
Intervals = Annotated[
    str | None, Option(metavar="KIND", help="linear, profile, bootstrap; none skips errors.")
]
StartFrom = Annotated[Path | None, Option(metavar="RESULT", help="Take the starts from an earlier result.")]
Strict = Annotated[bool, Option("--strict", help="Exit with 3 if there is a warning.")]
Depfile = Annotated[Path | None, Option(metavar="FILE", help="A Make rule for -o, naming every file read.")]
SaveProblem = Annotated[Path | None, Option(metavar="FILE", help="This call as a problem file.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Work on this Dask scheduler's workers.")]
Where = Annotated[str | None, Option(metavar="EXPR", help="Fit only the rows where this holds.")]
Method = Annotated[
    str | None, Option("-m", "--method", metavar="NAME", help="A method or preset; see `nlsq methods`.")
]
Options = Annotated[
    list[str] | None, Option("-O", "--option", metavar="KEY=VALUE", help="An option of the method.")
]
Jobs = Annotated[
    int | None, Option("-j", "--jobs", min=1, metavar="N", help="Cores to use; by default, all.")
]
Quiet = Annotated[bool, Option("-q", "--quiet", help="Show only warnings and failures.")]
