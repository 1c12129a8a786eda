"""The rivals over the data, with the residuals of each."""

from collections.abc import Sequence
from itertools import chain

from nlsq_cli.plots.axes import Axis
from nlsq_cli.plots.chart import (
    MOST_PANELS,
    MOST_SERIES,
    Chart,
    Frame,
    Ink,
    Layer,
    Line,
    Panel,
    Points,
    abridged,
)
from nlsq_cli.plots.fit import fit_chart
from nlsq_cli.rivals.ranking import Ranked
from nlsq_cli.rivals.report import Selection
from nlsq_cli.rivals.verdict import sentence

_LONGEST_NAME = 48
_RESIDUALS_HEIGHT = 0.22
_COMPARABLE = 3
"""Residuals within this factor of the least share a scale. Larger ones would flatten them."""


def rivals_chart(selection: Selection, has_colour: bool) -> Chart:
    """The rivals share panels if each is a curve along the same inputs. Otherwise each has its own."""
    ranking, criterion, _ = selection
    drawn = ranking[:MOST_SERIES]
    own = [fit_chart(each.rival.job.problem, each.result, []).panels for each in drawn]
    names = [_name(number, each) for number, each in enumerate(drawn, 1)]
    remarks = [f"the best {len(drawn)} of {len(ranking)} rivals"] * (len(drawn) < len(ranking))
    axes = [[panel.x for panel in each] for each in own]
    if has_colour and all(each == axes[0] for each in axes) and all(map(_curve, chain(*own))):
        panels = [_overlaid(names, alike, is_alone=len(own[0]) == 1) for alike in zip(*own, strict=True)]
        remarks += [f"beneath the curves, {own[0][0].frames[-1].y.label} of each"] * (len(panels) == 1)
    else:
        share = min(MOST_PANELS // len(drawn), *map(len, own))
        remarks += [f"the first {share} of each rival's panels"] * (share < max(map(len, own)))
        panels = [
            panel._replace(title="; ".join(filter(None, [name, panel.title])))
            for name, each in zip(names, own, strict=True)
            for panel in each[:share]
        ]
    specs = {each.rival.spec for each in ranking}
    title = specs.pop() if len(specs) == 1 else "Rival models"
    return Chart(title, [sentence(ranking, criterion), "; ".join(remarks)], panels)


def _name(number: int, entry: Ranked) -> str:
    remark = "" if entry.result.solution.converged else f" ({entry.standing.status})"
    return f"{number}: {abridged(entry.short_name, _LONGEST_NAME)}{remark}"


def _curve(panel: Panel) -> Line | None:
    lines = (each for each in panel.frames[0].layers if isinstance(each, Line) and each.label == "fit")
    return next(lines, None) if len(panel.frames) == 2 else None


def _overlaid(names: Sequence[str], panels: Sequence[Panel], is_alone: bool) -> Panel:
    """A panel that is alone has room for a frame of residuals for each rival."""
    best, (tops, bottoms) = panels[0], zip(*(each.frames for each in panels), strict=True)
    alike = [each.y for each in tops if each.y.is_log == tops[0].y.is_log]
    response = alike[0]._replace(low=min(each.low for each in alike), high=max(each.high for each in alike))
    data = [
        each._replace(ink=Ink.FAINT) if each.ink is Ink.DATA else each
        for each in tops[0].layers
        if isinstance(each, Points) or each.ink is Ink.FAINT
    ]
    curves = [
        curve._replace(label=name, ink=series)
        for series, (name, curve) in enumerate(zip(names, filter(None, map(_curve, panels)), strict=True))
    ]
    residuals = [_in_colour(each.layers, series) for series, each in enumerate(bottoms)]
    reaches = [each.y.high for each in bottoms]
    if is_alone:
        common = max(each for each in reaches if each <= _COMPARABLE * min(reaches))
        axes = [
            Axis(f"rival {number}", -max(own, common), max(own, common))
            for number, own in enumerate(reaches, 1)
        ]
        beneath = [Frame(*each, _RESIDUALS_HEIGHT) for each in zip(axes, residuals, strict=True)]
    else:
        widest = bottoms[reaches.index(max(reaches))]
        beneath = [widest._replace(layers=list(chain(*reversed(residuals))))]
    return best._replace(frames=[Frame(response, [*data, *curves]), *beneath])


def _in_colour(residuals: Sequence[Layer], series: int) -> list[Layer]:
    """With a faint line at zero, and no band about the means of bins."""
    points = [each._replace(ink=series, label="") for each in residuals if isinstance(each, Points)]
    return [*(each._replace(ink=Ink.FAINT) for each in residuals if isinstance(each, Line)), *points]
