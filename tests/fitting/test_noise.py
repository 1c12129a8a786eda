"""Losses, counts, errors in the inputs and correlated errors, against SciPy and closed forms."""

import numpy as np
import pytest
from scipy.optimize import least_squares, minimize

from engine.evaluation import Block, Rows
from engine.expression import column, unknown
from engine.model.losses import ROBUST_LOSSES

RNG = np.random.default_rng(2)
X = np.linspace(0, 5, 40)
CLEAN = 4 * np.exp(-0.7 * X) + RNG.normal(0, 0.03, 40)
SPOILT = CLEAN + np.isin(np.arange(40), [3, 17, 30]) * 9.0
DECAY = 'model = "y = a*exp(-k*x)"\ndata = "data.csv"\n'
TUNING = {"huber": 1.345, "soft_l1": 1.287, "cauchy": 2.385, "tukey": 4.685}


def decay(p):
    return p[0] * np.exp(-p[1] * X)


def tukey(z):
    inside = np.minimum(z, 1)
    return np.array([(1 - (1 - inside) ** 3) / 3, (1 - inside) ** 2, -2 * (1 - inside)])


def by_scipy(loss, scale):
    loss = tukey if loss == "tukey" else loss
    return least_squares(
        lambda p: decay(p) - SPOILT,
        [4, 0.7],
        "3-point",
        loss=loss,
        f_scale=scale,
        xtol=1e-15,
        ftol=1e-15,
        gtol=1e-15,
    )


@pytest.mark.parametrize("starts", [[], ["-pa=1", "-pk=3"]], ids=["no starts", "poor starts"])
@pytest.mark.parametrize("loss", TUNING)
def test_a_given_scale_is_the_threshold(fit, table, loss, starts):
    table(x=X, y=SPOILT)
    result, peer = fit(f'{DECAY}loss = "{loss}"\nloss_scale = 0.1', *starts), by_scipy(loss, 0.1)
    assert result.array("value") == pytest.approx(peer.x, rel=1e-6)
    assert result["statistics"]["cost"] == pytest.approx(peer.cost)
    assert result["statistics"]["rss"] == pytest.approx(peer.fun @ peer.fun)


@pytest.mark.parametrize("unit", [1, 1e-9])
@pytest.mark.parametrize("loss", TUNING)
def test_an_estimated_scale_is_that_of_its_own_residuals(fit, table, loss, unit):
    table(x=X, y=SPOILT * unit)
    result = fit("y = a*exp(-k*x)", "--loss", loss)
    values, scale = result.array("value") / [unit, 1], result["statistics"]["loss_scale"] / unit
    deviation = np.median(np.sort(np.abs(decay(values) - SPOILT))[1:]) / 0.67448975
    assert scale == pytest.approx(TUNING[loss] * deviation, rel=1e-5)
    assert values == pytest.approx(by_scipy(loss, scale).x, rel=1e-6)
    assert values == pytest.approx([4, 0.7], abs=0.04)
    assert result.codes == []


def test_robust_errors_are_hubers(fit, table):
    table(y=SPOILT - decay([4, 0.7]))
    result = fit('model = "y = a"\ndata = "data.csv"\nloss = "huber"\nloss_scale = 0.04')
    residuals = result.of("value")["a"] - (SPOILT - decay([4, 0.7]))
    inside, psi = np.mean(np.abs(residuals) <= 0.04), np.clip(residuals, -0.04, 0.04)
    correction = 1 + (1 - inside) / inside / 40
    assert result.of("stderr")["a"] == pytest.approx(correction * np.sqrt(psi @ psi / 39 / 40) / inside)


def test_a_spike_does_not_draw_a_robust_search_from_the_peak(fit, table):
    y = 2 * np.exp(-((X - 3) ** 2)) + CLEAN - decay([4, 0.7])
    y[5] = 60
    table(x=X, y=y)
    assert fit("y = a*exp(-((x-c)/w)^2)", "--loss", "cauchy").array("value") == pytest.approx(
        [2, 3, 1], abs=0.05
    )


@pytest.mark.parametrize("loss", TUNING)
def test_exact_data_with_an_outlier_give_the_exact_answer(fit, table, loss):
    table(x=X, y=1 + 2 * X + 5 * (X[7] == X))
    assert fit("y = a + b*x", "--loss", loss).array("value") == pytest.approx([1, 2], abs=1e-7)


