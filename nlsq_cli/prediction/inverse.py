"""Inverse prediction, or calibration: the input at which the fitted model has a given level.

Its intervals are the inputs whose band holds that level, as in Draper and Smith, Applied Regression Analysis.
For a straight line they are Fieller's.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.arrays import Array, Indices, Mask
from engine.errors import InputError, closest, listing, located
from engine.expression import FreeNames
from nlsq_cli.notice import Notice
from nlsq_cli.prediction.bands import Bands, bands, notices
from nlsq_cli.prediction.crossings import Crossings, band_ends, crossings, slopes
from nlsq_cli.prediction.fitted import Fitted, FittedBlock
from nlsq_cli.prediction.points import Points
from nlsq_cli.prediction.values import number
from nlsq_cli.spec.flags import assignments

_STEPS = 2048, 65_536
"""The fewest and most even steps of the search. Between them it takes four a fitted row, to miss no peak."""
_DECADES = 15
"""How far the search goes towards zero and along an open side: all the digits of a double."""
_STEPS_A_DECADE = 20
_LONGEST_FIRST_STEP = 0.01
_FARTHEST_END = 100
"""Both in spans of the range, and empirical. An interval that has not closed by then counts as open."""


class Sought(NamedTuple):
    """What `--solve-for` and `--bound` say."""

    name: str
    bounds: tuple[float, float] | None = None


class Solutions(NamedTuple):
    points: Points
    """A point stands once for each solution, and once if it has none."""
    figures: Bands
    """Of the input, which has the place of `fitted`."""
    warnings: list[Notice]


def sought(fitted: Fitted, written: str, bounds: Sequence[str], at: Sequence[str]) -> Sought:
    """An input may also be given as the header that the fit read."""
    inputs = [(block, name) for block in fitted.blocks for name in block.inputs]
    names = {block.headers.get(name, name): name for block, name in inputs} | {
        name: name for _, name in inputs
    }
    choices = [name for name in dict.fromkeys(names.values()) if name not in fitted.groups]
    if (name := names.get(written)) not in choices or name is None:
        raise InputError(f"--solve-for {written}: {_why_not(written, fitted, choices)}")
    if any(names.get(each) == name for each in assignments("--at", at)):
        raise InputError(f"--at {name}: this is what --solve-for finds; give the observed side instead")
    found = Sought(name)
    for other, text in assignments("--bound", bounds).items():
        with located(f"--bound {other}={text}"):
            if names.get(other) != name:
                raise InputError(f"only {name}, which is solved for, can be bounded here")
            if text.count(":") != 1:
                raise InputError("expected LO:HI, where either side may be empty")
            low, high = (
                open_side if side.strip() in ("", "inf", "-inf") else number(side, fitted.constants)
                for side, open_side in zip(text.split(":"), (-math.inf, math.inf), strict=True)
            )
            if low >= high:
                raise InputError("LO must be less than HI")
            found = Sought(name, (low, high))
    return found


def inverted(fitted: Fitted, blocks: Sequence[FittedBlock], name: str) -> list[FittedBlock]:
    """Those that read `name`, turned round: the left side's columns are inputs, and `name` is none."""
    with located(f"--solve-for {name}"):
        if not (reading := [block for block in blocks if name in block.inputs]):
            raise InputError("this block does not read it; choose another with --block")
        return [_inverted(fitted, block, name) for block in reading]


def _inverted(fitted: Fitted, block: FittedBlock, name: str) -> FittedBlock:
    assert block.spec.model
    left = block.spec.model.observed
    reads = FreeNames(fitted.definitions)(left)
    if block.variable or block.convolves:
        cause = "a convolution" if block.convolves else "a `for`"
        raise InputError(f"with {cause} the model has values only at whole rows, so it cannot be inverted")
    if block.part:
        raise InputError(
            "a complex model seldom meets a level; fit its `re`, `im`, `abs` or `arg`, and invert that"
        )
    if moving := [each for each in reads if each == name or each in fitted.free]:
        raise InputError(
            f"the left side, {left.span.text}, reads {listing(moving)}, so it is no fixed "
            "level; fit the model again with only observed columns on the left"
        )
    observed = [each for each in reads if each in block.headers and each not in block.scalars]
    inputs = [each for each in dict.fromkeys([*observed, *block.inputs]) if each != name]
    noise_inputs = [each for each in block.noise_inputs if each not in inputs]
    # The points of a search are no course in time, so differential equations keep the fit's inputs.
    return block._replace(inputs=inputs, noise_inputs=noise_inputs, drivers=())


@np.errstate(all="ignore")
def solutions(fitted: Fitted, points: Points, unknown: Sought) -> Solutions:
    """`points` are of the inverted block."""
    model = _Model(fitted, points, unknown.name)
    low, high = _window(model.block, unknown)
    grid, span = _grid(low, high, model.block.ranges.get(unknown.name), fitted.rows)
    found = crossings(model.curve, model.kinds(), model.levels, grid)
    figures, is_open, warnings = _with_errors(model, found, span)

    count = np.bincount(found.case, minlength=points.rows)
    has_gap = np.isnan(model.levels)
    causes = [
        ("gaps", has_gap, "the level or an input has no finite value"),
        (
            "no-solution",
            ~has_gap & (count == 0),
            f"the model does not reach the level for {unknown.name} from {low:.12g} to {high:.12g}; "
            f"--bound {unknown.name}=LO:HI looks elsewhere",
        ),
        (
            "open-interval",
            np.bincount(found.case, is_open, points.rows) > 0,
            "the band never leaves the level on one side, so that end of the interval is left empty",
        ),
    ]
    rows = np.repeat(np.arange(points.rows), np.maximum(count, 1))
    listed = np.full((len(figures), len(rows)), np.nan)
    listed[:, count[rows] > 0] = figures
    columns = {key: points.columns[key][rows] for key in [*points.block.inputs, *points.columns]}
    return Solutions(
        points._replace(rows=len(rows), columns=columns), Bands(*listed), [*notices(causes), *warnings]
    )


