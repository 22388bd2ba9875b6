"""The parser, against Python's own arithmetic."""

import math
import random

import jax
import pytest

from jcens._formulas import evaluate, parse
from jcens._formulas.parser import MOST_CHARACTERS, MOST_NESTING


def value(text, **names):
    with jax.enable_x64(True):
        return float(evaluate(parse(text), lambda node, _: names.get(node.name)))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2 + 3 * 4", 14),
        ("2 ^ 3 ^ 2", 512),
        ("2 ** 3 ** 2", 512),
        ("-2^2", -4),
        ("2^-1", 0.5),
        ("(-2)^3", -8),
        ("8 / 4 / 2", 1),
        ("8 - 4 − 2", 2),
        ("1e-3 + .5 + 2.", 2.501),
        ("gamma(5) + lgamma(1) + max(1, 2) + min(1, 2)", 27),
        ("log(exp(2)) * sqrt(9) + log10(1000) + abs(-1)", 10),
        ("pnorm(qnorm(0.3)) + expm1(log1p(0.1))", 0.4),
        ("pi", math.pi),
        ("1 / 0", math.inf),
        ("9^9^9^9", math.inf),
    ],
)
def test_values(text, expected):
    assert value(text) == pytest.approx(expected, rel=1e-13)


def test_random_formulas_mean_what_they_mean_in_python():
    draw = random.Random(1)

    def formula(depth):
        if depth == 0:
            return draw.choice(["x", f"{draw.uniform(0.5, 2):.3f}"])
        left, right = formula(depth - 1), formula(draw.randrange(depth))
        shapes = ["{} + {}", "{} - {}", "{}*{}", "{} / {}", "({}) * -({})", "1.5 ** ({} - {})", "exp(-abs({} + {}))"]
        return draw.choice(shapes).format(left, right)

    for text in (formula(3) for _ in range(100)):
        try:
            expected = eval(text, {"x": 1.25, "exp": math.exp})
        except ZeroDivisionError:
            continue
        assert value(text, x=1.25) == pytest.approx(expected, rel=1e-9, abs=1e-12), text


def test_keywords_and_odd_names():
    call = parse("f(1, arm='b', `dose (mg)`=-2.5, wet=true)")
    assert call.keywords == (("arm", "b"), ("dose (mg)", -2.5), ("wet", 1.0))
    assert value("scale:age + `scale:arm[T.b]`", **{"scale:age": 1.0, "scale:arm[T.b]": 2.0}) == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "character 1: expected a number, a name or a bracket, and found the end"),
        ("2 x", "character 3: expected an operator"),
        ("(1 + 2", r"expected an operator or '\)'"),
        ("f(1,)", "character 5"),
        ("f(a=1, 2)", "keywords come last"),
        ("f(a=1, a=2)", "a is given twice"),
        ("f(a=b)", "a text in quotes"),
        ("1e999", "too large"),
        ("a.b", "found '.'"),
        ("a[0]", r"found '\['"),
        ("__import__('os')", "character 12"),
        ("lambda: 1", "found ':'"),
        ("1+" * MOST_CHARACTERS + "1", "2,000 characters"),
        *((part * (MOST_NESTING + 2) + "1", "nested 32 deep") for part in ("(", "-", "2^", "exp(")),
    ],
)
def test_refusals(text, message):
    with pytest.raises(ValueError, match=message):
        parse(text)


def test_the_limits_themselves_are_allowed():
    assert value("abs(" * MOST_NESTING + "1" + ")" * MOST_NESTING) == 1
    assert value("1+" * 999 + "1") == 1000


def test_any_text_gives_a_tree_or_a_clear_error():
    draw, refused = random.Random(2), 0
    for _ in range(5000):
        try:
            hash(parse("".join(draw.choices("12.e+-*/^(),=x`'\" :é\n²", k=draw.randrange(1, 9)))))
        except ValueError as error:
            refused += str(error).startswith("cannot read") or pytest.fail(str(error))
    assert 2500 < refused < 5000