@pytest.mark.parametrize(
    "starts", [[], ["-pa=1", "-pk=0.1", "-pb=1"], ["-pa=-5", "-pk=1", "-pb=-1"]], ids=str
)
def test_counts_maximize_the_poisson_likelihood(fit, table, starts):
    counts = np.random.default_rng(3).poisson(decay([30, 1.2]) + 0.5)
    assert (counts == 0).sum() > 5
    table(x=X, y=counts)
    result = fit("y = a*exp(-k*x) + b", "--loss", "poisson", *starts)
    peer = minimize(
        lambda p: np.sum(decay(p) + p[2] - counts * np.log(decay(p) + p[2])),
        [30, 1.2, 0.5],
        method="Nelder-Mead",
        options={"xatol": 1e-9, "fatol": 1e-13, "maxfev": 9000},
    )
    a, k, b = values = result.array("value")
    assert values == pytest.approx(peer.x, rel=1e-5)
    means = decay(values) + b
    J = np.column_stack([decay([1, k]), -X * decay([a, k]), np.ones(40)])
    assert result.array("stderr") == pytest.approx(
        np.sqrt(np.diag(np.linalg.inv(J.T @ (J / means[:, None]))))
    )
    deviance = 2 * np.sum(means - counts + counts * np.log(np.maximum(counts, 1) / means))
    assert result["statistics"]["cost"] == pytest.approx(deviance / 2)
    assert result["statistics"]["aic"] == pytest.approx(deviance + 6)
    assert result["statistics"]["errors"] == "absolute"
    assert set(result.codes) <= {"recovered"}


@pytest.mark.parametrize(
    "bounds", [[], ["--bound", "b=0:"]], ids=["no background", "background at its bound"]
)
def test_counts_may_be_zero_where_the_model_underflows(fit, table, bounds):
    x = np.arange(200.0)
    counts = np.random.default_rng(0).poisson(50 * np.exp(-((x - 30) ** 2) / 8))
    table(x=x, y=counts)
    result = fit("y = a*gaussian(x, c, s)" + " + b" * bool(bounds), "--loss", "poisson", *bounds)
    mean = np.average(x, weights=counts)
    expected = {"a": counts.sum(), "c": mean, "s": np.sqrt(np.average((x - mean) ** 2, weights=counts))}
    assert result.of("value") == pytest.approx(expected | ({"b": 0} if bounds else {}), rel=1e-6)


@pytest.mark.parametrize("rows", [12, 600], ids=["dense", "sparse"])
def test_errors_in_x_give_demings_line(fit, table, rows):
    rng, true = np.random.default_rng(4), np.linspace(0, 10, rows)
    x, y = true + rng.normal(0, 0.4, rows), 1 + 2 * true + rng.normal(0, 0.2, rows)
    table(x=x, y=y)
    result = fit('model = "y = a + b*x"\ndata = "data.csv"\nsigma = 0.2\nsigma_x = { x = 0.4 }')
    (xx, xy), (_, yy) = np.cov(x, y)
    b = (yy - xx / 4 + np.sqrt((yy - xx / 4) ** 2 + xy**2)) / (2 * xy)
    a, variance = y.mean() - b * x.mean(), 0.04 + 0.16 * b**2
    assert result.array("value") == pytest.approx([a, b])
    J = np.column_stack([np.ones(rows), x + 0.16 * b * (y - a - b * x) / variance])
    assert result.array("stderr") == pytest.approx(np.sqrt(variance * np.diag(np.linalg.inv(J.T @ J))))
    figures = result["statistics"]
    assert (figures["rows"], figures["rank"], figures["dof"]) == (rows, 2, rows - 2)
    assert figures["rss"] == pytest.approx(np.sum((a + b * x - y) ** 2) / variance)
    assert result["covariance"]["names"] == ["a", "b"]


