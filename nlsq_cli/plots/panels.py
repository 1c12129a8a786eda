"""The panel for one block or group: its data and model above, its residuals beneath."""

from collections.abc import Sequence

import numpy as np

from engine.arrays import Array
from engine.evaluation import Rows, index_fault
from engine.expression import COLUMN, in_order
from engine.model import POISSON
from nlsq_cli.plots.axes import Axis, calls_for_log
from nlsq_cli.plots.chart import MOST_SERIES, Band, Frame, Ink, Layer, Line, Panel, Points
from nlsq_cli.plots.curves import Solved, curve, zero_contour
from nlsq_cli.plots.observations import Observations
from nlsq_cli.plots.scatter import MOST_POINTS, scatter

_RESIDUALS_HEIGHT = 0.35
_RATIO_FOR_A_LOG_RESPONSE = 300
_ROWS_FOR_A_CURVE = 4


def panel(title: str, rows: Observations, solved: Solved) -> Panel:
    keys = [key for key in rows.inputs if np.ptp(rows.columns[key]) != 0]
    names = [key for key in keys if isinstance(key, str) and np.isrealobj(rows.columns[key])]
    if rows.observed is None or (len(keys) > 1 and not _observes_a_column(rows)):
        is_plane = len(names) == len(keys) == 2 and _is_continuous(rows, names)
        return _implicit(title, rows, names, solved.x) if is_plane else _residuals_alone(title, rows, names)
    if keys == names and (roles := _input_and_condition(rows, names)):
        return _family(title, rows, *roles, solved)
    if len(keys) > 1 or keys != names:
        return _against_fitted(title, rows, rows.observed)
    name = names[0] if names else None
    inputs, along = input_axis(rows, name)
    model = curve(rows, name, inputs, along, solved)
    points = Points(
        inputs, rows.observed, _data_label(rows), Ink.DATA, rows.sigma, rows.sigma_x.get(name or "")
    )
    response = _response_axis(rows, rows.observed, model)
    layers = [*scatter(points, along, rows.is_outlier), *model]
    return Panel(title, along, [Frame(response, layers), residual_frame(rows, inputs, along)])


def _observes_a_column(rows: Observations) -> bool:
    """Not so in `0 = f(x, y)` or `r = hypot(x, y)`, which describe a curve as an `expr` does."""
    observed = rows.block.term.observed
    return observed is not None and any(node.operation is COLUMN for node in in_order([observed]))


def _input_and_condition(rows: Observations, names: Sequence[str]) -> tuple[str, str] | None:
    """Of two inputs, one may be a condition with a few levels, at each of which the other was scanned."""
    if len(names) != 2 or len(rows.fitted) > MOST_POINTS or rows.block.convolves or rows.sigma_x:
        return None
    (levels, condition), (steps, name) = sorted((len(np.unique(rows.columns[each])), each) for each in names)
    is_scanned = steps > levels and len(rows.fitted) >= _ROWS_FOR_A_CURVE * levels
    return (name, condition) if levels <= MOST_SERIES and is_scanned else None


def _family(title: str, rows: Observations, name: str, condition: str, solved: Solved) -> Panel:
    """A curve for each level of the condition, in a colour of its own and with no band."""
    assert rows.observed is not None
    inputs, along = input_axis(rows, name)
    beneath = residual_frame(rows, inputs, along)
    layers: list[Layer] = []
    marks: list[Layer] = [each._replace(ink=Ink.FAINT) for each in beneath.layers if isinstance(each, Line)]
    for series, level in enumerate(np.unique(rows.columns[condition])):
        own = np.flatnonzero(rows.columns[condition] == level)
        part, label = rows.part(own), f"{rows.labels.get(condition, condition)} = {level:.10g}"
        model = curve(part, name, inputs, along, solved._replace(uncertainty=None))
        layers += [each._replace(label="", ink=series) for each in model if isinstance(each, Line)]
        points = Points(inputs[own], rows.observed[own], label, series, part.sigma)
        layers += scatter(points, along, part.is_outlier)
        marks += scatter(Points(inputs[own], part.residuals, ink=series), along, part.is_outlier)
    above = Frame(_response_axis(rows, rows.observed, layers), layers)
    return Panel(title, along, [above, beneath._replace(layers=marks)])


def _against_fitted(title: str, rows: Observations, observed: Array) -> Panel:
    response = _response_axis(rows, observed, [])
    along = Axis.over(f"fitted {response.label}", rows.fitted, is_log=response.is_log)
    finite = rows.fitted[np.isfinite(rows.fitted)]
    ends = np.array([finite.min(), finite.max()]) if finite.size else finite
    points = Points(rows.fitted, observed, _data_label(rows), y_error=rows.sigma)
    layers = [*scatter(points, along, rows.is_outlier), Line(ends, ends, "observed = fitted")]
    frame = Frame(response._replace(label=f"observed {response.label}"), layers)
    return Panel(title, along, [frame, residual_frame(rows, rows.fitted, along)])


