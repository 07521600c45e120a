"""A trace means what NumPy means, or is refused."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import smes
from smes._formulas import FORMULAS

AWKWARD = [-7.25, -2.5, -1.0, -0.3, -1e-12, 0.0, 1e-12, 0.1, 0.3, 0.5, 1.0, 1.5, 2.0, 3.0]
POINTS = st.lists(st.sampled_from(AWKWARD), min_size=3, max_size=3)

LEAVES = [
    "y",
    "y[0]",
    "y[::-1]",
    "(y > 0.3)",
    "(y[1] <= y[2])",
    "np.where(y < 0, 1, 2)",
    "np.zeros(3)",
    "np.full_like(y, 1)",
    "np.array([y[0] > 0, True, False])",
    "np.array([y[1], 1, 0])",
    "np.array([True, False, True])",
    "np.arange(3)",
    "0.1",
    "2",
]
UNARY = """-({}); ~({}); abs({}); np.sign({}); np.floor({}); np.rint({}); np.sum({}); np.mean({});
np.any({}); np.cumsum({})[-1]; np.diff({})[0]; np.roll({}, 1); np.max({}); np.nan_to_num({});
np.zeros_like({}); np.asarray({}).astype(int); np.asarray({}).astype(bool); np.square({});
np.asarray({}).astype(float, copy=False); np.round({}, 1); np.logical_not({}); sum(np.ravel({}));
int(np.ravel({})[0]); math.floor(np.ravel({})[-1]); np.count_nonzero({}); np.sqrt({} * 1.0)"""
BINARY = """({}) + ({}); ({}) - ({}); ({}) * ({}); ({}) / ({}); ({}) // ({}); ({}) % ({});
({}) @ ({}); ({}) & ({}); ({}) | ({}); ({}) ^ ({}); ({}) == ({}); ({}) < ({}); np.fmod({}, {});
np.fmax({}, {}); np.maximum({}, {}); np.where(y > 0, {}, {}); np.dot({}, {});
({} if y[2] > 0 else {}); max(np.ravel({})[0], np.ravel({})[-1]); filled({}, {}); added({}, {});
 masked({}, {})"""


def filled(array, value):
    array = np.array(array)
    array[0] = np.ravel(value)[0]
    return array


def added(array, value):
    alias = array = np.array(array)
    array += value
    return alias


def masked(array, value):
    array = np.array(array)
    array[array < 0.3] = np.ravel(value)[0]
    return array


def grown(parts):
    def forms(text):
        return st.sampled_from([form.strip() for form in text.split(";")])

    return st.builds(str.format, forms(UNARY), parts) | st.builds(
        str.format, forms(BINARY), parts, parts
    )


def slopes(model, y):
    """One tiny step of Euler's method on further states reads them off."""
    moved = model.with_values(dict(zip(model.parameters, y, strict=True)))
    return smes.Stepper(smes.Plain("euler", 1.0), moved).step()


def assert_same_or_refused(fun, points):
    """Traced at one point, and compared at the others. Returns how many were."""
    compared = 0
    with np.errstate(all="ignore"):
        try:
            model = smes.Model.from_function(lambda t, _, y: fun(y), (0, 1), [0, 0, 0], points[0])
        except (TypeError, ValueError, IndexError, ArithmeticError):
            return 0
        for y in points:
            try:
                expected, found = fun(np.array(y)), slopes(model, y)
            except (RuntimeError, ValueError, ArithmeticError):
                continue
            is_finite = np.isfinite(expected)
            assert_allclose(found[is_finite], expected[is_finite], rtol=1e-9, atol=1e-20)
            compared += 1
    return compared


@settings(derandomize=True, database=None, deadline=None, max_examples=1000)
@given(
    st.recursive(st.sampled_from(LEAVES), grown, max_leaves=4),
    st.lists(POINTS, min_size=4, max_size=4),
)
def test_random_expressions(text, points):
    assert_same_or_refused(eval(f"lambda y: np.ones(3) * ({text})"), points)


@pytest.mark.parametrize(
    "text",
    [
        "(y > 0) + (y > 1)",
        "np.sum(y > 0) + sum(y > 1) + np.mean(y > 0)",
        "y // 0.1 + np.fmod(y, -0.1) + y % -0.3",
        "~(np.zeros(3) > y) * 2",
        "filled(np.where(y > 0, 1, 0), y) + filled(np.zeros(3), y > 0) + filled(y > 0, y)",
        "added(np.full_like(y, 1), y)",
        "masked(y, 5) + round(y[0]) + int(y[1])",
        "np.select([y > 1, y > 0], [y, 2], -1) + np.array([5.0, 6, 7])[np.any(y > 2) * 1]",
    ],
)
def test_booleans_and_integers_trace(text):
    points = np.random.default_rng(1).choice(AWKWARD, (30, 3)).tolist()
    assert assert_same_or_refused(eval(f"lambda y: np.ones(3) * ({text})"), points) == 30


@pytest.mark.parametrize("name", sorted(FORMULAS))
def test_each_ufunc_has_numpys_values(name):
    import scipy.special

    ufunc = getattr(np, name, None) or getattr(scipy.special, name)

    def fun(y):
        operands = y > 0 if name.startswith(("bitwise", "invert")) else y
        return np.ones(3) * ufunc(*operands[: getattr(ufunc, "nin", 3)])

    points = [[1.0, 1.0, 1.0], *np.random.default_rng(1).choice(AWKWARD, (60, 3)).tolist()]
    points[0][0] -= 0.5 * (name == "arctanh")
    assert assert_same_or_refused(fun, points) > 10


@pytest.mark.parametrize(
    "name",
    "exp sqrt log log10 asin atanh floor ceil fabs erf atan2 pow fmod hypot copysign".split(),
)
def test_each_function_of_math_has_its_values(name):
    count = 2 if name in ("atan2", "pow", "fmod", "hypot", "copysign") else 1
    points = [[0.5, 0.5, 0.5], *np.random.default_rng(1).choice(AWKWARD, (60, 3)).tolist()]
    fun = lambda y: np.ones(3) * getattr(math, name)(*y[:count])  # noqa: E731
    assert assert_same_or_refused(fun, points) > 10
