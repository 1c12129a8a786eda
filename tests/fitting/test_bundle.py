"""Bundle adjustment: blocks that share their rows, a free gauge, and points at infinity."""

from pathlib import Path

import numpy as np
import pytest

from benchmarks.sparse_problems import bundle
from engine.evaluation import Block, Rows, Siblings
from engine.expression import column, unknown
from engine.methods.local import exact_point
from engine.solver import hessian
from nlsq_cli.running.fit import prepare
from nlsq_cli.spec.flags import Flags

RAYS = """data = "data.csv"
[[residuals]]
model = "u = f*(X - b)/Z"
[[residuals]]
model = "v = f*Y/Z"
[parameters]
f = { start = 100, fixed = true }
X = { per = "point", start = 1 }
Y = { per = "point", start = 1 }
Z = { per = "point", start = 5, min = 1 }
"""


def test_a_free_gauge_is_one_warning_and_needs_no_hessian(write, fit, monkeypatch):
    bundle(Path(), 5, 60)
    problem = Path("problem.toml").read_text()
    dense = fit(problem, "-O", "storage=dense")
    monkeypatch.setattr(hessian, "sparse_hessian", pytest.fail)
    free = fit(problem)
    assert free["solver"]["options"]["storage"] == "sparse"
    assert free.codes == ["undetermined"]
    assert free["statistics"]["rank"] == 5 * 9 + 60 * 3 - 7
    assert free["statistics"]["rss"] == pytest.approx(dense["statistics"]["rss"], rel=1e-10)
    assert free["solver"]["factorizations"] <= free["solver"]["iterations"] + 2

    # One camera's pose and one length are the seven freedoms, and the focal lengths do not depend on them.
    for name in ("w1", "w2", "w3", "t1", "t2", "t3"):
        problem = problem.replace(f"{name} = {{", f"{name} = {{ fixed = {[0, 1] if name == 't1' else [0]},")
    held = fit(problem)
    assert held.codes == []
    for key in ("value", "stderr"):
        assert held.of(key)["f"] == pytest.approx(dense.of(key)["f"], rel=1e-6)


def test_a_saddle_in_the_null_space_is_no_gauge(table, write):
    """Along a = -b the derivatives of (a + b)*x + a*b*x^2 cancel at zero, but the cost curves down."""
    run, x = np.repeat(np.arange(130), 3), np.tile([-1, 0, 1], 130)
    table(run=run, x=x, y=run - x**2)
    problem = """model = "y = c + (a + b)*x + a*b*x^2"
data = "data.csv"
[parameters]
c = { per = "run", start = 0 }
a = 0
b = 0
"""
    job = prepare(write("p.toml", problem), Flags()).problem
    saddle = exact_point(job.regression.problem, np.append(np.arange(130) - 2 / 3, [0, 0]))
    assert np.abs(saddle.gradient).max() < 1e-9
    null = saddle.projector.null_direction(np.arange(132.0))
    assert null.any()
    assert not hessian.is_gauge(saddle, null)


def test_a_point_whose_rays_part_is_named(table, nlsq, write):
    rng, point, b = np.random.default_rng(0), np.repeat(np.arange(50), 3), np.tile([-1.0, 0, 1], 50)
    depth = np.where(point == 17, -400, 5 + point / 10)
    table(point=point, b=b, u=rng.normal(20 - 100 * b / depth, 0.01), v=rng.normal(10, 0.01, len(b)))
    result = nlsq("fit", write("p.toml", RAYS), "--json", "-m", "lm").json
    said = [
        result["message"],
        *(each["message"] for each in result["warnings"] if each["code"] == "runs-away"),
    ]
    assert any("X[17], Y[17] and Z[17]" in each for each in said), said


def test_only_blocks_on_the_same_rows_are_siblings():
    t, other = np.arange(4.0), np.arange(4.0) + 1
    roots = [unknown(0) * column("t") - column(name) for name in "uvw"]
    columns = [{"t": t, "u": t}, {"t": t.copy(), "v": other}, {"t": other, "w": t}]
    families = Siblings.among([Block(root, Rows(4, own)) for root, own in zip(roots, columns, strict=True)])
    assert [len(each.blocks) for each in families] == [2, 1]
    assert families[0].values(np.array([3.0])).tolist() == [*(3 * t - t), *(3 * t - other)]
    assert families[0].jacobian(np.array([3.0])).tolist() == [[each] for each in (*t, *t)]