class _Model:
    """The fitted model along one input. A *case* is a point, which gives the level and the other inputs."""

    def __init__(self, fitted: Fitted, points: Points, name: str) -> None:
        self._fitted, self._without_errors = fitted, fitted._replace(factors=None)
        self._points, self._name = points, name
        self.block = next(each for each in fitted.blocks if each.number == points.block.number)
        assert self.block.spec.model
        noiseless = self.block.spec._replace(sigma=None, weights=None)
        left_side = points.block._replace(predicted=self.block.spec.model.observed, spec=noiseless)
        self.levels = bands(self._without_errors, points._replace(block=left_side))[0].fitted

    def curve(self, cases: Indices, x: Array) -> Array:
        return self.bands(cases, x, self._without_errors)[0].fitted

    def bands(self, cases: Indices, x: Array, fitted: Fitted | None = None) -> tuple[Bands, list[Notice]]:
        if not x.size:
            return Bands(*[x] * len(Bands._fields)), []
        columns = {key: values[cases] for key, values in self._points.columns.items()}
        return bands(fitted or self._fitted, Points(self.block, len(x), columns | {self._name: x}, []))

    def kinds(self) -> Indices:
        """A number for each combination of the values that the curve depends on."""
        read, columns = {*self.block.inputs, *self.block.scalars}, self._points.columns
        table = np.column_stack(
            [np.zeros(self._points.rows), *(columns[key] for key in columns if key in read)]
        )
        return np.unique(table, axis=0, return_inverse=True)[1].ravel()


def _with_errors(model: _Model, found: Crossings, span: float) -> tuple[Array, Mask, list[Notice]]:
    """A row for each field of `Bands`, with x for `fitted`; and which solutions have an open interval."""
    here, warnings = model.bands(found.case, found.x)
    slope = np.abs(slopes(model.curve, found.case, found.x, span))

    # Four walks start from each solution: down and up the confidence band, and then the prediction band.
    count, tops = len(found.x), np.repeat([here.confidence_high, here.prediction_high], 2, axis=0)
    cases = np.tile(found.case, 4)

    def margin(walks: Indices, x: Array) -> Array:
        own, level = model.bands(cases[walks], x)[0], model.levels[cases[walks]]
        low, high = np.where(walks < 2 * count, own[2:4], own[4:])
        return np.asarray(np.minimum(level - low, high - level))

    if_straight = (tops - here.fitted) / slope
    least = np.maximum(np.spacing(np.abs(found.x)), span * 10.0 ** (-2 * _DECADES))
    steps = np.fmax(np.fmin(if_straight / 4, _LONGEST_FIRST_STEP * span), least) * [[-1], [1], [-1], [1]]
    steps[np.isnan(tops)] = np.nan
    turns = np.tile(found.turns.ravel(), 2)
    ends = band_ends(margin, np.tile(found.x, 4), steps.ravel(), turns, _FARTHEST_END * span).reshape(
        4, count
    )
    stderr = np.where(slope > 0, here.stderr / slope, np.nan)  # by the delta method
    return np.vstack([found.x, stderr, ends]), (np.isnan(ends) & ~np.isnan(tops)).any(axis=0), warnings


def _why_not(written: str, fitted: Fitted, choices: Sequence[str]) -> str:
    if not choices:
        return "the model reads no column that could be solved for"
    if written in fitted.groups:
        return f"this column tells groups apart; solve for {listing(choices, last='or')}"
    near = None if written in fitted.meanings else closest(written, choices)
    remedy = f"did you mean {near!r}?" if near else f"solve for {listing(choices, last='or')}"
    return f"this is not an input on the model's right side; {remedy}"


def _window(block: FittedBlock, unknown: Sought) -> tuple[float, float]:
    name, bounds = unknown
    if bounds:
        return bounds
    remedy = f"say where to look, with --bound {name}=LO:HI"
    if name not in block.ranges:
        raise InputError(f"this result does not hold the fitted range of {name}; fit again, or {remedy}")
    low, high = block.ranges[name]
    if not -math.inf < low < high < math.inf:
        raise InputError(
            f"{name} was fitted from {low:.12g} to {high:.12g}, which is no range to search; {remedy}"
        )
    return low, high


def _grid(low: float, high: float, fitted: tuple[float, float] | None, rows: int) -> tuple[Array, float]:
    """Even steps, and equal factors away from zero, as doses need. With it, the scale of the input."""
    known = [each for each in (low, high, *(fitted or ())) if math.isfinite(each)]
    first, last = min(known, default=-1.0), max(known, default=1.0)
    span, steps = (last - first) or abs(last) or 1.0, int(np.clip(4 * rows, *_STEPS))
    factors = span * np.logspace(-_DECADES, _DECADES, 2 * _DECADES * _STEPS_A_DECADE + 1)
    ranges = {(first, last), (max(low, first), min(high, last)), fitted or (first, last)}
    even = [np.linspace(*ends, steps + 1) for ends in ranges if np.isfinite(ends).all()]
    outward = factors[factors > span / steps]
    grid = np.unique(np.concatenate([*even, factors, -factors, first - outward, last + outward]))
    return grid[(low <= grid) & (grid <= high)], span
