"""--depfile, --save-problem and --start-from."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

LINE = "x,y,g\n0,1.1,A\n1,2.9,A\n2,5.2,B\n3,6.9,B\n4,9.1,B\n"
GROUPED = 'model = "y = a + b*x"\ndata = "d.csv"\n[parameters]\na.per = "g"\nb = {}'


@pytest.mark.parametrize(
    "name",
    [
        "plain.csv",
        "two words.csv",
        "no#1 $5.csv",
        "a:b.csv",
        "100%.csv",
        "T=3 a:=b+=.csv",
        "a|b[1]*.csv",
        "r&",
    ],
)
def test_make_reads_the_rule_and_follows_the_data(nlsq, write, name):
    write(name, LINE)
    write("p.toml", f'model = "y = a*x"\ndata = "{name}"')
    assert nlsq("fit", "p.toml", "-o", "out.json", "--depfile", "out.d").code == 0
    write("Makefile", "out.json:\n\ttrue\ninclude out.d\n")

    def is_fresh():
        return {0: True, 1: False}[subprocess.run(["make", "-q", "out.json"], check=False).returncode]

    for changed in (name, "p.toml"):
        assert is_fresh()
        os.utime(changed, (4e9, 4e9))
        assert not is_fresh()
        os.utime(changed, (0, 0))
    Path(name).unlink()
    assert not is_fresh()


def test_the_rule_names_every_file_read(nlsq, write):
    write("d.csv", "y\n1\n2\n")
    write("c.csv", "1,0\n0,1\n")
    write("p.toml", 'model = "y = a"\ndata = "d.csv"\ncovariance = "c.csv"')
    nlsq("fit", "p.toml", "-o", "first.json")
    nlsq("fit", "p.toml", "--start-from", "first.json", "-o", "out.json", "--depfile", "out.d")
    rule, *empty = Path("out.d").read_text().splitlines()
    assert rule == "out.json: p.toml d.csv c.csv first.json"
    assert empty == ["p.toml:", "d.csv:", "c.csv:", "first.json:"]
    assert "give -o too" in nlsq("fit", "p.toml", "--depfile", "out.d").err


def test_a_saved_problem_repeats_the_call_from_any_folder(nlsq, write, monkeypatch):
    write("runs/d.csv", LINE.replace("x,y", "Time (s),Y"))
    write("saved/.keep", "")
    flags = [
        "--column=t=1",
        "--where=t > 0",
        "--sigma=0.1*s",
        "-cs=2",
        "--bound=a=0:1",
        "--fix=c=0",
        "-mhybrid",
        "-Otheta=0.1",
    ]
    first = nlsq(
        "fit", "y = a + b*t + c", "runs/d.csv", *flags, "--save-problem", "saved/p.toml", "--json"
    ).json
    assert tomllib.loads(Path("saved/p.toml").read_text())["data"]["file"] == "../runs/d.csv"
    monkeypatch.chdir("runs")
    again = nlsq("fit", "../saved/p.toml", "--json").json
    for key in ("parameters", "statistics", "solver"):
        assert again[key] == first[key]


def test_a_name_that_is_not_utf8_cannot_be_saved_in_a_problem(nlsq, write):
    call = nlsq("fit", "y = a*x", write(os.fsdecode(b"m\xe5ling.csv"), LINE), "--save-problem", "p.toml")
    assert (call.code, Path("p.toml").exists()) == (2, False)
    assert "rename the file" in call.err


@pytest.mark.parametrize("suffix", ["json", "csv", "h5"])
def test_starts_come_from_any_kind_of_result(nlsq, write, suffix):
    write("d.csv", LINE)
    write("p.toml", GROUPED)
    first = nlsq("fit", "p.toml", "-o", f"first.{suffix}", "--json").json["parameters"]
    write("d.csv", LINE.replace("A", "C"))
    second = nlsq("fit", "p.toml", "--start-from", f"first.{suffix}", "--json").json["parameters"]
    assert second["b"]["start"] == first["b"]["value"]
    assert second["a"]["start"]["B"] == first["a"]["value"]["B"]
    assert second["a"]["value"]["C"] == pytest.approx(first["a"]["value"]["A"])


def test_flags_and_bounds_outrank_an_earlier_result(nlsq, write):
    write("d.csv", LINE)
    nlsq("fit", "y = a + b*x", "d.csv", "-o", "first.json")
    call = nlsq("fit", "y = a + b*x", "d.csv", "--start-from=first.json", "-pa=7", "--bound=b=:1", "--json")
    assert [each["start"] for each in call.json["parameters"].values()] == [7, 1]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("[1]", "not a result"),
        ('{\n"format": 1,\n}', "is not valid JSON"),
        ('{"format": 1}', "it lacks 'parameters'"),
        (b"\xff\x00", "not a result"),
        ('{"format": 2, "parameters": {}}', "needs a newer one"),
        ('{"format": 1, "parameters": {"z": {"value": 1}}}', "none of this problem's parameters"),
        ('{"format": 1, "parameters": {"a": {"value": [1, 2]}}}', "another shape"),
    ],
)
def test_what_cannot_give_starts_is_refused(nlsq, write, content, words):
    write("d.csv", LINE)
    call = nlsq("fit", "y = a*x", "d.csv", "--start-from", write("r.json", content))
    assert call.code == 2
    assert words in call.err


def test_a_closed_pipe_is_no_error(write, root):
    write("d.csv", LINE)
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "nlsq_cli", "fit", "y = a*x", "d.csv", "--json"]
    done = subprocess.run(
        command,
        stdout=writer,
        stderr=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": str(root)},
        check=False,
    )
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["y = a*t + b"], "none of a, t and b is a column"),
        (["y = a*x", "--column", "q=zz"], "--column q: nothing uses this name"),
        (["y = a*x", "-p", "a=nan"], "-p a: expected a finite number"),
        (["y = a*x", "-m", "lm,tolerance=0"], "-O KEY=VALUE"),
    ],
)
def test_slips_in_a_call(nlsq, write, arguments, words):
    call = nlsq("fit", arguments[0], write("d.csv", LINE), *arguments[1:])
    assert call.code == 2
    assert words in call.err


def test_a_csv_result_that_a_spreadsheet_saved_again_still_gives_starts(nlsq, write):
    write("d.csv", LINE)
    write("r.csv", "Name;Value;State\r\na;1,5;free\r\nb;2,25;free\r\n".encode("utf-16"))
    call = nlsq("fit", "y = a + b*x", "d.csv", "--start-from=r.csv", "--json")
    assert [each["start"] for each in call.json["parameters"].values()] == [1.5, 2.25]
