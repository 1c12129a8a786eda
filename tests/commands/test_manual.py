"""The manual's examples run, and its lists keep up with the product."""

import math
import re

import pytest

from engine.expression import limits
from engine.expression.functions import FUNCTIONS


@pytest.fixture
def page(root):
    return lambda name: (root / "docs" / name).read_text(encoding="utf-8")


def test_every_problem_file_in_the_manual_fits(page, fit, write):
    rows = (f"{t},{5 * math.exp(-t / 3) + 1:.2f},0.003,{t % 2}\n" for t in range(12))
    write("decay.csv", "t,y,dy,run\n" + "".join(rows))
    examples = re.findall(r"```toml\n(.*?)```", page("problem-files.md"), re.DOTALL)
    assert {fit(write("p.toml", example))["status"] for example in examples} == {"converged"}


def test_the_manual_has_every_function_and_limit(page):
    text = page("problem-files.md")
    assert [name for name in FUNCTIONS if not re.search(rf"`{name}[`(]", text)] == []
    stated = re.findall(r"\d[\d,]*\d|\d", text.partition("## Limits")[2])
    assert [
        name for name, value in vars(limits).items() if name.startswith("MAX") and f"{value:,}" not in stated
    ] == []
