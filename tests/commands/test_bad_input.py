"""Each of these is exit 2 and one message with place, cause and remedy, and writes nothing."""

import shlex

import pytest

OUTPUTS = ("-o", "r.json", "--log", "log.csv", "--curve", "curve.csv")


@pytest.mark.parametrize(
    ("call", "says"),
    [
        ("lines.toml", ["lines.toml: no such problem file", "'line.toml'"]),
        ("''", ["SPEC is empty"]),
        (".", ["cannot be read"]),
        ("'a*y + b' line.csv", ["say what this is fitted to", "'dy'"]),
        ("y = a*t line.csv", ["put quotes around it"]),
        ("line.csv 'y = a*t'", ["line.csv: line 1", "comes first"]),
        ("'y = a*t'", ["'y'", "no data file"]),
        ("'y = 2t' line.csv", ["formula: ", "2*t"]),
        ("'y(t) = a*t' line.csv", ["column's name alone"]),
        ("'z = a*t' line.csv", ["unknown name 'z'", "'t', 'y', 'dy' and 'batch'"]),
        ("'y = a*batch' line.csv", ["line.csv", "line 2", "'A'"]),
        ("'y = 2*t' line.csv", ["no free parameter"]),
        ("'y = a*log(t)' line.csv -m lm -p a=1", ["log(t) is infinite", "line 2 of line.csv", "`where`"]),
        ("'y = sqrt(a - t)' line.csv -m lm -p a=3.5", ["sqrt(a - t) is undefined at the start", "line 6"]),
        ("line.toml nowhere.csv", ["nowhere.csv: no such file"]),
        ("line.toml -p a", ["-p a", "NAME=VALUE"]),
        ("line.toml -p a=1,5", ["-p a", "with a point"]),
        ("line.toml -p a=1,2", ["-p a", "decimals with a point"]),
        ("line.toml -p a=nan", ["finite"]),
        ("line.toml -p a=b", ["-p a", "only numbers and constants"]),
        ("line.toml -p aa=1", ["'aa'", "did you mean 'a'"]),
        ("line.toml -c k=1", ["-c k", "nothing uses"]),
        ("line.toml -c a=1", ["'a' is already declared"]),
        ("line.toml --column t=9", ["no column 9", "4 columns"]),
        ("line.toml --column t=bach", ["did you mean 'batch'"]),
        ("line.toml --where t=3", ["--where: ", "'=='"]),
        ("line.toml --where 't > 99'", ["no rows are left"]),
        ("line.toml --where 't > a'", ["--where: ", "cannot depend on a parameter"]),
        ("line.toml --where 'batch == “A”'", ["plain quotes"]),
        ("line.toml --sigma t", ["--sigma: ", "0 for line 2", "positive"]),
        ("line.toml --sigma dz", ["--sigma: unknown name 'dz'"]),
        ("line.toml --weights t-2", ["--weights: ", "lines 2 and 3"]),
        ("line.toml --weights 0", ["every weight is zero"]),
        ("line.toml --sigma dy --weights t", ["not both"]),
        ("line.toml --intervals wide", ["--intervals: ", "'none'"]),
        ("line.toml -m hybird", ["did you mean 'hybrid'"]),
        ("line.toml -O max_iteration=5", ["did you mean 'max_iterations'"]),
        ("line.toml -O max_iterations=-1", ["max_iterations", "from 0"]),
        ("line.toml -O derivatives=magic", ["forward", "central"]),
        ("line.toml -m lm -O theta=0.1", ["no option theta", "hybrid"]),
        ("line.toml -o r.txt", [".json", ".csv", ".h5"]),
        ("line.toml -o out/r.json", ["no folder out"]),
        ("line.toml --curve log.csv", ["also written by"]),
    ],
)
def test_bad_call(refused, call, says):
    message = refused("fit", *OUTPUTS, *shlex.split(call))
    assert [part for part in says if part not in message] == [], message


