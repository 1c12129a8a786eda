"""What each key and flag does to a fit. The model is a line, so that `numpy.polyfit` knows the answer."""

import hashlib
import math
from pathlib import Path

import numpy as np
import pytest

FORMULA = ("y = a*t + b", "line.csv", "-p", "a=1", "-p", "b=0")
# Two-sided 95% points of Student's t with 6 degrees of freedom, and of the normal distribution.
T_6, Z = 2.446911851, 1.959963985


def close(expected):
    # The solver stops at a relative offset of 1e-12, and the quantiles above have 10 digits.
    return pytest.approx(expected, rel=1e-9)


def of(result, field="value", names="ab"):
    return [result["parameters"][name][field] for name in names]


def test_a_formula_and_its_problem_file_give_the_textbook_line(fit, line):
    values, covariance = np.polyfit(line.t, line.y, 1, cov=True)
    errors, rss = np.sqrt(np.diag(covariance)), np.sum((np.polyval(values, line.t) - line.y) ** 2)
    for result in (fit(*FORMULA), fit("line.toml")):
        assert (result["format"], result["status"], result["warnings"]) == (1, "converged", [])
        assert of(result) == close(values)
        assert of(result, "stderr") == close(errors)
        assert of(result, "interval")[0] == close(values[0] + T_6 * errors[0] * np.array([-1, 1]))
        assert (of(result, "start"), of(result, "state")) == ([1, 0], ["free", "free"])
        assert np.array(result["covariance"]["matrix"]) == close(covariance)
        expected = {
            "cost": rss / 2,
            "rss": rss,
            "rows": 8,
            "rank": 2,
            "dof": 6,
            "residual_sd": math.sqrt(rss / 6),
            "r2": np.corrcoef(line.t, line.y)[0, 1] ** 2,
            "aic": 8 * math.log(rss / 8) + 4,
            "bic": 8 * math.log(rss / 8) + 2 * math.log(8),
        }
        assert {key: result["statistics"][key] for key in expected} == close(expected)
        digest = hashlib.sha256(Path("line.csv").read_bytes()).hexdigest()
        assert {"path": "line.csv", "sha256": digest} in result["inputs"]


@pytest.mark.parametrize(
    ("keys", "flags", "errors"),
    [
        ('sigma = "dy"', [], "absolute"),
        ("", ["--sigma", "dy"], "absolute"),
        ('weights = "t"', ["--sigma", "dy"], "absolute"),
        ('weights = "1/dy^2"', [], "scaled"),
        ('sigma = "1"', ["--weights", "1000/dy^2"], "scaled"),
        ('sigma = "dy"\nscale_errors = true', [], "scaled"),
        ('weights = "1/dy^2"\nscale_errors = false', [], "absolute"),
    ],
)
def test_sigma_gives_absolute_errors_and_weights_scaled_ones(fit, problem, line, keys, flags, errors):
    is_scaled = errors == "scaled"
    values, covariance = np.polyfit(line.t, line.y, 1, w=1 / line.dy, cov=is_scaled or "unscaled")
    result = fit(problem(keys), *flags)
    assert result["statistics"]["errors"] == errors
    assert of(result) == close(values)
    assert of(result, "stderr") == close(np.sqrt(np.diag(covariance)))
    assert of(result, "interval")[0][1] == close(
        values[0] + (T_6 if is_scaled else Z) * covariance[0, 0] ** 0.5
    )


@pytest.mark.parametrize(
    ("flags", "kept"),
    [
        (["--where", "t > 2"], [3, 4, 5, 6, 7]),
        (["--where", "1 <= t < 5 and dy != 0.1 or y > 15"], [2, 3, 7]),
        (["--where", "batch == 'A'"], [0, 2, 4, 6]),
        (["--where", '"A" != batch'], [1, 3, 5, 7]),
        (["--where", "t < last", "-c", "last=3"], [0, 1, 2]),
        (["--weights", "t > 3"], [4, 5, 6, 7]),
    ],
)
def test_choosing_rows(fit, line, flags, kept):
    result = fit("line.toml", *flags)
    assert result["statistics"]["rows"] == len(kept)
    assert of(result) == close(np.polyfit(line.t[kept], line.y[kept], 1))


