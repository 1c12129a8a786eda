"""The function that is compiled from the rates owes nothing to the user's names."""

import numpy as np
import pytest

from engine.dynamics import scalar

TIMES = np.linspace(0, 5, 20)


@pytest.mark.parametrize("name", ["inflow", "square", "negate", "chain", "logistic"])
def test_a_curve_may_have_the_name_of_an_operation(nlsq, write, table, name):
    table(t=TIMES, y=2 * (TIMES + TIMES**2 / 2))
    problem = f"""
        model = "dy/dt = k*{name}(t); y(0) = 0"
        data = "data.csv"
        curves.{name} = {{ x = [0, 10], y = [1, 11], kind = "linear" }}
    """
    result = nlsq("fit", write("problem.toml", problem), "--json").json
    assert result["parameters"]["k"]["value"] == pytest.approx(2)


def test_no_name_or_number_of_the_user_is_in_the_source(nlsq, write, table, monkeypatch):
    sources = []

    def recording(source, *rest):
        sources.append(source)
        return compile(source, *rest)

    monkeypatch.setattr(scalar, "compile", recording, raising=False)
    table(my_time=TIMES, my_state=np.exp(-TIMES))
    problem = """
        model = "dmy_state/dmy_time = -my_rate*my_state*my_curve(my_time)/1.2345"
        data = "data.csv"
        curves.my_curve = { x = [0, 10], y = [1, 1], kind = "linear" }
    """
    result = nlsq("fit", write("problem.toml", problem), "--json").json
    assert result["parameters"]["my_rate"]["value"] == pytest.approx(1.2345)
    assert sources
    assert not any("my_" in source or "2345" in source for source in sources)
