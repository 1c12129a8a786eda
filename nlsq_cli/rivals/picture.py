"""The rivals over the data, with the residuals of each."""

from collections.abc import Sequence

from nlsq_cli.plots.axes import Axis
from nlsq_cli.plots.chart import MOST_PANELS, Band, Chart, Frame, Ink, Line, Panel, Points, abridged
from nlsq_cli.plots.fit import fit_chart
from nlsq_cli.rivals.ranking import Ranked
from nlsq_cli.rivals.report import Selection
from nlsq_cli.rivals.verdict import sentence

_MOST_DRAWN = 6
"""As many as have a colour of their own."""
_LONGEST_NAME = 48
_RESIDUALS_HEIGHT = 0.22


def rivals_chart(selection: Selection, has_colour: bool) -> Chart:
    """One panel, if every rival is a curve along the same input. Otherwise each has panels of its own."""
    ranking, criterion, _ = selection
    drawn = ranking[:_MOST_DRAWN]
    own = [fit_chart(each.rival.job.problem, each.result, []).panels for each in drawn]
    names = [_name(number, each) for number, each in enumerate(drawn, 1)]
    notes = [sentence(ranking, criterion)]
    if len(drawn) < len(ranking):
        notes.append(f"The best {len(drawn)} of {len(ranking)} rivals")
    if has_colour and all(len(each) == 1 and _curve(each[0]) and each[0].x == own[0][0].x for each in own):
        notes.append(f"Beneath the curves, {own[0][0].frames[-1].y.label} for each")
        return Chart("Rival models", notes, [_overlaid(names, [each[0] for each in own])])
    share = min(MOST_PANELS // len(drawn), *map(len, own))
    if share < max(map(len, own)):
        notes.append(f"The first {share} of each rival's panels")
    panels = [
        each[index]._replace(title="; ".join(filter(None, [name, each[index].title])))
        for index in range(share)
        for name, each in zip(names, own, strict=True)
    ]
    return Chart("Rival models", notes, panels)


def _name(number: int, entry: Ranked) -> str:
    remark = "" if entry.result.solution.converged else f" ({entry.standing.status})"
    return f"{number}: {abridged(entry.rival.name, _LONGEST_NAME)}{remark}"


def _curve(panel: Panel) -> Line | None:
    lines = (each for each in panel.frames[0].layers if isinstance(each, Line) and each.label == "fit")
    return next(lines, None)


def _overlaid(names: Sequence[str], panels: Sequence[Panel]) -> Panel:
    """The residuals share one scale, so that their sizes can be compared by eye."""
    tops = [each.frames[0] for each in panels]
    alike = [each.y for each in tops if each.y.is_log == tops[0].y.is_log]
    top = tops[0]._replace(
        y=alike[0]._replace(low=min(each.low for each in alike), high=max(each.high for each in alike))
    )
    reach = max(each.frames[-1].y.high for each in panels)
    data = [
        each._replace(ink=Ink.FAINT) if each.ink is Ink.DATA else each
        for each in top.layers
        if isinstance(each, Points) or each.ink is Ink.FAINT
    ]
    curves, residuals = [], []
    for series, (name, panel) in enumerate(zip(names, panels, strict=True)):
        curve, own = _curve(panel), panel.frames[-1]
        assert curve
        curves.append(curve._replace(label=name, ink=series))
        layers = [
            each._replace(ink=series if isinstance(each, Points) else Ink.FAINT, label="")
            if each.ink in (Ink.DATA, Ink.MODEL) and not isinstance(each, Band)
            else each
            for each in own.layers
        ]
        residuals.append(Frame(Axis(f"rival {series + 1}", -reach, reach), layers, _RESIDUALS_HEIGHT))
    return Panel("", panels[0].x, [Frame(top.y, [*data, *curves]), *residuals])