@pytest.mark.parametrize(
    ("changes", "says"),
    [
        ({"top": 'sigam = "dy"'}, ["unknown key 'sigam'", "did you mean 'sigma'"]),
        ({"top": "format = 2"}, ["format: ", "newer"]),
        ({"top": "title = 3"}, ["title: expected text in quotes"]),
        ({"top": "title = 2024-01-01"}, ["title: ", "a date"]),
        ({"top": "data = 3"}, ["data: expected"]),
        ({"tables": '[data]\nfile = "line.csv"\nsigma = "dy"'}, ["data: ", "above the first [table]"]),
        ({"tables": '[data]\nwhere = "t > 0"'}, ["data.file: "]),
        ({"model": "y = a*t + bb"}, ["model: unknown name 'bb'", "the parameter 'b'"]),
        ({"model": "y = a*e^t + b"}, ["exp(x)"]),
        ({"model": "y = a*t"}, ["no residual uses the parameter 'b'"]),
        ({"parameters": "a = { strat = 1 }"}, ["parameters.a: ", "did you mean 'start'"]),
        ({"parameters": "a = { fixed = true }"}, ["parameters.a.fixed: ", "needs its value"]),
        ({"parameters": "a = true"}, ["parameters.a: expected a number"]),
        ({"parameters": "a = { size = 3, start = [1, 2] }\nb = 0"}, ["2 entries", "size is 3"]),
        ({"parameters": "a = { size = 1.5, start = 1 }\nb = 0"}, ["parameters.a.size: ", "whole number"]),
        ({"parameters": '"a b" = 1'}, ["'a b' is not a name"]),
        ({"tables": '[constants]\nk = "m"\nm = 1'}, ["constants.k: ", "only those above it"]),
        ({"tables": '[constants]\nk = "1/0"'}, ["constants.k: ", "not a finite number"]),
        ({"tables": "[constants]\nk = []"}, ["constants.k: ", "one or more"]),
        ({"tables": '[define]\np = "q"\nq = "p"'}, ["defined in terms of itself"]),
        ({"tables": '[define]\np = "2*aa"'}, ["define.p: unknown name 'aa'"]),
        ({"tables": '[expect]\nok = "aa > 0"'}, ["expect.ok: ", "did you mean 'a'"]),
        ({"tables": '[expect]\nok = "stat(rs) < 1"'}, ["did you mean 'rss'"]),
        ({"tables": '[expect]\nok = "stderr(2*a) < 1"'}, ["stderr takes a parameter"]),
        ({"tables": '[residuals]\nexpr = "a"'}, ["double brackets"]),
        ({"tables": '[[residuals]]\nfor = "i = 1..2"'}, ["residuals[1]: ", "`expr`"]),
        (
            {"tables": '[constants]\nw = [1, 2]\n[[residuals]]\nfor = "i = 1..2"\nexpr = "a*w[i+1]"'},
            ["residuals[1].expr: ", "from 1 to 2, but is 3", "i = 2"],
        ),
    ],
)
def test_bad_problem_file(refused, problem, changes, says):
    message = refused("fit", problem(**changes), *OUTPUTS)
    assert message.startswith("nlsq: p.toml: ")
    assert [part for part in says if part not in message] == [], message
    assert refused("check", "p.toml") == message


@pytest.mark.parametrize("args", [[], ["fit"], ["fitt"], ["fit", "line.toml", "--sigam", "dy"]])
def test_a_call_that_does_not_parse_shows_the_usage(nlsq, args):
    call = nlsq(*args)
    assert call.code == 2
    assert "Usage: nlsq" in call.out + call.err


def test_a_message_does_not_grow_with_the_input(refused):
    assert "the methods are" in refused("fit", "line.toml", "-m", "a" * 100_000)


@pytest.mark.parametrize(
    ("args", "remedy"),
    [
        (["y = a*t", "line.csv"], "nlsq fit 'y = a*t' line.csv"),
        (["line.toml"], "nlsq fit line.toml"),
        (["fit", "y = decay(t)", "line.csv", "-p", "q=3"], "or name amplitude or tau"),
    ],
)
def test_a_first_slip_is_told_what_to_type(nlsq, args, remedy):
    call = nlsq(*args)
    assert call.code == 2
    assert remedy in call.err
