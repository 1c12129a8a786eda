import math

import numpy as np
import pytest

from engine.errors import InputError
from engine.expression.statements import parse_statements
from engine.expression.syntax import parse, parse_range


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2*3", 7),
        ("(1 + 2)*3", 9),
        ("1/3", 1 / 3),
        ("10 - 4 - 3", 3),
        ("24/4/3", 2),
        ("24/4*3", 18),
        ("2^3^2", 512),
        ("2**3**2", 512),
        ("-2^2", -4),
        ("(-2)^2", 4),
        ("2^-1", 0.5),
        ("2^-1*6", 3),
        ("2^-1^2", 0.5),
        ("2*-3", -6),
        ("1 - -+-1", 0),
        ("3*2^2", 12),
        ("1.5e2 + .5 + 2. + 1E-1", 152.6),
        ("007", 7),
        ("pi + π", 2 * math.pi),
        ("1 + 1 == 2", 1),
        ("1 != 1", 0),
        ("(2 <= 2) + (2 >= 2) + (2 < 2) + (2 > 2)", 2),
        ("1 < 3 < 2", 0),
        ("3 > 2 > 1", 1),
        ("(3 > 2) > 1", 0),
        ("1 or 0 and 0", 1),
        ("not 1 == 2", 1),
        ("not 0 and 0", 0),
        ("5 and -2", 1),
        ("if(1 > 2, 10, 20)", 20),
        ("min(4, 2, 3) + max(4, 9, 3)", 11),
        ("mod(-1, 3)", 2),
        ("mod(1, -3)", -2),
        ("sum(j=1..4,j)", 10),
        ("sum(j = -1..1+1, j)", 2),
        ("1 +\n\t2", 3),
        ("5 − 2 × 2 ÷ 4 – 1·1", 3),
        ("max（1，2）＊3", 6),
        ("1e−2", 0.01),
        ("\ufeff1\u00a0+\u200b 1", 2),
    ],
)
def test_value_of(block, text, expected):
    assert block(text).values(np.zeros(4)).tolist() == [expected]


def test_operators_group_as_in_python(block):
    rng = np.random.default_rng(1)
    for _ in range(300):
        operands = [rng.choice(["", "", "-", "+"]) + rng.choice(list("abcd")) for _ in range(5)]
        text = operands[0] + "".join(
            f" {rng.choice(['+', '-', '*', '/', '**', '<', '>='])} {operand}" for operand in operands[1:]
        )
        x = rng.uniform(0.7, 1.4, 4)
        expected = eval(text, dict(zip("abcd", x.tolist(), strict=True)))
        # Another grouping is off in the first digits; a power may differ in the last.
        assert block(text).values(x)[0] == pytest.approx(float(expected), rel=1e-12), text


@pytest.mark.parametrize("name", ["gamma", "lambda", "E", "I", "τ", "_k", "sum", "exp", "nan", "order", "pi"])
def test_a_users_name_may_be_anything(block, name):
    assert block(f"2*{name} + exp(0)", **{name: [3]}).values(np.zeros(4)).tolist() == [7]


def marked(error):
    """The message, the text that it underlines, and where that begins in the line shown."""
    message, line, marks = str(error).split("\n")
    first = marks.index("^")
    return message, line[first : len(marks)], first - 4


@pytest.mark.parametrize(
    ("text", "place", "underlined", "says"),
    [
        ("", 0, "", "found the end"),
        ("a +", 3, "", "found the end"),
        ("a + * b", 4, "*", "expected a number"),
        ("a*(b + exp(c)", 2, "(", "never closed"),
        ("x[1", 1, "[", "never closed"),
        ("(a + b]", 6, "]", "expected ')'"),
        ("a + b)", 5, ")", "unexpected ')'"),
        ("2a", 1, "a", "write 2*a"),
        ("2(a + b)", 1, "(", "write 2*("),
        ("a b", 2, "b", "write a*b"),
        ("a(b + 1)", 0, "a(b + 1)", "write a*(...)"),
        ("sin a", 4, "a", "write sin(a)"),
        ("exp[a]", 0, "exp[a]", "round brackets"),
        ("1 + epx(a)", 4, "epx(a)", "did you mean 'exp'"),
        ("Exp(a)", 0, "Exp(a)", "did you mean 'exp'"),
        ("pow(a)", 0, "pow(a)", "pow(a, b)"),
        ("scipy.exp(a)", 5, ".", "without its module"),
        ("np.sinc(a)", 0, "np.sinc", "sinc(pi*x)"),
        ("log(a, 10)", 0, "log(a, 10)", "log(x)/log(base)"),
        ("2i", 1, "i", "2j for an imaginary"),
        ("atan2(a)", 0, "atan2(a)", "atan2(y, x)"),
        ("min(a)", 0, "min(a)", "min(a, b, ...)"),
        ("1,tau=2", 1, ",", "repeat a flag"),
        ("1_000*a", 1, "_000", "without separators"),
        ("1 000*a", 2, "000", "without separators"),
        ("min(a; b)", 5, ";", "commas"),
        ("a*0,5", 3, ",", "with a point"),
        ("a²", 1, "²", "x^2"),
        ("½*a", 0, "½", "1/2"),
        ("a — b", 2, "—", "plain -"),
        ("a & b", 2, "&", "'and'"),
        ("a % 2", 2, "%", "mod("),
        ("a = b", 2, "=", "'=='"),
        ("a if b else c", 2, "if", "if(condition, a, b)"),
        (r"\frac{a}{b}", 0, "\\", "LaTeX"),
        ("a == “b”", 5, "“", "plain quotes"),
        ("a == 'b", 5, "'", "never closed"),
        ("a + 'b'", 4, "'b'", "text column"),
        ("1e999*a", 0, "1e999", "too large"),
        ("a + zz", 4, "zz", "unknown name 'zz'"),
        ("2*x", 2, "x", "x[1]"),
        ("a[1]", 0, "a[1]", "not a vector"),
        ("x[a + 1]", 2, "a + 1", "cannot depend on a parameter"),
        ("sum(j = 1..a, j)", 11, "a", "cannot depend on a parameter"),
        ("sum(x)", 0, "sum(x)", "j = 1..n"),
        ("sum(j = 1..3)", 0, "sum(j = 1..3)", "a range and a term"),
        ("sum(j = 1..3, j) + j", 19, "j", "unknown name 'j'"),
        ("__import__('os').system('true')", 16, ".", "unexpected '.'"),
    ],
)
def test_an_error_points_at_its_place(block, text, place, underlined, says):
    with pytest.raises(InputError) as refusal:
        block(text)
    message, *rest = marked(refusal.value)
    assert says in message
    assert rest == [underlined, place]


