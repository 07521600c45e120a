"""NumPy's and SciPy's ufuncs by name, in the terms of a model's operations.

Those that can turn NaN into a number, such as `fmax` and `isnan`, are not here: in a model, NaN
always stays.
"""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

from ._native import Symbol, TraceError, call, kinds

Formula: TypeAlias = Callable[..., Any]

# What NumPy's type of a symbol would be.
TRUTH, WHOLE, REAL = 0, 1, 2

where = partial(call, "if", None)
maximum, minimum = partial(call, "max", None), partial(call, "min", None)
absolute, floor, trunc = (partial(call, name, None) for name in ("abs", "floor", "trunc"))
exp, log, sqrt = (partial(call, name, REAL) for name in ("exp", "ln", "sqrt"))
as_real: Formula = lambda x: Symbol.of(x, REAL)  # noqa: E731

# For a positive modulus.
_modulo = partial(call, "mod", None)


def remainder(x: Any, y: Any) -> Any:
    return where(y > 0, _modulo(x, y), -_modulo(-x, -y))


def floor_divide(x: Any, y: Any) -> Any:
    """0.5 // 0.1 is 4, although 0.5 / 0.1 rounds to 5."""
    return Symbol.of(floor((x - remainder(x, y)) / y + 0.5), max(WHOLE, kinds((x, y))[0]))


def rint(x: Any) -> Any:
    below = floor(x)
    return below + ((x - below > 0.5) | ((x - below == 0.5) & (_modulo(below, 2) == 1)))


def _log1p(x: Any) -> Any:
    """Kahan's way to keep the digits near 0."""
    return where((u := 1 + x) == 1, x, log(u) * x / (u - 1))


def _odd(function: Formula) -> Formula:
    """An odd function, from its values at x ≥ 0."""
    return lambda x: where(x < 0, -function(-x), function(x))


def _bitwise(logical: Formula) -> Formula:
    def formula(*operands: Any) -> Any:
        if kinds(operands)[0] != TRUTH:
            raise TraceError("a model has no bitwise operations on integers")
        return logical(*operands)

    return formula


_SAME = "sin cos tan sinh cosh tanh exp expm1 log10 sqrt erf erfc".split()
_REAL = {"arcsin": "asin", "arccos": "acos", "arctan": "atan", "arctan2": "atan2", "log": "ln"}
_REAL |= {"gammaln": "lgamma", "fabs": "abs", "float_power": "^"} | {name: name for name in _SAME}

_COMPARISONS = {"less": "<", "less_equal": "<=", "greater": ">", "greater_equal": ">="}
_COMPARISONS |= {"equal": "==", "not_equal": "!="}

_LOGICAL: dict[str, Formula] = {
    "and": partial(call, "and", TRUTH),
    "or": partial(call, "or", TRUTH),
    "not": partial(call, "not", TRUTH),
    "xor": lambda x, y: (x != 0) != (y != 0),
}

# On arrays of objects NumPy calls these by itself.
ARITHMETIC: dict[str, Formula] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": operator.neg,
    "power": operator.pow,
}

FORMULAS: dict[str, Formula] = {
    **ARITHMETIC,
    **{name: partial(call, own, REAL) for name, own in _REAL.items()},
    **{name: partial(call, own, TRUTH) for name, own in _COMPARISONS.items()},
    **{f"logical_{name}": formula for name, formula in _LOGICAL.items()},
    **{f"bitwise_{name}": _bitwise(_LOGICAL[name]) for name in ("and", "or", "xor")},
    "invert": _bitwise(_LOGICAL["not"]),
    "absolute": absolute,
    "maximum": maximum,
    "minimum": minimum,
    "sign": partial(call, "sign", None),
    "floor": floor,
    "trunc": trunc,
    "ceil": lambda x: -floor(-x),
    "rint": lambda x: rint(as_real(x)),
    "remainder": remainder,
    "floor_divide": floor_divide,
    "fmod": lambda x, y: where(x < 0, -_modulo(-x, abs(y)), _modulo(x, abs(y))),
    "positive": lambda x: x * 1,
    "conjugate": lambda x: x * 1,
    "square": lambda x: x * x,
    "reciprocal": lambda x: Symbol.of(1 / x, x.kind),
    "hypot": lambda x, y: sqrt(1.0 * x * x + 1.0 * y * y),
    "exp2": lambda x: 2.0**x,
    "log2": lambda x: log(x) / math.log(2),
    "log1p": _log1p,
    "expit": lambda x: 1 / (1 + exp(-x)),
    "clip": lambda x, low, high: minimum(maximum(x, low), high),
    "heaviside": lambda x, middle: where(x > 0, 1.0, where(x < 0, 0.0, middle)),
    "cbrt": _odd(lambda x: x ** (1 / 3)),
    "arcsinh": _odd(lambda x: _log1p(x + x * x / (1 + sqrt(1 + x * x)))),
    "arctanh": _odd(lambda x: _log1p(2 * x / (1 - x)) / 2),
    "arccosh": lambda x: _log1p(x - 1 + sqrt((x - 1) * (x + 1))),
    "deg2rad": lambda x: x * (math.pi / 180),
    "radians": lambda x: x * (math.pi / 180),
    "rad2deg": lambda x: x * (180 / math.pi),
    "degrees": lambda x: x * (180 / math.pi),
    "copysign": lambda x, y: as_real(where(y < 0, -abs(x), abs(x))),
    "logaddexp": lambda x, y: maximum(x, y) + _log1p(exp(-abs(1.0 * x - y))),
}
