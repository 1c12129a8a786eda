"""Fits by passes, against NIST's certified values and against the same fit with J held whole."""

import csv
import pickle
from pathlib import Path

import h5py
import numpy as np
import pytest

from engine import plan
from engine.errors import InputError
from engine.evaluation.block import Block
from engine.evaluation.linearization import linearization
from engine.evaluation.rows import Rows
from engine.expression.functions import FUNCTIONS
from engine.expression.graph import column
from engine.expression.indexing import Vector, unknown
from engine.expression.lowering import Lowering
from engine.expression.syntax import parse
from engine.model import survey
from nlsq_cli.compiler import tall
from nlsq_cli.parallel import processes
from nlsq_cli.running.fit import prepare, shared
from nlsq_cli.spec.flags import Flags

NIST = Path(__file__).parents[2] / "examples" / "nist"
CERTIFIED = list(csv.DictReader((NIST / "certified.csv").read_text().splitlines()))
ROWS = 70_000
DECAY = 'model = "y = a*exp(-x/t) + c"\n'


def save(name="data.h5", **columns):
    with h5py.File(name, "w") as file:
        file.update(columns)
    return name


@pytest.fixture
def decay(write):
    rng = np.random.default_rng(9)
    x, dy = np.linspace(0, 9, ROWS), rng.uniform(0.05, 0.2, ROWS)
    return {"x": x, "y": 5 * np.exp(-x / 2) + 1 + rng.normal(0, dy), "dy": dy}


@pytest.fixture(params=["held", "streamed"])
def in_many_pieces(request, monkeypatch):
    monkeypatch.setattr(survey, "PIECE_ROWS", 9_000)
    monkeypatch.setattr(tall, "_WINDOW_ROWS", 9_000)
    monkeypatch.setattr(plan, "TALL_ROWS", 20_000)
    if request.param == "streamed":
        monkeypatch.setattr(tall, "HELD_VALUES", 0)
    return request.param


def assert_same(result, whole):
    for key in ("value", "stderr"):
        ours, expected = (np.array(list(each.of(key).values()), dtype=float) for each in (result, whole))
        assert ours == pytest.approx(expected, rel=1e-8, nan_ok=True)
    for key, figure in whole["statistics"].items():
        assert result["statistics"][key] == (
            pytest.approx(figure, rel=1e-9) if isinstance(figure, float) else figure
        )
    assert result.codes == whole.codes