def test_the_flag_replaces_the_files_where(fit, problem):
    spec = problem(tables='[data]\nfile = "line.csv"\nwhere = "t > 4"')
    assert fit(spec)["statistics"]["rows"] == 3
    assert fit(spec, "--where", "t < 6")["statistics"]["rows"] == 6


def test_a_gap_drops_its_row_only_where_it_is_used(fit, refused, problem, write, line):
    write("line.csv", line.text().replace(",5.2", ",NA").replace("0.3", ""))
    result = fit("line.toml")
    assert of(result) == close(np.polyfit(np.delete(line.t, 2), np.delete(line.y, 2), 1))
    (warning,) = result["warnings"]
    assert (warning["code"], "line 4" in warning["message"]) == ("rows-dropped", True)
    assert fit("line.toml", "--where", "t != 2")["warnings"] == []
    assert "line 4" in refused("fit", problem(tables='[data]\nfile = "line.csv"\nmissing = "error"'))


def test_the_left_side_may_be_an_expression(fit, problem, line):
    assert of(fit(problem(model="log(y) = a*t + b"))) == close(np.polyfit(line.t, np.log(line.y), 1))


def test_constants_build_on_earlier_ones_and_on_flags(fit, problem, line):
    spec = problem(model="y = a*t*w[2] + b", tables='[constants]\nk = 2\nw = [0, "k^2"]')
    slope = np.polyfit(line.t, line.y, 1)[0]
    assert of(fit(spec))[0] == close(slope / 4)
    assert of(fit(spec, "-c", "k=3"))[0] == close(slope / 9)
    assert of(fit(spec, "-c", "w=[1, k/4]"))[0] == close(slope * 2)


def test_a_definition_that_reads_no_column_is_reported_with_its_error(fit, problem, line):
    result = fit(problem(model="y = rise + b", tables='[define]\nrise = "a*t"\nroot = "-b/a"'))
    (a, b), covariance = np.polyfit(line.t, line.y, 1, cov=True)
    slopes = np.array([b / a**2, -1 / a])
    assert list(result["derived"]) == ["root"]
    assert result["derived"]["root"]["value"] == close(-b / a)
    assert result["derived"]["root"]["stderr"] == close(math.sqrt(slopes @ covariance @ slopes))


def test_a_fixed_parameter_costs_no_degree_of_freedom(fit, problem, line):
    spec = problem(parameters="a = 1\nb = { start = 1, fixed = true }")
    for result in (fit(spec), fit("line.toml", "--fix", "b=1")):
        assert of(result) == close([line.t @ (line.y - 1) / (line.t @ line.t), 1])
        assert (of(result, "state")[1], of(result, "stderr")[1]) == ("fixed", None)
        assert (result["statistics"]["dof"], result["covariance"]["names"]) == (7, ["a"])


def test_a_start_may_be_an_expression_and_the_last_flag_holds(fit):
    assert of(fit("line.toml", "-p", "a=7", "-p", "a=pi/2", "-p", "b=−2"), "start") == [math.pi / 2, -2]


def test_a_vector_parameter_has_lists_for_fields(fit, problem, line):
    result = fit(problem(model="y = sum(j = 1..3, c[j]*t^(3-j))", parameters='c = { size = 3, start = "i" }'))
    values, covariance = np.polyfit(line.t, line.y, 2, cov=True)
    assert of(result, "start", "c") == [[1, 2, 3]]
    assert of(result, "value", "c")[0] == close(values)
    assert of(result, "stderr", "c")[0] == close(np.sqrt(np.diag(covariance)))
    assert result["covariance"]["names"] == ["c[1]", "c[2]", "c[3]"]