@pytest.mark.parametrize("header", ["", "names", "row names"])
def test_a_covariance_gives_generalized_least_squares_on_the_rows_that_are_kept(fit, table, write, header):
    C = 0.01 * 0.6 ** np.abs(np.subtract.outer(np.arange(40), np.arange(40)))
    y = 1 + 2 * X + np.linalg.cholesky(C) @ np.random.default_rng(5).normal(size=40)
    table(x=X, y=y)
    lines = [[f"v{j}" for j in range(40)]] * bool(header) + [list(map(str, row)) for row in C.tolist()]
    lines = [[f"r{i}"] * (header == "row names") + line for i, line in enumerate(lines)]
    write("c.csv", "".join(",".join(line) + "\n" for line in lines))
    result = fit('model = "y = a + b*x"\ndata = "data.csv"\ncovariance = "c.csv"', "--where", "x > 1")
    A, W = np.column_stack([X**0, X])[X > 1], np.linalg.inv(C[X > 1][:, X > 1])
    covariance = np.linalg.inv(A.T @ W @ A)
    assert result.array("value") == pytest.approx(covariance @ A.T @ W @ y[X > 1])
    assert np.array(result["covariance"]["matrix"]) == pytest.approx(covariance)
    assert [each["path"] for each in result["inputs"]] == ["data.csv", "c.csv"]
    assert result.codes == []


@pytest.mark.parametrize(
    ("keys", "matrix", "words"),
    [
        ('sigma = "y - 2"', "", "is -1 for lines 2 and 3"),
        ('loss = "hubert"', "", "'huber'"),
        ('loss = "huber"\nloss_scale = 0', "", "must be positive"),
        ("loss_scale = 1", "", "goes with a robust loss"),
        ('loss = "poisson"\nsigma = 1', "", "cannot be combined with sigma"),
        ("sigma_x = { x = 1 }", "", "give sigma too"),
        ("sigma = 1\nsigma_x = { t = 1 }", "", "'t' is not a column that the model reads"),
        ("sigma = 1\nsigma_x = { x = -1 }", "", "0 or more"),
        ('covariance = "c.csv"', "1,0\n0,1\n", "2 rows of 2 numbers"),
        ('covariance = "c.csv"', "1,0.5,0\n0,1,0\n0,0,1\n", "not symmetric"),
        ('covariance = "c.csv"', "1,2,0\n2,1,0\n0,0,1\n", "not positive definite"),
        ('covariance = "c.csv"', "1,0,0\n0,0,0\n0,0,1\n", "variance in row 2"),
        ('covariance = "absent.csv"', "", "absent.csv"),
    ],
)
def test_refusals(fit, table, write, keys, matrix, words):
    table(x=[1, 2, 3], y=[1, 2, 4])
    write("c.csv", matrix)
    assert words in fit(DECAY + keys, code=2)


def test_a_negative_count_is_refused_by_its_line(fit, table):
    table(x=[1, 2, 3], y=[1, -2, 4])
    assert "-2 for line 3" in fit("y = a*x", "--loss", "poisson", code=2)


@pytest.mark.parametrize("starts", [[], ["-pa=1.2", "-pb=1.9"]], ids=str)
@pytest.mark.parametrize("loss", ["tukey", "cauchy"])
def test_a_third_of_the_rows_may_be_outliers_on_one_side(fit, table, loss, starts):
    table(x=X, y=1 + 2 * X + CLEAN - decay([4, 0.7]) + 30 * (np.arange(40) % 3 == 0))
    assert fit("y = a + b*x", "--loss", loss, *starts).array("value") == pytest.approx([1, 2], abs=0.03)


def test_no_counts_at_all_end_on_the_bound(fit, table):
    table(y=[0, 0, 0])
    assert fit("y = a", "--loss", "poisson", "--bound", "a=0:").of("state") == {"a": "at-min"}


def test_a_model_of_counts_that_cancels_to_zero_is_no_clean_success(nlsq, table):
    table(x=2 * X, y=np.round(decay([30, 2.8])).astype(int))
    call = nlsq("fit", "y = a*exp(-k*x) + b", "data.csv", "--loss", "poisson", "--json")
    assert call.code == 1 or [each["code"] for each in call.json["warnings"]] == ["model-at-zero"]


@pytest.mark.parametrize("loss", ROBUST_LOSSES)
def test_each_tuning_constant_keeps_95_percent_of_the_efficiency(loss):
    z = np.linspace(-9, 9, 180_001)
    density = np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum()
    tuning = ROBUST_LOSSES[loss].tuning
    u = column("u") + unknown(0)
    influence = Block(u * ROBUST_LOSSES[loss].weight(u), Rows(len(z), {"u": z / tuning}))
    psi, slope = influence.values(np.zeros(1)), influence.jacobian(np.zeros(1))[:, 0]
    assert (density @ slope) ** 2 / (density @ (tuning * psi) ** 2) == pytest.approx(0.95, abs=2e-4)