def test_a_long_expression_is_shown_around_the_place():
    with pytest.raises(InputError) as refusal:
        parse("a +\n" * 500 + "&" + " + b" * 500, "define.long")
    message, underlined, _ = marked(refusal.value)
    assert message.startswith("define.long: ")
    assert underlined == "&"
    assert len(str(refusal.value)) < 200


def test_the_marks_allow_for_wide_and_combining_characters():
    with pytest.raises(InputError) as refusal:
        parse("時間 + 'e\u0301' $")
    assert str(refusal.value).split("\n")[2] == " " * (4 + len("wide + 'e' ")) + "^"


@pytest.mark.parametrize(
    ("parser", "text", "says"),
    [
        (parse_statements, "a*x + b", "observed = predicted"),
        (parse_statements, "y == a*x", "observed = predicted"),
        (parse_statements, "y = a = b", "a statement has one"),
        (parse_statements, "y ~= a*x", "write '!='"),
        (parse_statements, "y(t) = a*t", "column's name alone"),
        (parse_range, "1..n", "j = 1..n"),
        (parse_range, "i = 1:n", "first..last"),
        (parse_range, "i", "j = 1..n"),
    ],
)
def test_malformed_models_and_ranges(parser, text, says):
    with pytest.raises(InputError) as refusal:
        parser(text)
    assert says in marked(refusal.value)[0]


def test_a_circular_definition_shows_its_circle(block):
    with pytest.raises(InputError, match="p → q → p"):
        block("p", define={"p": "q + 1", "q": "2*p"})


def random_tree(rng, depth):
    """A text with every bracket, and its tree as nested tuples."""
    if not depth:
        leaf = str(rng.choice(["a", "τ", "j", "2", "2.5j", "1e-3j", "5.", ".5j"]))
        return leaf, (leaf,)
    (u, first), (v, second), (w, third) = (random_tree(rng, rng.integers(depth)) for _ in range(3))
    typed, symbol = [(".*", "*"), ("./", "/"), (".^", "^"), ("**", "^"), ("-", "-")][rng.integers(5)]
    binder, gap = str(rng.choice(["root", "integral", "sum"])), str(rng.choice(["", " ", "\n"]))
    return [
        (f"({u} {typed}{gap}{v})", (symbol, first, second)),
        (f"{rng.choice(['np.', 'math.', ''])}f({u},{gap}{v})", ("f", first, second)),
        (f"{binder}(v{gap}= ({u})..{gap}({v}), {w})", (binder, ("v", first, second), third)),
        (f"integral(v = -inf..inf,{gap}{w})", ("integral", ("v", ("-", ("inf",)), ("inf",)), third)),
    ][rng.integers(4)]


def as_tuples(expression):
    return (expression.text, *map(as_tuples, expression.args))


def test_random_statements_are_read_back_as_they_were_built():
    rng = np.random.default_rng(2)
    for _ in range(100):
        sides = [(random_tree(rng, 0), random_tree(rng, 3)) for _ in range(rng.integers(1, 4))]
        parts = (
            f"{left} {rng.choice(['=', '~'])} {right}{rng.choice([';', chr(10), ' ;' + chr(10)])}"
            for (left, _), (right, _) in sides
        )
        found = [tuple(map(as_tuples, each)) for each in parse_statements("".join(parts))]
        assert found == [(left, right) for (_, left), (_, right) in sides]


def test_a_damaged_formula_is_refused_or_compiled_but_never_crashes(block):
    rng, outcomes = np.random.default_rng(3), set()
    whole = "im ( root ( v = 0 .. inf , v ^ 2 - a ) * 2j + integral ( u = - inf .. b , "
    whole += "np. exp ( u ) .* complex ( a , decay ( u , 1 , - b ) ) ) )"
    words = [*whole.split(), ";", "~", "convolve", "max", "sum", "x [ 1 ]", "pow", "if"]
    for _ in range(400):
        damaged = whole.split()
        damaged[rng.integers(len(damaged))] = str(rng.choice([*words, ""]))
        try:
            outcomes.add(block(" ".join(damaged).replace("np. ", "np.")).jacobian(np.ones(4)).shape)
        except InputError:
            outcomes.add("refused")
    assert outcomes == {(1, 4), "refused"}
