import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from epicalib import InputError
from epicalib.expressions import derivative, evaluate, names, parse, show

VALUES = {"a": np.float64(0.7), "b": np.float64(2.5), "c": np.float64(-1.3)}
NUMPY = {name: getattr(np, name) for name in ("exp", "log", "sqrt", "sin", "cos", "abs")}
NUMPY |= {"min": np.minimum, "max": np.maximum, "two": np.float64(2), "half": np.float64(0.5)}

formulas = st.recursive(
    st.sampled_from(["a", "b", "c", "two", "half"]),
    lambda inner: st.one_of(
        st.builds("{} {} {}".format, inner, st.sampled_from(["+", "-", "*", "/", "**"]), inner),
        st.builds("({})".format, inner),
        st.builds("-{}".format, inner),
        st.builds("{}({})".format, st.sampled_from(["exp", "log", "sqrt", "sin", "abs"]), inner),
        st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), inner, inner),
    ),
    max_leaves=8,
)
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=200)


def ours(text):
    return parse(text.replace("two", "2").replace("half", "5e-1"))


@seeded
@given(formulas)
def test_a_random_formula_evaluates_as_numpy_does_and_prints_to_itself(text):
    try:
        expr = ours(text)
    except InputError as error:
        assert "power beyond" in str(error)
        return
    with np.errstate(all="ignore"):
        expected = eval(text, NUMPY | VALUES)
    np.testing.assert_allclose(evaluate(expr, VALUES), expected, rtol=1e-12)
    np.testing.assert_allclose(evaluate(parse(show(expr)), VALUES), expected, rtol=1e-12)


@seeded
@given(st.text("ab1.e+-*/^(), _'[]:=;\\\n²é", max_size=12))
def test_random_text_is_a_formula_or_is_refused_cleanly(text):
    try:
        expr = parse(text)
    except InputError as error:
        assert error.message.endswith((".", "?"))
    else:
        assert np.ndim(evaluate(expr, dict.fromkeys(names(expr), 1.5))) == 0


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2 ^ 3 ^ 2", 512),
        ("-2 ^ 2", -4),
        ("2 ^ -1", 0.5),
        ("1 + 2 ^ 2 * 3", 13),
        ("max(1, 5, 3)", 5),
    ],
)
def test_precedence(text, value):
    assert evaluate(parse(text), {}) == value


def test_any_word_is_a_name():
    assert names(parse("lambda * S + E / I - gamma * β + import")) == [
        *("lambda", "S", "E", "I", "gamma", "β", "import")
    ]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("__import__('os')", "no function here"),
        ("a.real", "cannot have '.'"),
        ("a[0]", "cannot have '\\['"),
        ("a if b else c", "no operator before if"),
        ("2 a", "To multiply, write"),
        ("epx(a)", "Did you mean exp"),
        ("(a + b", "leaves a bracket open"),
        ("a +", "ends too early"),
        ("exp(a, b)", "gives exp 2 arguments"),
        ("9 ** 9 ** 9", "power beyond"),
        ("1e999", "too large"),
        ("(" * 500 + "a" + ")" * 500, "nested over"),
        ("a" + " * a" * 2000, "nested over"),
        ("a + " * 3000 + "a", "longer than"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals(text, said):
    with pytest.raises(InputError, match=said):
        parse(text)


@pytest.mark.parametrize(
    "text",
    [
        "a * b / (a + c)",
        "a ^ b + b ^ a",
        "exp(-a) * log(a) / sqrt(a)",
        "sin(a) * cos(a * b)",
        "abs(a * c) + min(a, b) + 3 * max(c, a * a) + max(a, b)",
    ],
)
def test_derivatives_match_differences(text):
    expr, step = parse(text), 1e-6
    above, below = (evaluate(expr, VALUES | {"a": 0.7 + move}) for move in (step, -step))
    assert evaluate(derivative(expr, "a"), VALUES) == pytest.approx((above - below) / (2 * step))


def test_an_exponent_may_call_a_function_that_only_its_place_can_evaluate():
    assert show(parse("2^first(3)", {"first": 1})) == "2^first(3)"