def test_blocks_have_their_own_rows_and_share_parameters(fit, problem, write, line):
    write("more.csv", "u,v\n9,19.5\n10,20.5\n")
    blocks = """
        [[residuals]]
        model = "v = a*u + b"
        data = "more.csv"
        [[residuals]]
        for = "i = 20..21"
        expr = "a*i + b - 2*i"
        [[residuals]]
        expr = "b"
        weights = "4"
    """
    result = fit(problem(tables=blocks))
    t, y = [*line.t, 9, 10, 20, 21, 0], [*line.y, 19.5, 20.5, 40, 42, 0]
    assert result["statistics"]["rows"] == 13
    assert of(result) == close(np.polyfit(t, y, 1, w=[1] * 12 + [2]))


def test_under_a_for_a_column_is_a_vector(fit, write, line):
    text = 'data = "line.csv"\n[[residuals]]\nfor = "i = 2..8"\nmodel = "y[i] = a*y[i-1] + b"'
    result = fit(write("p.toml", text), "-p", "a=1", "-p", "b=0")
    assert of(result) == close(np.polyfit(line.y[:-1], line.y[1:], 1))


def test_where_may_read_a_fixed_parameter(fit):
    assert fit("line.toml", "--fix", "b=1", "--where", "t > b")["statistics"]["rows"] == 6


def test_data_after_the_problem_replaces_its_file(fit, write):
    write("other.csv", "y,t\n5,0\n2,1\n-1,2\n")
    assert of(fit("line.toml", "other.csv")) == close([-3, 5])


def test_hdf5_columns_by_path_and_scalars_as_constants(fit, problem, line):
    import h5py

    with h5py.File("line.h5", "w") as file:
        file["run/time"], file["run/counts"], file["gain"] = line.t, line.y, 4.0
    spec = problem(model="y = gain*(a*t + b)")
    result = fit(spec, "line.h5", "--column", "t=/run/time", "--column", "y=/run/counts")
    assert of(result) == close(np.polyfit(line.t, line.y / 4, 1))


@pytest.mark.parametrize(
    ("flags", "method", "options"),
    [
        ([], "hybrid", {"theta": 0.25, "max_iterations": 77}),
        (["-O", "theta=0.5"], "hybrid", {"theta": 0.5, "max_iterations": 77}),
        (["-m", "lm"], "lm", {"theta": None, "max_iterations": 77}),
        (["-O", "method=lm"], "lm", {"theta": None, "max_iterations": 77}),
        # Yabe and Takahashi allow 500 iterations.
        (["-m", "yt91:dgw"], "yt91:dgw", {"theta": None, "max_iterations": 500}),
        (["-m", "yt91:dgw", "-O", "max_iterations=9"], "yt91:dgw", {"max_iterations": 9}),
    ],
)
def test_flags_override_the_solver_table(fit, problem, flags, method, options):
    solver = fit(problem(tables='[solver]\nmethod = "hybrid"\ntheta = 0.25\nmax_iterations = 77'), *flags)[
        "solver"
    ]
    assert solver["method"] == method
    assert {key: solver["options"].get(key) for key in options} == options


@pytest.mark.parametrize("kind", ["forward", "central"])
def test_difference_quotients_are_counted_as_evaluations(fit, line, kind):
    result = fit("line.toml", "-O", f"derivatives={kind}")
    # A forward difference has half of a double's digits.
    assert of(result) == pytest.approx(np.polyfit(line.t, line.y, 1), rel=1e-7)
    assert result["solver"]["residual_evaluations"] >= 3 * result["solver"]["iterations"] > 0


def test_intervals_none_skips_the_errors(fit):
    result = fit("line.toml", "--intervals", "none")
    assert of(result, "stderr") == of(result, "interval") == [None, None]


def test_the_report_gives_the_digits_that_the_errors_warrant(nlsq):
    # By hand: the slope is 83.7/42 = 1.99286, rss is 0.237857, and so the error is 0.03072.
    call = nlsq("fit", "line.toml")
    lines = [" ".join(each.split()) for each in call.out.splitlines()]
    assert "a 1.993 0.031 1.918 to 2.068" in lines
    assert "8 rows of line.csv" in lines
    assert any(each.startswith("converged") for each in lines)
    assert call.err == ""
