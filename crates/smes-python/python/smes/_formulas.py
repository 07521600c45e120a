"""NumPy's and SciPy's ufuncs by name, in the terms of a model file."""

from collections.abc import Callable
from typing import Any

import numpy as np

# A model evaluates every piece of a polyline, where NumPy searches for one.
MOST_POINTS = 1000

_SAME = "sin cos tan sinh cosh tanh exp log log10 sqrt sign erf erfc"

# The operands are names, or stand in brackets.
NUMBERS = {
    "add": "({0}+{1})",
    "subtract": "({0}-{1})",
    "multiply": "({0}*{1})",
    "divide": "({0}/{1})",
    "power": "({0}^{1})",
    "float_power": "({0}^{1})",
    "negative": "(-{0})",
    "positive": "{0}",
    "conjugate": "{0}",
    "square": "({0}*{0})",
    "reciprocal": "(1/{0})",
    "absolute": "abs({0})",
    "fabs": "abs({0})",
    "arcsin": "asin({0})",
    "arccos": "acos({0})",
    "arctan": "atan({0})",
    "arctan2": "atan2({0},{1})",
    "hypot": "sqrt({0}*{0}+{1}*{1})",
    "exp2": "(2^{0})",
    "log2": "(ln({0})/ln(2))",
    "expit": "(1/(1+exp(-{0})))",
    "gammaln": "lgamma({0})",
    "floor": "flr({0})",
    "ceil": "(-flr(-{0}))",
    "maximum": "max({0},{1})",
    "minimum": "min({0},{1})",
    "clip": "min(max({0},{1}),{2})",
    "where": "(if({0})then({1})else({2}))",
    "heaviside": "(if({0}>0)then(1)else(if({0}<0)then(0)else({1})))",
    # These two keep their digits near 0. The second is Kahan's.
    "expm1": "(tanh({0}/2)*(exp({0})+1))",
    "log1p": "(if((1+{0})==1)then({0})else(ln(1+{0})*{0}/((1+{0})-1)))",
    # For a positive modulus, where the model's `mod` is NumPy's.
    "modulo": "mod({0},{1})",
    "remainder": "(if({1}>0)then(mod({0},{1}))else(-mod(-{0},-{1})))",
    **{name: name + "({0})" for name in _SAME.split()},
}

TRUTHS = {
    "less": "({0}<{1})",
    "less_equal": "({0}<={1})",
    "greater": "({0}>{1})",
    "greater_equal": "({0}>={1})",
    "equal": "({0}=={1})",
    "not_equal": "({0}!={1})",
    "logical_and": "({0}&{1})",
    "bitwise_and": "({0}&{1})",
    "logical_or": "({0}|{1})",
    "bitwise_or": "({0}|{1})",
    "logical_xor": "(({0}!=0)!=({1}!=0))",
    "bitwise_xor": "(({0}!=0)!=({1}!=0))",
    "logical_not": "({0}==0)",
    "invert": "({0}==0)",
}


def _odd(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """An odd function, from its values at x ≥ 0."""
    return lambda x: np.where(x < 0, -function(-x), function(x))


def polyline(xp: Any, fp: Any, left: Any = None, right: Any = None) -> Callable[[Any], Any]:
    """`np.interp` as a function of one value."""
    xs, ys = (np.asarray(values, float).tolist() for values in (xp, fp))
    if not 0 < len(xs) == len(ys) <= MOST_POINTS or (np.diff(xs) < 0).any():
        raise ValueError(f"np.interp traces with up to {MOST_POINTS} points that do not fall")

    def between(x: Any, first: int, last: int) -> Any:
        if last - first > 1:
            middle = (first + last) // 2
            return np.where(x < xs[middle], between(x, first, middle), between(x, middle, last))
        width = xs[last] - xs[first]
        return (width and (ys[last] - ys[first]) / width) * (x - xs[first]) + ys[first]

    def whole(x: Any) -> Any:
        beyond = ys[-1] if right is None else np.where(x > xs[-1], right, ys[-1])
        rest = np.where(x < xs[-1], between(x, 0, len(xs) - 1), beyond)
        return np.where(x < xs[0], ys[0] if left is None else left, rest)

    return whole


# Those that are made of others.
COMPOSED: dict[str, Callable[..., Any]] = {
    "cbrt": _odd(lambda x: x ** (1 / 3)),
    "trunc": _odd(np.floor),
    "arcsinh": _odd(lambda x: np.log1p(x + x * x / (1 + np.sqrt(1 + x * x)))),
    "arctanh": _odd(lambda x: np.log1p(2 * x / (1 - x)) / 2),
    "arccosh": lambda x: np.log1p(x - 1 + np.sqrt((x - 1) * (x + 1))),
    "deg2rad": lambda x: x * (np.pi / 180),
    "radians": lambda x: x * (np.pi / 180),
    "rad2deg": lambda x: x * (180 / np.pi),
    "degrees": lambda x: x * (180 / np.pi),
    "rint": lambda x: np.where(x % 2 == 0.5, x - 0.5, np.floor(x + 0.5)),
    "copysign": lambda x, y: np.where(y < 0, -abs(x), abs(x)),
    "logaddexp": lambda x, y: np.maximum(x, y) + np.log1p(np.exp(-abs(x - y))),
    "floor_divide": lambda x, y: np.floor(x / y),
    "fmod": lambda x, y: x - y * np.trunc(x / y),
    "fmax": lambda x, y: np.maximum(x, y),
    "fmin": lambda x, y: np.minimum(x, y),
}
