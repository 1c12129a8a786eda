"""The short cut through small text files gives what the full reader does."""

from pathlib import Path

import numpy as np
import pytest

from engine.errors import InputError
from nlsq_cli.batch.datasets.base import View
from nlsq_cli.batch.datasets.plain import PlainFiles
from nlsq_cli.batch.inputs import Input
from nlsq_cli.batch.recipe import DATA
from nlsq_cli.data import open_table
from nlsq_cli.spec.source import DataSource

CELLS = [
    "1",
    "-2.5",
    "1e3",
    "+.5",
    "1,234",
    "1-2",
    "2020-01-02",
    "",
    "1e999",
    "1.234.567",
    ".",
    "12 345",
    "007",
]


def outcome(opened):
    try:
        table = opened()
        read = table.read(table.headers)
    except InputError as error:
        return str(error)
    return (
        {name: repr(values.tolist()) for name, values in read.values.items()},
        read.locate([2]),
        read.warnings,
    )


@pytest.mark.parametrize("head", ["", "x{}y\n", "# a note\nx{}y\n"])
@pytest.mark.parametrize("delimiter", [",", ", ", "\t", " "])
def test_on_files_with_odd_cells(write, head, delimiter):
    rng, files, short_cuts = np.random.default_rng(0), PlainFiles(Path()), 0
    for trial in range(30):
        cells = np.round(rng.normal(0, 500, (rng.integers(4, 9), 2)), 3).astype(str).astype(object)
        for _ in range(trial % 3):
            cells[rng.integers(len(cells)), rng.integers(2)] = rng.choice(CELLS)
        text = head.format(delimiter) + "".join(delimiter.join(row) + "\n" for row in cells)
        file = Input.named(write("data.txt", text.replace("\n", "\r\n") if trial % 2 else text))

        def quickly(file=file):
            return files.open(DataSource(DATA), file, file.whole(Path()))

        assert outcome(quickly) == outcome(lambda: open_table(DataSource("data.txt"))), text
        short_cuts += trial % 3 == 0 and isinstance(quickly(), View)
    assert short_cuts == 10


@pytest.mark.parametrize(
    ("heads", "is_short_cut"),
    [
        (["# run 9 of 2024-01-31\nx,y\n", "# run 10 of 2024-02-01\nx,y\n"], True),
        (["ch1,ch2\n", "ch2,ch1\n"], False),
        (["", "1,2\n"], False),
    ],
)
def test_on_files_that_open_with_other_digits(write, heads, is_short_cut):
    files = PlainFiles(Path())
    for head in heads:
        file = Input.named(write("data.txt", head + "".join(f"{k * k}.5,{k}.25\n" for k in range(9))))
        table = files.open(DataSource(DATA), file, file.whole(Path()))
        assert outcome(lambda table=table: table) == outcome(lambda: open_table(DataSource("data.txt")))
    assert isinstance(table, View) == is_short_cut
