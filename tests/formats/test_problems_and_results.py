"""Files of every format that was ever released must open. The samples are never written again."""

import json
from pathlib import Path

import pytest

FORMATS = [folder for folder in Path(__file__).parent.iterdir() if folder.name.isdigit()]
# Two straight lines with one slope, and the two entries of `known`.
VALUES = {"offset": {"A": 1, "B": 5}, "slope": 2, "level": 0, "v": [2, 4]}


@pytest.fixture(params=FORMATS, ids=lambda folder: folder.name, autouse=True)
def in_folder(request, monkeypatch):
    monkeypatch.chdir(request.param)


def test_the_problem_file_fits(nlsq):
    call = nlsq("fit", "problem.toml", "--json")
    assert call.code == 0, call.err
    for name, value in VALUES.items():
        assert call.json["parameters"][name]["value"] == pytest.approx(value)


def test_a_new_result_has_every_key_of_the_old(nlsq):
    def keys(value, path=()):
        items = (
            value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
        )
        return {path}.union(*(keys(item, (*path, key)) for key, item in items))

    assert keys(json.loads(Path("result.json").read_text())) <= keys(
        nlsq("fit", "problem.toml", "--json").json
    )


@pytest.mark.parametrize("suffix", ["json", "h5", "csv"])
def test_a_result_gives_starts(nlsq, suffix):
    parameters = nlsq("fit", "problem.toml", "--start-from", f"result.{suffix}", "--json").json["parameters"]
    for name, value in VALUES.items():
        assert parameters[name]["start"] == pytest.approx(value)


@pytest.mark.parametrize("suffix", ["json", "h5"])
def test_a_result_predicts(nlsq, suffix):
    header, row = nlsq("predict", f"result.{suffix}", "--at", "t=3", "--at", "run=B").out.splitlines()
    cells = dict(zip(header.split(","), row.split(","), strict=True))
    assert float(cells["fitted"]) == pytest.approx(9)
    assert float(cells["stderr"]) == pytest.approx(0.5 * (1 / 3 + 4 / 4) ** 0.5)
