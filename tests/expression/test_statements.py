"""Several statements in one model."""

import pytest

from engine.errors import InputError
from engine.expression.statements import parse_statements


@pytest.mark.parametrize(
    ("source", "statements"),
    [
        ("y = a*x; z = b*x", ["y = a*x", "z = b*x"]),
        ("\ny = a*x\n\nz = b*x;\n", ["y = a*x", "z = b*x"]),
        ("y = a*x\r\n(z) = (b)", ["y = a*x", "(z) = (b)"]),
        ("y = a*x\n  + b", ["y = a*x + b"]),
        ("y\n= a*x", ["y = a*x"]),
        ("y = a*x\n - b\n-z = c*\nx", ["y = a*x - b", "-z = c* x"]),
        ("y = a +\n sum(\nj = 1..2, x^j\n)\nz = 1", ["y = a + sum( j = 1..2, x^j )", "z = 1"]),
        ("y = a\n + sum(j = 1..2, x^j)", ["y = a + sum(j = 1..2, x^j)"]),
        ("y = a\n;; z\n = b", ["y = a", "z = b"]),
    ],
)
def test_statements_are_parted_by_semicolons_and_line_ends(source, statements):
    assert [" ".join(each.observed.span.source.split()) for each in parse_statements(source)] == statements


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (";", "found the end"),
        ("y = a; b", "observed = predicted"),
        ("y = min(a; b)", "commas"),
        ("y = (a\nz = b", "operator is missing"),
        ("y = a z = b", "operator is missing"),
        ("y = a; z = (b", "never closed"),
        ("y = a;" * 1001, "over 1,000 statements"),
    ],
)
def test_a_faulty_statement_is_refused(source, message):
    with pytest.raises(InputError, match=message):
        parse_statements(source)
