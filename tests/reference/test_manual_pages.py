import re
import shlex
import shutil
import subprocess
import tomllib
from itertools import groupby
from pathlib import Path

import pytest

from tools.generated import ROOT, stale

PAGES = sorted(ROOT.glob("man/*"))


def displays(page):
    text = page.read_text().replace(r"\-", "-").replace(r"\(aq", "'").replace(r"\(ha", "^")
    return re.findall(r"^\.EX\n(.*?)^\.EE", text, re.DOTALL | re.MULTILINE)


def test_nothing_generated_is_stale():
    assert [str(path.relative_to(ROOT)) for path in stale()] == [], "run `make man`"


def test_every_command_has_a_page_with_its_flags(command):
    for name, each in command.commands.items():
        text = (ROOT / f"man/nlsq-{name}.1").read_text().replace(r"\-", "-")
        flags = [flag for parameter in each.params for flag in parameter.opts if flag.startswith("-")]
        assert [flag for flag in flags if rf"\fB{flag}\fR" not in text] == []


def test_the_wheel_lists_every_page():
    wheel = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]["build"]["targets"]["wheel"]
    wanted = {f"man/{page.name}": f"share/man/man{page.name[-1]}/{page.name}" for page in PAGES}
    assert {key: place for key, place in wheel["shared-data"].items() if key.startswith("man/")} == wanted


@pytest.mark.skipif(not shutil.which("mandoc"), reason="needs mandoc")
def test_mandoc_finds_no_fault():
    done = subprocess.run(["mandoc", "-T", "lint", *PAGES], capture_output=True, text=True)
    assert done.stdout + done.stderr == ""


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page, nlsq, write, examples):
    calls = []
    for number, display in enumerate(displays(page)):
        if page.suffix == ".5" and not display.startswith("#"):
            calls.append(["fit", write(f"example{number}.toml", display)])
        calls += [shlex.split(line)[2:] for line in display.splitlines() if line.startswith("$ nlsq")]
    assert calls
    for call in calls:
        done = nlsq(
            *(
                name
                for word in call
                for name in (sorted(Path().glob(word)) if word.startswith("*") else [word])
            )
        )
        assert done.code == 0, (call, done.err)


def test_each_help_opens_with_an_example_and_fits_a_screen_or_has_headings(command, nlsq):
    for name in ["", *command.commands]:
        lines = nlsq(*name.split(), "--help").out.splitlines()
        assert lines[1].startswith(f"  nlsq {name}")
        longest = max(
            len(list(rows)) for is_row, rows in groupby(lines, lambda line: line[:2] == "  ") if is_row
        )
        assert len(lines) <= 24 or longest <= 12, name
        assert [line for line in lines if len(line) > 80] == []
