"""The manual's commands run, its transcripts are real, and its links lead somewhere."""

import csv
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

from nlsq_cli import __version__

ROOT = Path(__file__).parents[2]
PAGES = [
    ROOT / "README.md",
    ROOT / "CHANGELOG.md",
    *sorted((ROOT / "docs").glob("*.md")),
    *sorted((ROOT / "examples").glob("**/README.md")),
]
RECIPES = ROOT / "docs" / "recipes.md"
# The last digits of an offset are rounding errors, and so differ between machines.
UNSTEADY = re.compile(r"(?<=relative offset )\S+|(?<=after )\d+ iterations?|(?<=\.\d{8})\d+")


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL
    )


def having(language):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page, language)], ids=lambda page: page.name
    )


@pytest.fixture
def shell(tmp_path):
    """Runs a line in a copy of the examples, and gives its exit code and all that it printed."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (launcher := tmp_path / "nlsq").write_text(f'#!/bin/sh\nexec "{sys.executable}" -m nlsq_cli "$@"\n')
    launcher.chmod(0o755)
    environment = os.environ | {
        "PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}",
        "PYTHONPATH": str(ROOT),
    }
    folder = [tmp_path]

    def run(line):
        if line.startswith("cd "):
            folder[0] /= line[3:]
            return 0, ""
        done = subprocess.run(
            line,
            shell=True,
            cwd=folder[0],
            env=environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            check=False,
        )
        return done.returncode, done.stdout

    return run


@having("console")
def test_transcripts_are_what_the_commands_print(shell, page):
    for step in re.split(r"^\$ ", "".join(blocks(page, "console")), flags=re.MULTILINE)[1:]:
        command, _, expected = step.partition("\n")
        code, printed = shell(command)
        assert code == 0, printed
        assert UNSTEADY.sub("", printed).strip() == UNSTEADY.sub("", expected).strip(), command


def shown_calls(text):
    """Those on lines of their own, but for races over whole collections and those that need a cluster."""
    calls = re.findall(r"^    nlsq (.*)", text, re.MULTILINE)
    return [call for call in calls if not re.search(r"(mgh|nist|scalable)/\*|--scheduler", call)]


def words_of(call):
    """The arguments that a shell would pass."""
    return [
        each
        for word in shlex.split(call, comments=True)
        for each in sorted(map(str, Path().glob(word)) if "/" in word and "*." in word else [word])
    ]


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if page != RECIPES and shown_calls(page.read_text(encoding="utf-8"))],
    ids=lambda page: str(page.relative_to(ROOT)),
)
def test_the_calls_that_are_shown_succeed(nlsq, tmp_path, monkeypatch, page):
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path if page == ROOT / "README.md" else tmp_path / "everyday")
    Path("examples").symlink_to(tmp_path)
    Path("runs").mkdir()
    shutil.copy(tmp_path / "everyday" / "decay.csv", "runs")
    Path("assay.csv").write_text("well,s,rate\nA,1,1.0\nA,2,1.4\nA,4,2.0\nA,8,2.4\n")
    Path("peak.toml").write_text('model = "y = a*exp(-(x - c)^2)"')
    with h5py.File("scan.h5", "w") as file:
        file["x"] = x = np.linspace(-3, 3, 30)
        file["y"] = np.exp(-((x - [[0], [1]]) ** 2))
    Path("plate.csv").write_text("t,A1,A2\n0,0.10,0.11\n1,0.21,0.16\n2,0.39,0.25\n3,0.81,0.37\n")
    with h5py.File("spots.h5", "w") as file:
        squares = np.sum((np.mgrid[:7, :7] - 3.2) ** 2, axis=0)
        file["counts"] = np.random.default_rng(0).poisson(10 + 100 * np.exp(-squares / 3), (1, 7, 7))
    for call in shown_calls(page.read_text(encoding="utf-8")):
        done = nlsq(*words_of(call))
        assert done.code == 0, (call, done.err)


@pytest.mark.parametrize(
    "recipe", RECIPES.read_text(encoding="utf-8").split("\n## ")[1:], ids=lambda text: text.split(":")[0]
)
def test_a_recipe_finds_its_true_values_without_a_warning(nlsq, tmp_path, monkeypatch, recipe):
    for folder in (ROOT / "examples").iterdir():
        (tmp_path / folder.name).symlink_to(folder)
    monkeypatch.chdir(tmp_path)
    first, *rest = map(words_of, shown_calls(recipe))
    if "-o" not in first:
        first += ["-o", "result.json" if first[0] == "fit" else "ranking.json"]
    for words in first, *rest:
        done = nlsq(*words, "--strict")
        assert done.code == 0, done.err
    found = estimates(Path(first[first.index("-o") + 1]))
    truths = re.findall(r"`(\w+) = ([^`]+)`", recipe.split("True values")[1])
    assert truths
    for name, truth in truths:
        assert float(found[name]) == pytest.approx(float(truth), abs=3 * float(found[f"{name}_stderr"])), name


def estimates(path):
    """Values and errors under a batch's column names: of its first row, of a fit, or of the best rival."""
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".csv":
        return next(csv.DictReader(text.splitlines()))
    result = json.loads(text)
    result = result["models"][0]["result"] if "models" in result else result
    return {
        name + suffix: entry[key]
        for name, entry in (result["parameters"] | result["derived"]).items()
        for suffix, key in (("", "value"), ("_stderr", "stderr"))
    }


def test_the_readme_lists_every_page_and_the_changes_begin_with_this_release():
    listed = set(
        re.findall(r"\(docs/([\w-]+\.md)\)", PAGES[0].read_text(encoding="utf-8").split("## Manual")[1])
    )
    assert listed == {page.name for page in (ROOT / "docs").glob("*.md")}
    assert re.search(r"^## (.*)", PAGES[1].read_text(encoding="utf-8"), re.MULTILINE)[1] == __version__


@having("python")
def test_python_runs(page, monkeypatch):
    monkeypatch.chdir(ROOT / "examples" / "everyday")
    scope = {}
    for block in blocks(page, "python"):
        if "lmfit" not in block:
            exec(block, scope)
    if "covariance" in scope:
        assert f"tau = {scope['values'][1]:.3f} ± {scope['covariance'][1, 1] ** 0.5:.3f}" in page.read_text(
            encoding="utf-8"
        )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text(encoding="utf-8")
    ):
        other = page.parent / target if target else page
        assert other.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", other.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


def test_every_warning_has_its_remedy():
    source = "".join(
        path.read_text(encoding="utf-8")
        for path in [*(ROOT / "nlsq_cli").rglob("*.py"), *(ROOT / "engine").rglob("*.py")]
        if {"prediction", "rivals"}.isdisjoint(path.parts)
    )
    codes = set(re.findall(r'(?:Notice|[Ff]inding)\(\s*"([\w-]+)"', source))
    section = (
        (ROOT / "docs" / "results.md").read_text(encoding="utf-8").split("## Warnings")[1].split("\n## ")[0]
    )
    assert codes == set(re.findall(r"^\| `([\w-]+)`", section, re.MULTILINE))


def test_every_citation_has_its_reference():
    source = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "engine").rglob("*.py"))
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    for key in set(re.findall(r"\[([A-Z]+\d\d)\b", source)):
        assert re.search(rf"^\W*{key}\b", manual, re.MULTILINE), key
