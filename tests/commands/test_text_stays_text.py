"""Nothing from a user's files is read as markup, a terminal escape or a spreadsheet formula."""

import csv
import io
import json
from pathlib import Path

import pytest

from nlsq_cli.report.console import Console

ESCAPES = "\x1b[2J\x9b31m\x07\u202e"
SPELT_OUT = r"\x1b[2J\x9b31m\x07\u202e"


@pytest.mark.parametrize("title", ["[bold]x[/bold] [/]", ":smile: {0} %s $x^$", "می\u200cشود 👨\u200d🔧"])
def test_a_title_is_shown_as_it_is(nlsq, problem, title):
    assert nlsq("fit", problem(f"title = '{title}'")).out.splitlines()[0] == title


@pytest.mark.parametrize(
    "args", [["fit"], ["fit", "--json"], ["check"], ["fit", "--sigma", "zz"], ["fit", "--column", "t=4"]]
)
def test_escapes_are_spelt_out_wherever_they_come_from(nlsq, problem, write, line, args):
    text = f"note{ESCAPES}\n" + line.text(f"t ({ESCAPES}),y,dy,batch").replace("A", ESCAPES)
    quoted = json.dumps(ESCAPES)
    call = nlsq(
        *args, problem(f"title = {quoted}", f"[expect]\n{quoted} = 'a < 0'"), write("\u202e.csv", text)
    )
    assert SPELT_OUT in call.out + call.err
    assert not set(call.out + call.err) & set("\x1b\x9b\x07\u202e")


def test_json_keeps_the_text_exactly(fit, problem):
    assert fit(problem(f"title = {json.dumps(ESCAPES)}"))["problem"]["title"] == ESCAPES


@pytest.mark.parametrize("stem", ["=1+1", "+x", "-x", "@SUM(A1)"])
def test_a_spreadsheet_does_not_run_a_name(nlsq, write, stem):
    write(f"{stem}.toml", Path("line.toml").read_text())
    nlsq("compare", f"./{stem}.toml", "--scale-start", "-1", "-o", "runs.csv")
    (row,) = csv.DictReader(Path("runs.csv").read_text().splitlines())
    assert (row["problem"], row["start_scale"]) == (f"'{stem}", "-1.0")


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "environment", "is_coloured"),
    [
        (Terminal, {}, True),
        (Terminal, {"NO_COLOR": "1"}, False),
        (Terminal, {"TERM": "dumb"}, False),
        (io.StringIO, {}, False),
    ],
)
def test_colour_is_ours_alone_and_only_on_a_willing_terminal(monkeypatch, stream, environment, is_coloured):
    for name, value in ({"NO_COLOR": "", "TERM": "xterm"} | environment).items():
        monkeypatch.setenv(name, value)
    screen = Console(output := stream())
    screen.line(screen.styled(ESCAPES, "red"))
    assert output.getvalue() == (f"\x1b[31m{SPELT_OUT}\x1b[0m\n" if is_coloured else f"{SPELT_OUT}\n")
