"""Below the limits nothing recurses or blows up; past them the refusal is quick and short."""

import resource
import sys
import time
import tracemalloc

import numpy as np
import pytest

from engine.errors import InputError
from engine.evaluation.checks import index_fault
from engine.expression import limits

# Several times what any of these takes, and far below a blow-up. Processor time ignores a busy machine.
SECONDS = 5


@pytest.fixture(autouse=True)
def _at_once():
    began = time.process_time()
    yield
    assert time.process_time() - began < SECONDS


def test_a_sum_of_3000_terms(block):
    built = block(" + ".join(f"a*(t + {k})" for k in range(3000)), t=[0, 1])
    assert built.values(np.array([2.0])).tolist() == [2999 * 3000, 3001 * 3000]
    assert built.jacobian(np.array([2.0])).tolist() == [[2999 * 1500], [3001 * 1500]]


def test_a_sum_of_3000_unknowns(block):
    built = block(" + ".join(f"{k}*x[{k}]" for k in range(1, 3001)), size=3000)
    assert built.jacobian(np.ones(3000))[0].tolist() == list(range(1, 3001))


@pytest.mark.parametrize(
    ("rule", "slope", "bend"), [("{0} + {0}", 2.0**60, 0), ("{0}*{0}", 2.0**60, 2.0**120)]
)
def test_60_definitions_that_each_use_the_last_twice(block, rule, slope, bend):
    define = {"d0": "a"} | {f"d{k + 1}": rule.format(f"d{k}") for k in range(60)}
    built = block("d60", define=define)
    assert built.jacobian(np.ones(1)).item() == slope
    assert built.second_order(np.ones(1), np.ones(1)).item() == pytest.approx(bend, rel=1e-14)


def test_the_longest_chain_of_definitions(block):
    count = limits.MAX_DEFINITIONS
    define = {"d1": "a"} | {f"d{k + 1}": f"d{k} + 1" for k in range(1, count)}
    assert block(f"d{count}", define=define).values(np.ones(1)).item() == count


@pytest.mark.parametrize(("opening", "closing"), [("abs(", ")"), ("w[", "]"), ("(1 <= ", " <= 1)")])
def test_deep_nesting(block, opening, closing):
    depth = 45 if "<" in opening else limits.MAX_NESTING - 1
    built = block(opening * depth + "1" + closing * depth, lists={"w": [1]})
    assert built.values(np.ones(1)).item() == 1


@pytest.mark.parametrize("term", ["(t + {})", "sum(j = 1..20000, exp(a/j + {}))"])
def test_spent_arrays_are_freed(block, term):
    built = block("a*(" + " + ".join(map(term.format, range(60))) + ")", t=range(20_000))
    tracemalloc.start()
    built.values(np.ones(1))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 20 * 8 * 20_000


FAN = {"d0": "a"} | {f"d{k + 1}": " + ".join(f"sum(j = 1..{n}, d{k})" for n in range(1, 9)) for k in range(8)}


@pytest.mark.parametrize(
    ("text", "define", "says"),
    [
        ("(" * 5000 + "a" + ")" * 5000, {}, "nested over 100 deep"),
        ("-" * 5000 + "a", {}, "nested over 100 deep"),
        ("a^" * 5000 + "a", {}, "nested over 100 deep"),
        ("a + " * 300_000 + "a", {}, "over 1,000,000 characters"),
        ("a+" * 400_000 + "a", {}, "over 100,000 parts"),
        ("sum(j = 1..2, " * 9 + "a" + ")" * 9, {}, "nested over 8 deep"),
        ("a", {f"d{k}": "1" for k in range(1001)}, "over 1,000 definitions"),
        ("d8", FAN, "over 200,000 operations"),
    ],
    ids=lambda value: value if isinstance(value, str) and "over" in value else "",
)
def test_too_large_an_expression(block, text, define, says):
    with pytest.raises(InputError, match=says) as refusal:
        block(text, define=define)
    assert len(str(refusal.value)) < 300


def test_too_large_a_derivative(block, monkeypatch):
    monkeypatch.setattr("engine.expression.derivatives.MAX_DERIVATIVE_NODES", 3000)
    with pytest.raises(InputError, match=r"write the model with vectors, sum\(\) and prod\(\)"):
        block("*".join(f"x[{k + 1}]" for k in range(100)), size=100).jacobian(np.ones(100))
    assert block("prod(j = 1..100, x[j])", size=100).jacobian(np.ones(100)).tolist() == [[1] * 100]


@pytest.mark.parametrize(
    "text",
    [
        "sum(j = 1..1e12, a)",
        "sum(j = 1..1e300, a)",
        "sum(j = 1..1e5, sum(k = 1..1e5, a*j*k))",
        "sum(j = 1..t, a*j)",
        "sum(j = 1..1e6, exp(-a*t)*j)",
    ],
)
def test_too_long_a_sum(compiled, text):
    built, spans = compiled(f"1 + {text}", t=range(100_000))
    fault = index_fault(built.root, built.rows, spans)
    assert fault.span.text in text
    assert "the limit is" in fault.problem


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on the address space")
@pytest.mark.parametrize(
    ("size", "loop", "expr", "says"),
    [
        (1e9, "i = 1..2", "x[i]", "parameters.x.size: 1000000000 is beyond the limit"),
        (1, "i = 1..1e9", "x[1] - i", "for: 1000000000 is beyond the limit"),
        (1, "i = 1..1e5", "sum(j = 1..1e5, if(i > 2, j*x[1], 0))", "10,000,000,000 terms"),
    ],
    ids=["unknowns", "rows", "terms"],
)
def test_refusals_under_a_memory_cap(nlsq_process, write, size, loop, expr, says):
    text = f"parameters.x = {{ size = {size}, start = 1 }}\n[[residuals]]\nfor = '{loop}'\nexpr = '{expr}'"
    call = nlsq_process(
        "fit",
        write("p.toml", text),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30)),
        timeout=60,
    )
    assert call.code == 2
    assert says in call.err
    assert len(call.err) < 300