def _implicit(title: str, rows: Observations, names: Sequence[str], x: Array) -> Panel:
    """An `expr` of two columns, such as a circle's, is a curve in their plane."""
    first, second = sorted(names, key=lambda name: name.casefold() not in ("x", "t", "time", "u"))
    u, v = rows.columns[first], rows.columns[second]
    along, across = Axis.over(rows.labels.get(first, first), u), Axis.over(rows.labels.get(second, second), v)
    # Such a curve may have two branches, which the mean of a bin would merge.
    some = np.arange(0, len(u), -(-len(u) // MOST_POINTS))
    shown, errors = rows.part(some), {name: values[some] for name, values in rows.sigma_x.items()}
    label = "data" if len(some) == len(u) else "a sample of the data"
    points = Points(u[some], v[some], label, Ink.DATA, errors.get(second), errors.get(first))
    layers = [
        *scatter(points, along, shown.is_outlier),
        zero_contour(rows, {first: along, second: across}, x),
    ]
    return Panel(title, along, [Frame(across, layers), residual_frame(rows, u, along)])


def _residuals_alone(title: str, rows: Observations, names: Sequence[str]) -> Panel:
    inputs, along = input_axis(rows, names[0] if len(names) == 1 else None)
    return Panel(title, along, [residual_frame(rows, inputs, along)])


def residual_frame(rows: Observations, inputs: Array, along: Axis) -> Frame:
    layers = scatter(Points(inputs, rows.residuals), along, rows.is_outlier)
    zero = Line(
        np.array([np.nanmin(inputs, initial=np.inf), np.nanmax(inputs, initial=-np.inf)]), np.zeros(2)
    )
    reach = 1.1 * np.abs(rows.residuals[np.isfinite(rows.residuals)]).max(initial=0)
    across = Axis.over(rows.residual_label, np.array([-reach, reach]))
    return Frame(across, [*layers, zero], _RESIDUALS_HEIGHT)


def _is_continuous(rows: Observations, names: Sequence[str]) -> bool:
    """Whether none of these columns is an index."""
    between = {key: values[:1] + 0.37 * (key in names) for key, values in rows.columns.items()}
    return index_fault(rows.block.term.predicted, Rows(1, between), rows.block.spans) is None


def input_axis(rows: Observations, name: str | None) -> tuple[Array, Axis]:
    if name is None:
        numbers = np.arange(1.0, len(rows.fitted) + 1)
        return numbers, Axis.over("row", numbers, is_whole=True)
    inputs, label = rows.columns[name], rows.labels.get(name, name)
    if calls_for_log(inputs):
        return inputs, Axis.over(label, inputs, is_log=True)
    errors = rows.sigma_x.get(name, 0.0)
    return inputs, Axis.over(label, inputs - errors, inputs + errors, is_whole=not (inputs % 1).any())


def _response_axis(rows: Observations, observed: Array, model: Sequence[Layer]) -> Axis:
    """It has room for the data and their bars, and for as much of the model as leaves them legible."""
    assert rows.block.spec.model
    text = rows.block.spec.model.observed.span.text
    label, is_log = _of_part(rows, rows.labels.get(text, text)), _is_logarithmic(observed, rows.fitted)
    data = Axis.over(label, observed, is_log=is_log)
    extras = [rows.fitted, *(each.y for each in model if isinstance(each, Line))]
    extras += [side for each in model if isinstance(each, Band) for side in (each.low, each.high)]
    if rows.sigma is not None and len(observed) <= MOST_POINTS:
        extras += [observed - rows.sigma, observed + rows.sigma]
    middle, reach = (data.low + data.high) / 2, (data.high - data.low) * (0.6 if is_log else 1.0)
    near = [each[np.abs(data.places(each) - middle) <= reach] for each in extras]
    return Axis.over(label, observed, *near, is_log=is_log)


def _of_part(rows: Observations, label: str) -> str:
    return f"{rows.block.part}({label})" if rows.block.part else label


def _is_logarithmic(observed: Array, fitted: Array) -> bool:
    """Only if the fit follows the small values too. Tails that it rightly ignores would fill the picture."""
    if not (
        (observed > 0).all() and (fitted > 0).all() and calls_for_log(observed, _RATIO_FOR_A_LOG_RESPONSE)
    ):
        return False
    return bool(np.quantile(np.abs(np.log(observed / fitted)), 0.9) < 0.1 * np.ptp(np.log(observed)))


def _data_label(rows: Observations) -> str:
    if rows.sigma is None:
        return "data"
    if rows.block.spec.loss == POISSON:
        return "data ± √fit"
    return "data ± σ, from the weights" if rows.block.spec.weights else "data ± σ"
