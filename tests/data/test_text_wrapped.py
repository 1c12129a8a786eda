"""A known table amid generated preambles, footers and other tables comes back exactly, or is refused."""

import random

import pytest

from engine.errors import InputError
from nlsq_cli.data import open_table
from nlsq_cli.data.content import Content
from nlsq_cli.spec.source import DataSource, Wanted

NAMES = ["Time", "Freq", "Signal", "Temp", "Vf", "Im", "A1", "dose", "t", "y", "Zreal", "CH1"]
OTHER_NAMES = ["Peak", "Area", "Height", "Step", "Gain", "Level", "Begin", "Stop"]
UNITS = ["s", "mV", "Hz", "K", "[nm]", "(counts)", "mg/L", "%", "ohm"]
WORDS = ["Operator", "Gain", "Scan rate", "Points", "Range", "Serial", "Slit width", "Mode", "Averages"]
PROSE = [
    "Run 7 of 12, sample B; second try",
    "Exported by Logger 2.1",
    "[Data]",
    "*END",
    "</Segment1>",
    "Results",
    "# checksum 1234",
    "2024-01-05 10:15:00",
    "Measured on 05/01/2024 at 10:15",
    "12 readings in all",
    "-" * 20,
    "",
    "",
]


class Writer:
    """The parts of one file, each as lines."""

    def __init__(self, rng):
        self.rng = rng
        self.delimiter = rng.choice([",", ";", "\t", "\t", " ", "   ", ", "])
        self.mark = rng.choice("..,") if "," not in self.delimiter else "."

    def joined(self, cells):
        return self.delimiter.join(cells)

    def numerals(self, count):
        form, size = self.rng.choice(["{:.2f}", "{:.4f}", "{:.5e}", "{:.0f}"]), 10 ** self.rng.randint(0, 3)
        return [form.format(self.rng.uniform(-0.2, 1) * size).replace(".", self.mark) for _ in range(count)]

    def table(self, names, count):
        """Its lines, and its columns as numbers."""
        rng, columns = self.rng, [self.numerals(count) for _ in names]
        values = [[float(cell.replace(",", ".")) for cell in column] for column in columns]
        heading = [list(names)] + [rng.choices(UNITS, k=len(names))] * (rng.random() < 0.4)
        if rng.random() < 0.1:
            unit = rng.choice(["s", "mV", "°C"])
            columns[0] = [cell + unit for cell in columns[0]]
        rows = [*heading, *map(list, zip(*columns, strict=True))]
        if rng.random() < 0.2:
            place = rng.randint(0, len(names))
            for row, label in zip(rows, ["Well", *"-" * (len(heading) - 1), *range(count)], strict=True):
                row.insert(place, label if isinstance(label, str) else f"B{label}")
        lines = [*map(self.joined, rows)]
        if rng.random() < 0.15:
            lines.insert(rng.randint(len(heading), len(lines)), rng.choice(["", "# pause"]))
        return lines, values

    def settings(self):
        rng = self.rng
        between = rng.choice([self.delimiter, self.delimiter, "=", " = ", ": ", f":{self.delimiter}"])
        values = (rng.choice([*self.numerals(2), "auto", "Ann"]) for _ in range(rng.randint(1, 12)))
        return [f"{rng.choice(WORDS)}{between}{value}" for value in values]

    def prose(self):
        return self.rng.sample(PROSE, self.rng.randint(1, 3))

    def counts(self):
        return [self.joined(str(self.rng.randint(0, 40)) for _ in range(self.rng.randint(1, 7)))]

    def other_table(self):
        rng = self.rng
        lines, _ = self.table(rng.sample(OTHER_NAMES, rng.randint(2, 5)), rng.randint(2, 40))
        return rng.choice([[""], ["", "Peaks"], ["CURVE2"], []]) + lines

    def around(self, *kinds):
        return [line for _ in range(self.rng.randint(0, 3)) for line in self.rng.choice(kinds)()]


def wrapped(seed):
    """A file's text, and the columns by name of the table that is asked for."""
    writer = Writer(rng := random.Random(seed))
    names = rng.sample(NAMES, rng.randint(2, 5))
    lines, values = writer.table(names, rng.randint(4, 30))
    above = writer.around(writer.settings, writer.prose, writer.counts, writer.other_table)
    below = writer.around(writer.settings, writer.prose, writer.other_table)
    return "\n".join([*above, *[""] * rng.randint(0, 1), *lines, *below, ""]), dict(
        zip(names, values, strict=True)
    )


def read(text, names):
    source = DataSource("data", wanted=Wanted(tuple(names)))
    columns = open_table(source, content=Content("data", text.encode())).read(list(names))
    return {name: values.tolist() for name, values in columns.values.items()}


@pytest.mark.parametrize("batch", range(2))
def test_a_wrapped_table_is_never_misread_and_seldom_refused(batch):
    refused = []
    for seed in range(150 * batch, 150 * (batch + 1)):
        text, expected = wrapped(seed)
        try:
            assert read(text, expected) == expected, f"seed {seed}"
        except InputError:
            refused.append(seed)
    assert len(refused) <= 8, refused
