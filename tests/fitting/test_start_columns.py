"""Starts from a column of a file, and parameters of which some entries are fixed."""

import pytest

PROBLEM = """model = "y = a*t"
data = "data.csv"
[parameters]
a = {{ per = "run", {} }}
"""
FROM_FILE = 'start = { file = "starts.csv" }'
VECTOR = """[parameters]
x = {{ {} }}
[[residuals]]
for = "i = 1..3"
expr = "x[i] - 10*i"
"""


@pytest.fixture
def runs(table):
    """Three groups with the slopes 10, 20 and 30, in their order of appearance."""
    return lambda labels: table(run=labels * 2, t=[1] * 3 + [2] * 3, y=[10, 20, 30, 20, 40, 60])


@pytest.mark.parametrize(
    ("labels", "columns", "expected"),
    [
        (["B", "C", "A"], {"a": [1, 2, 3]}, {"B": 1, "C": 2, "A": 3}),
        ([7, 5, 9], {"a": [1, 2, 3]}, {"7": 1, "5": 2, "9": 3}),
        ([2, 0, 1], {"a": [1, 2, 3]}, {"0": 1, "1": 2, "2": 3}),
        ([2, 3, 1], {"a": [1, 2, 3]}, {"1": 1, "2": 2, "3": 3}),
        (["B", "C", "A"], {"a": [1, 2, 3, 4], "run": list("AZBC")}, {"A": 1, "B": 3, "C": 4}),
        ([2, 0, 1], {"run": [1.0, 2.0, 0.0], "a": [1, 2, 3]}, {"1": 1, "2": 2, "0": 3}),
    ],
)
def test_rows_are_matched_to_groups(runs, table, fit, labels, columns, expected):
    runs(labels)
    table("starts.csv", **columns)
    result = fit(PROBLEM.format(FROM_FILE))
    assert result.of("start")["a"] == expected
    assert list(result.of("value")["a"].values()) == pytest.approx([10, 20, 30])
    assert "starts.csv" in [each["path"] for each in result["inputs"]]


def test_the_path_is_from_the_problem_file_and_predict_does_not_need_it(runs, write, nlsq, tmp_path):
    runs(list("ABC"))
    starts = write("sub/starts.csv", "run,Slope\nC,4\n")
    problem = PROBLEM.format('start = { file = "starts.csv", column = "Slope" }, fixed = ["C"]')
    assert nlsq("fit", write("sub/p.toml", problem), "data.csv", "-o", "r.json").code == 0
    (tmp_path / starts).unlink()
    rows = nlsq("predict", "r.json", "--at", "run=C", "--at", "t=2").out
    assert float(rows.splitlines()[1].split(",")[2]) == 8


@pytest.mark.parametrize(
    ("labels", "fixed"), [(list("ABC"), '["B"]'), ([5, 1, 2], "[1]"), ([5, 1, 2], '["1.0"]')]
)
def test_a_list_fixes_those_groups(runs, fit, labels, fixed):
    runs(labels)
    result = fit(PROBLEM.format(f"start = 4, fixed = {fixed}"))
    assert list(result.of("value")["a"].values()) == pytest.approx([10, 4, 30])
    assert list(result.of("state")["a"].values()) == ["free", "fixed", "free"]
    assert result["statistics"]["dof"] == 4


def test_a_vector_from_a_file_with_fixed_indices(table, fit):
    table("starts.csv", x=[1, 2, 3])
    assert fit(VECTOR.format(FROM_FILE + ", fixed = [1, 3]")).of("value")["x"] == pytest.approx([1, 20, 3])


@pytest.mark.parametrize(
    ("problem", "starts", "message"),
    [
        (PROBLEM.format(FROM_FILE), "a\n1\n2\n", "has 2 rows for 3 groups; give it a column 'run'"),
        (PROBLEM.format(FROM_FILE), "b\n1\n2\n3\n", "has no column 'a'"),
        (PROBLEM.format(FROM_FILE), "a\n1\ninf\n3\n", "line 3: a start is infinite"),
        (
            PROBLEM.format(FROM_FILE),
            "run,a\nA,1\nA,2\n",
            "lines 2 and 3: the group 'A' is there more than once",
        ),
        (PROBLEM.format(FROM_FILE), "run,a\nX,1\nY,2\n", "names none of the groups"),
        (PROBLEM.format(FROM_FILE + ', fixed = ["B"]'), "run,a\nA,1\nC,2\n", "a[B] has none"),
        (PROBLEM.format('start = 1, fixed = ["D"]'), "", "parameters.a.fixed: there is no group 'D'"),
        (PROBLEM.format("start = 1, fixed = [true]"), "", "expected a list of labels or indices"),
        (VECTOR.format("start = [1, 2, 3], fixed = [0]"), "", "expected indices from 1 to 3, not 0"),
        (VECTOR.format(FROM_FILE + ", size = 3"), "x\n1\n2\n", "has 2 entries, but the size is 3"),
        (VECTOR.format("start = 1, fixed = [1]"), "", "write fixed = true"),
    ],
)
def test_refusals(runs, write, fit, problem, starts, message):
    runs(list("ABC"))
    write("starts.csv", starts)
    assert message in fit(problem, code=2)
