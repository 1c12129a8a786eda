"""Problem files as editors save them and people paste them."""

import codecs
import random
from pathlib import Path

import numpy as np
import pytest

TEXT = """\
title = "Durée à 20 °C"
model = '''
y = a × t
    − b'''  # pasted
data = "line.csv"
[parameters]
a = 1
b = "−1"
"""


@pytest.mark.parametrize(
    ("mark", "encoding", "line_end"),
    [
        (b"", "utf-8", "\n"),
        (b"", "utf-8", "\r"),
        (codecs.BOM_UTF8, "utf-8", "\r\n"),
        (codecs.BOM_UTF16_LE, "utf-16-le", "\r\n"),
        (codecs.BOM_UTF16_BE, "utf-16-be", "\n"),
        (b"", "utf-16-le", "\r\n"),
        (b"", "utf-16-be", "\n"),
        (codecs.BOM_UTF32_LE, "utf-32-le", "\n"),
    ],
)
def test_encodings_and_line_ends(fit, write, line, mark, encoding, line_end):
    result = fit(write("p.toml", mark + TEXT.replace("\n", line_end).encode(encoding)))
    assert result["problem"]["title"] == "Durée à 20 °C"
    assert -result["parameters"]["b"]["value"] == pytest.approx(np.polyfit(line.t, line.y, 1)[1], rel=1e-9)


@pytest.mark.parametrize(
    "path", ["raw/new.csv", r"raw\new.csv", r"..\study\raw\new.csv", "~/study/raw/new.csv"]
)
def test_a_path_leads_from_the_problem_file(fit, write, line, monkeypatch, path):
    monkeypatch.setenv("HOME", str(Path.cwd()))
    spec = write("study/p.toml", TEXT.replace('"line.csv"', f"'{path}'"))
    data = write("study/raw/new.csv", line.text())
    assert Path(fit(spec)["inputs"][-1]["path"]).samefile(data)


def test_a_file_whose_name_holds_an_equals_sign_is_no_formula(fit, refused, write):
    assert fit(write("n=3", TEXT))["status"] == "converged"
    assert "no such problem file" in refused("fit", "n=4.toml")


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("model = “y = a*t”", "plain quotes"),
        (r'data = "C:\Users\me\line.csv"', "Windows path in single quotes"),
        ("model = y = a*t", "in quotes"),
        ("a = .5", "0.5"),
        ("a = 2.", "2.0"),
        ("a = 1,5", "with a point"),
        ("a = −1", "plain -"),
        ("scale_errors = True", "lower case"),
        ("τ = 1", '"τ" = 1'),
        ("a =\u00a01", "no-break space"),
        ("model: y", "with ="),
        ("```toml", "remove the lines of ```"),
        ('title = "again"', "once"),
        ("t,y,dy", "looks like data"),
    ],
)
def test_bad_toml_is_shown_with_its_line_and_a_remedy(refused, write, text, says):
    first, shown, _ = refused("fit", write("p.toml", f'title = "x"\r\n{text}\r\n')).splitlines()
    assert first.startswith("nlsq: p.toml: line 2: ")
    assert says in first
    assert shown.strip() == text.replace("\u00a0", " ")


@pytest.mark.parametrize(
    ("content", "says"),
    [
        ('\ntitle = "20 °C"'.encode("cp1252"), "line 2: this is not UTF-8"),
        (b"\x89HDF\r\n\x1a\n\0\0", "not text"),
        (b"", "nothing to fit"),
        (TEXT.replace("line.csv", r"C:\temp\new.csv").encode(), "Windows path in single quotes"),
        (b"format = 0x" + b"f" * 5000, "format: this number is too large"),
        (b"[data]\nna = " + b"[" * 300 + b"]" * 300, "data.na: lists and tables are nested"),
        (b"#" * 5_000_000, "at most 4 MB"),
        (b"a = " + b"[" * 50_000, "nested too deeply"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_that_cannot_be_used(refused, write, content, says):
    assert says in refused("fit", write("p.toml", content))


FULL = """\
model = "y = a*h + sum(j = 1..n, x[j]*t^j)"
sigma = "dy"
[data]
file = "line.csv"
columns = { y = 2 }
where = "batch == 'A' or t > 0"
[constants]
n = 2
w = [0, "n"]
[define]
h = "exp(-t/w[2])"
q = "a/x[1]"
[parameters]
a = 1
x = { size = "n", start = "i/2" }
[[residuals]]
for = "i = 1..n"
expr = "x[i] - if(i > 1, x[i-1], 1)"
[expect]
sharp = "stderr(x[1]) < 1 and stat(rss) < 9 and q > 0"
"""
PIECES = [*"atnijqhx01+-*/^()[],.<=\"' \n\x1b", "", "", "..", "1e308", "0/0", "sum", "log", "batch", "'A'"]
VALUES = [
    "0",
    "-1",
    "1.5",
    "nan",
    "true",
    '""',
    '"t"',
    "[]",
    "{}",
    "[[1]]",
    "[{}]",
    "1979-05-27",
    '"\\u0000"',
]


def test_a_damaged_problem_gives_a_result_or_one_message(nlsq, write):
    rng, codes = random.Random(0), set()
    for _ in range(100):
        lines = FULL.splitlines()
        index = rng.randrange(len(lines))
        place = rng.randrange(len(lines[index]))
        lines[index] = rng.choice(
            [
                lines[index][:place] + rng.choice(PIECES) + lines[index][place + 1 :],
                f"{lines[index].partition('=')[0]}= {rng.choice(VALUES)}",
                rng.choice(["", *lines]),
            ]
        )
        call = nlsq("fit", write("p.toml", "\n".join(lines)), "-m", "lm", "-O", "max_iterations=3")
        assert "\x1b" not in call.out + call.err
        assert call.code != 2 or (call.out == "" and call.err.count("\n") in (1, 3)), lines[index]
        codes.add(call.code)
    assert codes > {2}, "some must get as far as a fit"
