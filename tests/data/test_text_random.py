"""Seeded random files: tables in any dialect read back exactly, and damage gives a refusal, never a crash."""

import gzip
import random
import re
from contextlib import suppress

import pytest

from engine.errors import InputError
from nlsq_cli.data.text.body import BodyReader

NAMES = ["x", "y", "time", "signal", "Temp (°C)", "dose_2", "Ewe/V"]
FORMATS = ["{!r}", "{:.2f}", "{:.6e}", "{:.4E}", "{:,.2f}", "{:.0f}"]
ABOVE = [
    "Run 7 of 12, sample B; second try",
    "Operator: Ann",
    "# exported 2024-01-05",
    "23",
    "",
    "Gain = 2.5",
]
BELOW = ["End of data", "# checksum 1234", "", "Exported by Logger 2.1"]
DEBRIS = [
    *'\t\n\r ,;|"#%.-+eD:/\\0\x00\x0c\x1a\x85\u2028\ufeff−٣²',
    "NA",
    "sep=",
    "1e999",
    "24:00",
    "9999-99-99",
    "---",
]


def random_table(rng):
    """The text of a table in a random dialect, and the columns that it holds."""
    delimiter = rng.choice([",", ";", "\t", "|", " ", "   ", ", "])
    quote_all = rng.random() < 0.2
    mark = rng.choice(".,") if quote_all or "," not in delimiter else "."
    spelling = str.maketrans(
        {".": mark, ",": ",."[mark == ","], "-": rng.choice("--−"), "E": rng.choice("ED")}
    )
    gaps = ["NA", "NaN", "n/a"] + ([""] if delimiter.strip(" ") else [])
    names, count = rng.sample(NAMES, rng.randint(2, 5)), rng.randint(3, 30)
    written, expected = [], {}
    for name in names:
        form = rng.choice(FORMATS)
        numerals = [form.format(rng.uniform(-1, 1) * 10 ** rng.randint(0, 6)) for _ in range(count)]
        present = [not written or rng.random() > 0.05 for _ in numerals]
        pairs = list(zip(numerals, present, strict=True))
        expected[name] = [float(numeral.replace(",", "")) if kept else None for numeral, kept in pairs]
        written.append(
            [name, *(cell.translate(spelling) if kept else rng.choice(gaps) for cell, kept in pairs)]
        )
    if rng.random() < 0.3:
        written.insert(rng.randint(0, len(names)), ["well", *(f"B{row}" for row in range(count))])
    rows = [list(row) for row in zip(*written, strict=True)]
    if rng.random() < 0.3:
        rows.insert(1, [rng.choice(["s", "mV", "[K]", "mg/L"]) for _ in written])
    ending = rng.choice(["", "", delimiter])

    def cell(text):
        return f'"{text}"' if quote_all or (delimiter.strip() or " ") in text else text

    lines = [delimiter.join(map(cell, row)) + ending for row in rows]
    if rng.random() < 0.3:
        lines.insert(rng.randint(2, len(lines)), rng.choice(["", "# pause"]))
    lines = [*rng.sample(ABOVE, rng.randint(0, 3)), *lines, *rng.sample(BELOW, rng.randint(0, 2))]
    line_end = rng.choice(["\n", "\r\n", "\r"])
    return line_end.join(lines) + rng.choice(["", line_end]), expected


def damaged(rng, text):
    for _ in range(rng.randint(1, 6)):
        start = rng.randrange(len(text) + 1)
        end = start + rng.choice([0, 0, 1, 5, 40, len(text)])
        text = text[:start] + "".join(rng.choices(DEBRIS, k=rng.randint(0, 3))) + text[end:]
    return text


def random_keys(rng):
    choices = {
        "delimiter": [",", " ", "\t", "^", "]", "#"],
        "decimal": [".", ","],
        "skip": [0, 1, 3],
        "header": [True, False, 1, 2],
        "na": [("0",), ("x", "")],
    }
    return {key: rng.choice(values) for key, values in choices.items() if rng.random() < 0.15}


@pytest.mark.parametrize("batch", range(4))
def test_a_table_in_any_dialect_reads_back(table, columns, batch):
    for seed in range(100 * batch, 100 * (batch + 1)):
        rng = random.Random(seed)
        text, expected = random_table(rng)
        encodings = ["utf-8", "utf-8-sig", "utf-16"] + ([] if "−" in text else ["cp1252"])
        content = rng.choice([bytes, gzip.compress])(text.encode(rng.choice(encodings)))
        assert columns(table(content), *expected) == list(expected.values()), f"seed {seed}"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("batch", range(4))
def test_a_damaged_file_gives_a_result_or_a_refusal_by_either_route(table, monkeypatch, batch):
    for seed in range(150 * batch, 150 * (batch + 1)):
        rng = random.Random(seed)
        with suppress(InputError), monkeypatch.context() as patch:
            opened = table(damaged(rng, random_table(rng)[0]), **random_keys(rng))
            with_library = list(outcomes(opened))
            patch.setattr(BodyReader, "_quickly", lambda *_, **__: None)
            assert with_library == list(outcomes(opened)), f"seed {seed}"


def test_a_slip_in_any_number_is_refused(table):
    for seed in range(300):
        rng = random.Random(seed)
        text, expected = random_table(rng)
        points = [found.start() for found in re.finditer(r"(?<=\d)[.,](?=\d\d)", text)]
        if points:
            slip = rng.choice([points[0], points[-1], rng.choice(points)]) + 1
            with pytest.raises(InputError):
                table(f"{text[:slip]}O{text[slip + 1 :]}").read(list(expected))


@pytest.mark.parametrize(
    "title", ["a1 # " * 50_000 + '"', "a" + " " * 500_000 + "b,c"], ids=["hashes", "blanks"]
)
def test_a_long_line_does_not_stall_a_pattern(table, columns, title):
    assert columns(table(f"{title}\nx,y\n1,2\n", header=1), "x", "y") == [[1], [2]]


def outcomes(opened):
    """What each column gives, as numbers and as labels."""
    for position in range(1, len(opened.headers) + 1):
        for as_text in ([], [position]):
            try:
                read = opened.read([position], as_text)
                yield repr(read.values[position].tolist()), read.locate([read.rows - 1])
            except InputError as refusal:
                yield str(refusal)
