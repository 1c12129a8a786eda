import json
from pathlib import Path

import pytest

CASES = sorted(path.parent for path in Path(__file__).parent.glob("*/*/right.json"))


def test_no_case_is_lost():
    assert len(CASES) == 46


@pytest.mark.parametrize("folder", CASES, ids=lambda folder: folder.name)
def test_case(nlsq, monkeypatch, folder):
    monkeypatch.chdir(folder)
    right = json.loads(Path("right.json").read_text(encoding="utf-8"))
    call = nlsq("fit", "problem.toml", "--json", *right.get("args", []))
    assert call.code in right["exit"], call.err
    for word in right.get("says", []):
        assert word.lower() in call.err.lower()
    if call.code == 2:
        return
    result = call.json
    estimates = result["parameters"] | result["derived"]

    def field(name, key):
        name, _, group = name.rstrip("]").partition("[")
        return estimates[name][key][group] if group else estimates[name][key]

    for name, (value, tolerance) in right.get("values", {}).items():
        assert field(name, "value") == pytest.approx(value, abs=tolerance, rel=0)
    for name, stderr in right.get("stderr", {}).items():
        assert field(name, "stderr") == (stderr and pytest.approx(stderr, rel=5e-3, abs=0))
    for name, state in right.get("state", {}).items():
        assert field(name, "state") == state
    for key in right.keys() & {"rss", "rows"}:
        assert result["statistics"][key] == pytest.approx(right[key], rel=1e-5, abs=0)
    assert result["warnings"] or not right.get("warning")
