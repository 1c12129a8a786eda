import math

import pytest

from nlsq_cli.report.rounding import to_error


@pytest.mark.parametrize(
    ("value", "stderr", "shown"),
    [
        (238.94212, 2.7070075, ("238.9", "2.7")),
        (1.23456, 0.0996, ("1.23", "0.10")),
        (-0.0004, 0.25, ("0.00", "0.25")),
        (123456.0, 2345.0, ("1.235e+05", "0.023e+05")),
        (4.7123e-12, 3.1e-14, ("4.712e-12", "0.031e-12")),
        (1700000000.1234, 0.012, ("1700000000.123", "0.012")),
        (2.0, 1e-20, ("2.00000000000000", "1.0e-20")),
        (1.5e308, 1.2e307, ("1.50e+308", "0.12e+308")),
        (1 / 3, math.nan, ("0.3333333333", "")),
    ],
)
def test_a_value_ends_at_its_errors_second_digit(value, stderr, shown):
    formatted = to_error(value, stderr)
    assert (formatted(value), formatted(stderr)) == shown
