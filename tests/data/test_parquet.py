"""Parquet files written by pyarrow."""

import io

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import parquet

from engine.errors import InputError


def written(columns, **options):
    parquet.write_table(pa.table(columns), stream := io.BytesIO(), **options)
    return stream.getvalue()


def test_a_page_that_fails_its_checksum_is_refused(table):
    whole = written(
        {"y": [1.5, 2.5, 3.5]}, compression="none", write_page_checksum=True, write_statistics=False
    )
    with pytest.raises(InputError, match="checksum"):
        table(whole.replace(np.float64(2.5).tobytes(), np.float64(2.75).tobytes())).read(["y"])


@pytest.mark.parametrize(("first", "kind"), [(2**53, "int64"), (-(2**63), "int64"), (2**64 - 2, "uint64")])
def test_long_integers_are_exact_as_labels_and_doubted_as_numbers(table, columns, first, kind):
    opened = table(
        written(
            {
                "gappy": pa.array([first, first + 1, None], kind),
                "whole": pa.array([first, first + 1, 0], kind),
            }
        )
    )
    assert columns(opened, "gappy", as_text=["gappy"]) == [[str(first), str(first + 1), ""]]
    for name in opened.headers:
        assert "at row 2 equals the one before" in opened.read([name]).warnings[0]


@pytest.mark.parametrize(
    ("unit", "count", "seconds"), [("ns", 3600 * 10**9 + 1, 3600.000000001), ("us", 5, 5e-6)]
)
def test_a_time_of_day_is_seconds_since_midnight(table, columns, unit, count, seconds):
    opened = table(written({"t": pa.array([0, None, count], pa.time64(unit))}))
    assert columns(opened, "t") == [[0, None, pytest.approx(seconds, rel=1e-15)]]
