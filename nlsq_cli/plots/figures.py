"""Matplotlib, set up so that text stays text and the same figure gives the same bytes."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nlsq_cli.report.outputs import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STYLE: dict[Any, Any] = {
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "nlsq",
    "pdf.fonttype": 42,
    "font.size": 9.5,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.alpha": 0.25,
    "legend.frameon": False,
}
_NO_DATES: dict[str, dict[str, Any]] = {".png": {}, ".svg": {"Date": None}, ".pdf": {"CreationDate": None}}


@contextmanager
def figure_in(path: Path, width: float, height: float) -> Iterator["Figure"]:
    """A figure, of a size in inches, that is saved once the block has ended well."""
    from matplotlib import rc_context, rcdefaults
    from matplotlib.figure import Figure

    with rc_context(), warnings.catch_warnings():
        rcdefaults()  # a user's settings could pass text to TeX
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        with rc_context(_STYLE):
            figure = Figure(figsize=(width, height), layout="constrained")
            yield figure
            with replacing(path) as scratch:
                figure.savefig(scratch, dpi=130, metadata=_NO_DATES[path.suffix.lower()])