@pytest.mark.parametrize("start", ["start1", "start2"])
@pytest.mark.parametrize("name", dict.fromkeys(row["set"] for row in CERTIFIED))
def test_nist_with_its_rows_repeated(nlsq, write, name, start):
    table = np.genfromtxt(NIST / f"{name}.csv", delimiter=",", names=True)
    copies = -(-plan.TALL_ROWS // len(table))
    data = save(**{key: np.tile(table[key], copies) for key in table.dtype.names})
    own = [row for row in CERTIFIED if row["set"] == name]
    assert prepare(str(NIST / f"{name}.toml"), Flags(data)).problem.regression.passes
    call = nlsq(
        "fit", NIST / f"{name}.toml", data, *(f"-p{row['parameter']}={row[start]}" for row in own), "--json"
    )
    assert call.code == 0, call.err
    shrinkage = np.sqrt((len(table) - len(own)) / (copies * len(table) - len(own)))
    for row in own:
        found = call.json["parameters"][row["parameter"]]
        assert found["value"] == pytest.approx(float(row["value"]), rel=1e-9, abs=0)
        if name != "Lanczos1":
            assert found["stderr"] == pytest.approx(shrinkage * float(row["stderr"]), rel=1e-6, abs=0)


@pytest.mark.parametrize(
    "formula",
    [
        "a*exp(-(x - b)^2/c^2) - y",
        "(a + b*x)/(1 + c*x^2)/y",
        "a*x^b + sqrt(c*x) - y",
        "if(x > 1, a*log(x - 1 + b), c) + a*x + b*x",
        "a - y + 0*c",
        "sum(j = 1..3, v[j]*x^j) - y",
        "v[1 + (x > 2)]*x + c - y",
        "a*x + b*x - max(x, c)*erf(x/a)",
    ],
)
def test_both_reductions_stand_for_the_jacobian(formula):
    rng, p = np.random.default_rng(0), np.array([1.3, 0.7, 2.1])
    rows = Rows(20_011, {"x": np.linspace(0, 4, 20_011), "y": rng.uniform(1, 2, 20_011)})
    scope = dict(zip("abc", map(unknown, range(3)), strict=True)) | {"x": column("x"), "y": column("y")}
    root = Lowering(scope | {"v": Vector.of_unknowns(3, 0)})(parse(formula, "test"))
    A = np.column_stack([Block(root, rows).jacobian(p), Block(root, rows).values(p)])
    reducer = linearization(root, (0, 1, 2))
    R = reducer.triangle(rows, p)
    assert reducer.gram(rows, p[None])[..., 0] == pytest.approx(A.T @ A, rel=1e-11)
    assert pytest.approx(A.T @ A, rel=1e-11) == R.T @ R


def test_every_function_can_be_sent_to_a_worker():
    for function in FUNCTIONS.values():
        root = function.build(*(unknown(0) * column("x") for _ in function.arguments))
        assert pickle.loads(pickle.dumps(root)) is root


@pytest.mark.parametrize(
    "keys",
    [
        "",
        'sigma = "dy"',
        'weights = "if(x < 2, 0, x)"',
        "define.h = 't*log(2)'\nparameters = { a = 1, t = { start = 1, max = 1.9 }, c = 0 }",
    ],
    ids=["plain", "sigma", "zero weights", "bound and derived"],
)
def test_passes_give_what_the_whole_jacobian_gives(fit, decay, in_many_pieces, keys):
    decay["y"][[5, 40_000, 40_001]] = np.nan
    problem = f'{DECAY}data = {{ file = "{save(**decay)}", where = "x < 4 or x > 7" }}\n{keys}'
    result, whole = fit(problem), fit(problem, "-m", "newton-hybrid")
    compiled = prepare("problem.toml", Flags()).problem
    assert compiled.regression.passes
    assert bool(compiled.windows) == (in_many_pieces == "streamed")
    assert_same(result, whole)
    assert "dropped 1 row" in result["warnings"][0]["message"]


@pytest.mark.parametrize("layout", ["members", "matrix", "paths", "packed"])
def test_each_layout_of_a_file_streams(fit, decay, monkeypatch, layout):
    x, y = decay["x"], np.round(decay["y"] * 1000).astype("i2")
    whole = fit(f'{DECAY}data = "{save(x=x, y=y / 1000)}"')
    data = {
        "members": lambda: f'"{save(table=np.rec.fromarrays([x, y / 1000], names="x,y"))}"',
        "matrix": lambda: f'{{ file = "{save(m=np.c_[x, y / 1000])}", group = "m" }}',
        "paths": lambda: (
            f'{{ file = "{save(m=np.array([x, y / 1000]), k=2)}", '
            f'columns = {{ x = "/m[0]", y = "m[1, :]" }} }}'
        ),
        "packed": lambda: f'"{save(x=x[:, None], y=y)}"',
    }[layout]()
    if layout == "packed":
        with h5py.File("data.h5", "a") as file:
            file["y"].attrs["scale_factor"] = 0.001
    monkeypatch.setattr(tall, "_WINDOW_ROWS", 9_000)
    monkeypatch.setattr(tall, "HELD_VALUES", 0)
    assert_same(fit(f"{DECAY}data = {data}"), whole)
    assert prepare("problem.toml", Flags()).problem.windows


@pytest.mark.parametrize("method", ["auto", "lm", "gauss-newton", "hybrid"])
def test_large_residuals_and_each_method(fit, decay, method):
    problem = (
        f'model = "y = a*exp(-x/t)"\ndata = "{save(x=decay["x"], y=decay["y"] + 3 * np.sin(decay["x"]))}"'
    )
    assert_same(fit(problem, "-m", method, "-pa=1", "-pt=1"), fit(problem, "-m", "newton", "-pa=1", "-pt=1"))


def test_a_parameter_that_only_a_few_rows_determine(fit, decay):
    decay["y"][123] += 50
    problem = (
        f'model = "y = a*exp(-x/t) + c + d*k"\ndata = "{save(**decay, k=1.0 * (np.arange(ROWS) == 123))}"'
    )
    assert_same(fit(problem), fit(problem, "-m", "newton-hybrid"))


def test_redundant_parameters_and_profiles(fit, decay):
    problem = f'model = "y = a*b*exp(-x/t) + c"\ndata = "{save(**decay)}"\ndefine.h = "2*t"'
    linear, profile = fit(problem), fit(problem, "--intervals", "profile")
    assert linear.of("stderr")["a"] is None
    assert linear.codes == ["undetermined"]
    for name in "th":
        assert profile.of("interval")[name] == pytest.approx(linear.of("interval")[name], abs=1e-4)


def test_messages_and_the_curve_cover_every_row(nlsq, fit, decay, in_many_pieces):
    decay["dy"][61_234] = 0
    problem = f'{DECAY}data = "{save(**decay)}"'
    assert "element [61234]" in fit(problem, "--sigma", "dy", code=2)
    assert "holds for none" in fit(problem, "--where", "x < 0", code=2)
    assert "element [61234]" in fit('model = "y = a*log(dy)"\ndata = "data.h5"', code=2)
    fit(problem, "--curve", "curve.csv")
    assert np.array_equal(
        np.genfromtxt("curve.csv", delimiter=",", names=True, usecols=(0, 1))["x"], decay["x"]
    )
    shown = nlsq("check", "problem.toml").out
    assert "70,000 rows" in shown
    assert f"{decay['y'].min():.6g}" in shown


def test_the_bytes_do_not_depend_on_the_number_of_processes(fit, decay, in_many_pieces, monkeypatch):
    monkeypatch.setitem(processes.ROWS_WORTH_SHARING, processes.START_METHOD, 0)
    problem = f'{DECAY}data = "{save(**decay)}"'
    assert fit(problem, "--jobs", 1) == fit(problem, "--jobs", 2) == fit(problem, "--jobs", 3)


@pytest.mark.parametrize("kind", ["h5", "csv"])
def test_a_fit_sharded_over_dask_workers_is_the_local_fit(fit, table, decay, in_many_pieces, cluster, kind):
    from distributed import Client

    problem = f'{DECAY}sigma = "dy"\ndata = "{save(**decay) if kind == "h5" else table(**decay)}"'
    with Client(cluster.address, set_as_default=False) as client:

        def tasks_done():
            return client.run(lambda dask_worker: dask_worker.state.executed_count)

        before, sharded = tasks_done(), fit(problem, "--scheduler", cluster.address)
        assert all(count > before[worker] + 2 for worker, count in tasks_done().items())
    assert sharded == fit(problem)


def test_a_sharded_fit_outlives_one_worker_and_reports_the_loss_of_all(decay, new_cluster, monkeypatch):
    monkeypatch.setattr("nlsq_cli.parallel.cluster.DESERTED_SECONDS", 0.5)
    monkeypatch.setattr(survey, "PIECE_ROWS", 9_000)
    problem = prepare("y = a*exp(-x/t) + c", Flags(save(**decay))).problem
    local = problem.regression.total("gram", np.ones((1, 3)))
    with new_cluster(workers=2) as cluster, shared(problem, None, cluster.address):
        for worker in cluster.workers:
            assert np.array_equal(problem.regression.total("gram", np.ones((1, 3))), local)
            worker.kill()
        with pytest.raises(InputError, match="has had no workers"):
            problem.regression.total("gram", np.ones((1, 3)))


def test_the_rule_for_make_names_linked_files(fit, decay):
    save("x.h5", x=decay["x"][:9])
    save("y.h5", y=decay["y"][:9])
    with h5py.File("data.h5", "w") as file:
        layout = h5py.VirtualLayout((9,), float)
        layout[:] = h5py.VirtualSource("y.h5", "y", (9,))
        file.create_virtual_dataset("y", layout)
        file["x"] = h5py.ExternalLink("x.h5", "x")
    fit('model = "y = a*x"\ndata = "data.h5"', "-o", "r.json", "--depfile", "r.d")
    assert sorted(Path(name).name for name in Path("r.d").read_text().split("\n")[0].split()[1:]) == [
        "data.h5",
        "problem.toml",
        "x.h5",
        "y.h5",
    ]


def test_a_peak_two_rows_wide_that_the_sample_lacks_is_found(nlsq, write, in_many_pieces, monkeypatch):
    monkeypatch.setattr(survey, "SAMPLE_ROWS", 2_000)
    x = 0.01 * np.arange(ROWS)
    y = (
        5
        + 0.1 * x
        + 30 * np.exp(-(((x - 371.234) / 0.012) ** 2))
        + np.random.default_rng(0).normal(size=ROWS)
    )
    result = nlsq("fit", "y = b + s*x + a*exp(-((x - c)/w)^2)", save(x=x, y=y), "--json").json
    found = {name: each["value"] for name, each in result["parameters"].items()}
    assert found["c"] == pytest.approx(371.234, abs=0.002)
    assert (found["a"], found["w"]) == pytest.approx((30, 0.012), rel=0.15)
