"""NumPy's and SciPy's ufuncs by name, in the terms of a model's operations."""

from collections.abc import Callable
from typing import Any

import numpy as np

_SAME = "sin cos tan sinh cosh tanh exp log10 sqrt sign floor erf erfc"

NUMBERS = {
    "add": "+",
    "subtract": "-",
    "multiply": "*",
    "divide": "/",
    "power": "^",
    "float_power": "^",
    "negative": "neg",
    "absolute": "abs",
    "fabs": "abs",
    "arcsin": "asin",
    "arccos": "acos",
    "arctan": "atan",
    "arctan2": "atan2",
    "log": "ln",
    "gammaln": "lgamma",
    "maximum": "max",
    "minimum": "min",
    "where": "if",
    # For a positive modulus, where the model's `mod` is NumPy's.
    "modulo": "mod",
    **{name: name for name in _SAME.split()},
}

TRUTHS = {
    "less": "<",
    "less_equal": "<=",
    "greater": ">",
    "greater_equal": ">=",
    "equal": "==",
    "not_equal": "!=",
    "logical_and": "and",
    "bitwise_and": "and",
    "logical_or": "or",
    "bitwise_or": "or",
    "logical_not": "not",
    "invert": "not",
}


def _odd(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """An odd function, from its values at x ≥ 0."""
    return lambda x: np.where(x < 0, -function(-x), function(x))


# Those that are made of others.
COMPOSED: dict[str, Callable[..., Any]] = {
    "positive": lambda x: x * 1.0,
    "conjugate": lambda x: x * 1.0,
    "square": lambda x: x * x,
    "reciprocal": lambda x: 1 / x,
    "hypot": lambda x, y: np.sqrt(1.0 * x * x + 1.0 * y * y),
    "exp2": lambda x: 2**x,
    "log2": lambda x: np.log(x) / np.log(2),
    "expit": lambda x: 1 / (1 + np.exp(-x)),
    "ceil": lambda x: -np.floor(-x),
    "clip": lambda x, low, high: np.minimum(np.maximum(x, low), high),
    "heaviside": lambda x, middle: np.where(x > 0, 1.0, np.where(x < 0, 0.0, middle)),
    # These two keep their digits near 0. The second is Kahan's.
    "expm1": lambda x: np.tanh(x / 2) * (np.exp(x) + 1),
    "log1p": lambda x: np.where((u := 1 + x) == 1, x, np.log(u) * x / (u - 1)),
    "logical_xor": lambda x, y: (x != 0) != (y != 0),
    "bitwise_xor": lambda x, y: (x != 0) != (y != 0),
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
