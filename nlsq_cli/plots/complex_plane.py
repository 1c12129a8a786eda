"""The panels of a complex block: the complex plane, the magnitude and the phase."""

import numpy as np

from engine.arrays import Array
from nlsq_cli.plots.axes import Axis, calls_for_log
from nlsq_cli.plots.chart import Frame, Ink, Layer, Line, Panel, Points
from nlsq_cli.plots.curves import Solved, curve
from nlsq_cli.plots.observations import Observations
from nlsq_cli.plots.panels import input_axis, residual_frame
from nlsq_cli.plots.scatter import MOST_POINTS, scatter

PANELS = 3


def complex_panels(title: str, real: Observations, imaginary: Observations, solved: Solved) -> list[Panel]:
    """Both parts have the same rows, and observations."""
    assert real.observed is not None
    assert imaginary.observed is not None
    observed, fitted = real.observed + 1j * imaginary.observed, real.fitted + 1j * imaginary.fitted
    keys = [key for key in real.inputs if np.ptp(real.columns[key]) != 0]
    name = (
        keys[0]
        if len(keys) == 1 and isinstance(keys[0], str) and np.isrealobj(real.columns[keys[0]])
        else None
    )
    inputs, along = input_axis(real, name)
    steps, model = inputs, fitted
    if name:
        first, second = (
            curve(each, name, inputs, along, solved._replace(uncertainty=None))[-1]
            for each in (real, imaginary)
        )
        assert isinstance(first, Line)
        assert isinstance(second, Line)
        steps, model = first.x, first.y + 1j * second.y

    def fit(x: Array, y: Array) -> Layer:
        return Line(x, y, "fit") if name else Points(x, y, "fit", Ink.MODEL)

    def against_input(label: str, data: Array, at_rows: Array, line: Array, is_log: bool) -> Panel:
        frame = Frame(
            Axis.over(label, data, line, is_log=is_log),
            [*scatter(Points(inputs, data, "data"), along, None), fit(steps, line)],
        )
        residuals = real._replace(residuals=data - at_rows, residual_label="data − fit", is_outlier=None)
        return Panel("", along, [frame, residual_frame(residuals, inputs, along)])

    # The model's phase is unwrapped, and each observation's is the one nearest to it.
    is_finite = np.isfinite(model)
    phase = np.full(len(model), np.nan)
    phase[is_finite] = np.degrees((np.unwrap if name else np.asarray)(np.angle(model[is_finite])))
    at_rows = np.degrees(np.angle(fitted))
    at_rows += 360 * np.round((np.interp(inputs, steps, phase) - at_rows) / 360)
    sizes = np.abs(observed)

    # As impedances are drawn, where most of the data lie below the real axis.
    sign, some = (
        (-1 if np.mean(observed.imag < 0) > 0.75 else 1),
        slice(None, None, -(-len(sizes) // MOST_POINTS)),
    )
    errors = (
        None if each.sigma is None or not each.block.spec.sigma else each.sigma[some]
        for each in (imaginary, real)
    )
    points = Points(observed.real[some], sign * observed.imag[some], "data", Ink.DATA, *errors)
    across = Axis.over("real part", observed.real, fitted.real)
    up = Axis.over("− " * (sign < 0) + "imaginary part", sign * observed.imag, sign * fitted.imag)
    return [
        Panel(title, across, [Frame(up, [points, fit(model.real, sign * model.imag)])], has_equal_axes=True),
        against_input("magnitude", sizes, np.abs(fitted), np.abs(model), calls_for_log(sizes)),
        against_input("phase (°)", at_rows + np.degrees(np.angle(observed / fitted)), at_rows, phase, False),
    ]
