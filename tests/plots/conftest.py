import numpy as np
import pytest


@pytest.fixture(autouse=True)
def table(write):
    """Writes columns as data.csv. Every test starts with five points near the line y = x."""

    def write_columns(**columns):
        rows = (",".join(map(str, row)) for row in zip(*columns.values(), strict=True))
        return write("data.csv", "\n".join([",".join(columns), *rows, ""]))

    write_columns(x=range(5), y=[0, 1.1, 1.9, 3.2, 3.8], dy=[0.1, 0.1, 0.2, 0.2, 0.4])
    return write_columns


@pytest.fixture
def noise():
    return np.random.default_rng(0).normal


@pytest.fixture
def drawn(monkeypatch):
    """The charts that have been shown in the terminal."""
    from nlsq_cli.plots import text

    charts, show = [], text.show_chart

    def spy(stream, chart):
        charts.append(chart)
        show(stream, chart)

    monkeypatch.setattr(text, "show_chart", spy)
    return charts


@pytest.fixture
def chart(nlsq, write, drawn):
    """The chart that a fit draws. A problem file's text gets data.csv as its data."""

    def chart_of(spec, *args, flag="--plot", code=0):
        given = [write("p.toml", spec)] if "\n" in spec else [spec]
        call = nlsq("fit", *given, *["data.csv"] * (not spec.endswith(".toml")), *args, flag, "-")
        assert call.code == code, call.err
        return drawn.pop()

    return chart_of
