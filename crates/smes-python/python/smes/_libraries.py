"""What a traced function sees in place of `math`, NumPy, SciPy and Python's builtins."""

import builtins
import math
from functools import cache, partial, reduce
from types import ModuleType
from typing import Any, NoReturn

import numpy as np

from . import _algebra, _tables
from ._formulas import (
    FORMULAS,
    REAL,
    TRUTH,
    WHOLE,
    Formula,
    as_real,
    log,
    maximum,
    minimum,
    remainder,
    sqrt,
    where,
)
from ._native import Symbol, TraceError
from ._symbols import (
    DTYPES,
    OWN,
    SCALARS,
    Symbols,
    call_library,
    elementwise,
    kind_of,
    lifted,
    lowered,
    marked,
    plain,
    rounded,
)

# Their results depend on their arguments alone.
_PACKAGES = {"numpy", "math", "operator", "_operator", "itertools", "_functools"}
_OF_SCIPY = {"", "special", "interpolate", "sparse", "linalg", "signal", "constants"}

# These act on the world, or would tell a symbol from a number.
_BARRED = "print input open exec eval compile breakpoint globals locals vars dir".split()
_BARRED += ["type", "super", "id", "repr"]


def is_library(module: str | None) -> bool:
    package, part, *_ = f"{module}.".split(".")
    return part in _OF_SCIPY if package == "scipy" else package in _PACKAGES and part != "random"


def barred(name: str) -> Formula:
    def refuse(*_: Any, **__: Any) -> NoReturn:
        raise TraceError(f"the function calls `{name}`")

    return refuse


class Data(np.ndarray[Any, Any]):
    """A view of the user's array, which cannot be written to, and can be read at a symbol."""

    def __getitem__(self, key: Any) -> Any:
        if type(key) is Symbol and key.number is None:
            return _tables.look_up(self, key)
        return np.ndarray.__getitem__(self, lowered(key))

    def __array_wrap__(self, array: Any, *_: Any) -> Any:
        return array[()] if array.ndim == 0 else array.view(Data)

    def copy(self) -> Any:  # type: ignore[override]
        return call_library(np.copy, plain(self))

    def dot(self, other: Any) -> Any:  # type: ignore[override]
        return call_library(np.dot, plain(self), other)


class _Module:
    def __init__(self, module: ModuleType):
        self._module = module

    def __getattr__(self, name: str) -> Any:
        value = self.__dict__[name] = stand_in(getattr(self._module, name))
        return value


_module = cache(_Module)


class _Interpolant:
    def __init__(self, curve: Any):
        self._curve = curve

    def __call__(self, x: Any, nu: int = 0) -> Any:
        return _tables.interpolate(self._curve, x, nu)

    def __getattr__(self, name: str) -> Any:
        return stand_in(getattr(self._curve, name))


def stand_in(value: Any) -> Any:
    """For something that a library holds, or has made."""
    if isinstance(value, np.ndarray) and type(value) is not Symbols:
        if type(value) not in (np.ndarray, Data) or value.dtype.hasobject:
            raise TraceError(f"a {type(value).__name__} of the type {value.dtype} does not trace")
        view = value.view(Data)
        view.flags.writeable = False
        return view
    if isinstance(value, ModuleType):
        if not is_library(value.__name__):
            raise TraceError(f"the function uses `{value.__name__}`")
        return _module(value)
    home = str(type(value).__module__)
    if home.startswith("scipy.sparse") and hasattr(value, "tocoo"):
        return _algebra.Sparse(value)
    if home.startswith("scipy.interpolate") and callable(value):
        return _Interpolant(value)
    if isinstance(value, np.ufunc) or not callable(value) or not hasattr(value, "__name__"):
        return value
    is_method = not isinstance(getattr(value, "__self__", None), ModuleType | None)
    return _of_scipy(value) if is_method else _function(value)


@cache
def _function(function: Any) -> Any:
    package = str(function.__module__).partition(".")[0]
    if isinstance(function, type) and package != "scipy":
        return _CONVERSIONS.get(function, function)
    if package == "math":
        return _of_math(function)
    if package == "numpy":
        return partial(call_library, function)
    return _of_scipy(function) if package == "scipy" else function


def _of_scipy(function: Any) -> Formula:
    def call(*args: Any, **options: Any) -> Any:
        result = call_library(function, *args, **options)
        return result if isinstance(result, np.ndarray) else stand_in(result)

    return call


def _whole(rounding: Formula, x: Any) -> Any:
    return Symbol.of(rounding(x), WHOLE)


def _logarithm(x: Any, base: Any = None) -> Any:
    return log(x) if base is None else log(x) / log(base)


_MATH: dict[str, Formula] = {
    **{name: FORMULAS[name] for name in vars(math).keys() & FORMULAS.keys() - {"remainder"}},
    **{f"a{name}": FORMULAS[f"arc{name}"] for name in "sin cos tan tan2 sinh cosh tanh".split()},
    **{name: partial(_whole, FORMULAS[name]) for name in ("floor", "ceil", "trunc")},
    "log": _logarithm,
    "pow": FORMULAS["float_power"],
    "lgamma": FORMULAS["gammaln"],
    "fmod": lambda x, y: FORMULAS["fmod"](as_real(x), y),
    "hypot": lambda *sides: sqrt(sum(1.0 * side * side for side in sides)),
}


def _of_math(function: Any) -> Formula:
    if function in (math.fsum, math.prod):
        return math.prod if function is math.prod else partial(sum, start=0.0)
    formula = _MATH.get(function.__name__, barred(f"math.{function.__name__}"))

    def call(*args: Any, **options: Any) -> Any:
        values = [lowered(x.item() if type(x) is Symbols and not x.ndim else x) for x in args]
        return (formula if Symbol in map(type, values) else function)(*values, **options)

    return call


class _Conversion(type):
    """Stands for `float` and its like: in a call, as a dtype, and in `isinstance`."""

    real: Any

    def __call__(cls, value: Any = 0, *more: Any) -> Any:
        if type(value) is Symbols and cls.real in DTYPES:
            return value.astype(cls.real)
        value = lowered(value.item() if type(value) is Symbols else value)
        return (
            Symbol.of(value, kind_of(cls.real)) if type(value) is Symbol else cls.real(value, *more)
        )

    def __instancecheck__(cls, value: Any) -> bool:
        return _isinstance(value, cls.real)

    def __eq__(cls, other: object) -> bool:
        return other is cls or other is cls.real

    __hash__ = type.__hash__


_CONVERSIONS: dict[type, Any] = {
    real: _Conversion(real.__name__, (), {"real": real, "dtype": np.dtype(real)})
    for real in (float, int, np.float64, np.int64)
}


def _like_a_number(value: Any) -> Any:
    if type(value) is Symbol and value.kind != REAL:
        raise TraceError("the type of an integer or a comparison is not known to a trace")
    return np.float64() if type(value) is Symbol else value


def _isinstance(value: Any, classes: Any) -> bool:
    return isinstance(_like_a_number(value), classes)


def _extreme(builtin: Any, formula: Formula) -> Formula:
    def extreme(*values: Any, **options: Any) -> Any:
        items = list(values[0]) if len(values) == 1 else values
        if (
            options
            or Symbol not in map(type, items)
            or not all(isinstance(x, SCALARS) for x in items)
        ):
            return builtin(items, **options)
        return reduce(formula, items)

    return extreme


def _import(name: str, *more: Any) -> Any:
    """NumPy's own code imports through this too, and asks only that the module is there."""
    module = builtins.__import__(name, *more)
    return _module(module) if is_library(name) else None


BUILTINS: dict[str, Any] = {
    **vars(builtins),
    **{name: barred(name) for name in _BARRED},
    "float": _CONVERSIONS[float],
    "int": _CONVERSIONS[int],
    "isinstance": _isinstance,
    "max": _extreme(max, maximum),
    "min": _extreme(min, minimum),
    "__import__": _import,
}


def _array(values: Any, dtype: Any = None, *, copy: bool | None = True, ndmin: int = 0) -> Any:
    if type(values) is not Symbols or copy:
        values = plain(marked(np.array(values, object, ndmin=ndmin))).view(Symbols)
    return values if dtype is None or kind_of(dtype) == values.kind else values.astype(dtype)


def _where(condition: Any, *branches: Any) -> Any:
    if not branches:
        return np.nonzero(plain(condition).astype(bool))
    return elementwise(where, condition, *branches)


def _piecewise(x: Any, conditions: Any, pieces: Any) -> Any:
    x = _array(x)
    values = [piece(x) if callable(piece) else piece for piece in pieces]
    if not isinstance(conditions, list | tuple):
        conditions = [conditions]
    default = values.pop() if len(values) > len(conditions) else 0
    return lifted(_select(conditions[::-1], values[::-1], default), x.kind)


def _sinc(x: Any) -> Any:
    return _where(x == 0, 1.0, np.sin(math.pi * x) / (math.pi * x))


def _select(conditions: Any, choices: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(conditions, choices, strict=True))):
        default = elementwise(where, condition, choice, default)
    return default


def _dot(left: Any, right: Any) -> Any:
    left, right = (x if isinstance(x, np.ndarray) else _array(x) for x in (left, right))
    if max(left.ndim, right.ndim) > 2:
        raise TraceError("`dot` traces with up to two axes")
    return left @ right if left.ndim and right.ndim else left * right


def _square(phase: Any, duty: Any = 0.5) -> Any:
    return elementwise(
        lambda x, d: where(remainder(x, math.tau) < d * math.tau, 1.0, -1.0), phase, duty
    )


def _sawtooth(phase: Any, width: Any = 1) -> Any:
    def wave(x: Any, width: float) -> Any:
        x = remainder(x, math.tau)
        rising, falling = (
            x / (math.pi * width) - 1,
            (math.pi * (width + 1) - x) / (math.pi * (1 - width)),
        )
        return rising if width == 1 else where(x < width * math.tau, rising, falling)

    return elementwise(lambda x: wave(as_real(x), float(width)), phase)


_OF_NUMPY: dict[str, Formula] = {
    "array": _array,
    "asarray": partial(_array, copy=False),
    "asanyarray": partial(_array, copy=False),
    "full": lambda shape, value, dtype=None: _array(
        np.broadcast_to(plain(_array(value)), shape), dtype
    ),
    "full_like": lambda model, value: lifted(
        np.broadcast_to(plain(value), np.shape(model)), _array(model).kind
    ),
    "isscalar": lambda value: np.isscalar(_like_a_number(value)),
    "where": _where,
    "piecewise": _piecewise,
    "sinc": _sinc,
    "isclose": lambda a, b, rtol=1e-5, atol=1e-8: abs(a - b) <= atol + rtol * abs(b),
    "select": _select,
    "round": lambda x, decimals=0: elementwise(lambda it: rounded(it, decimals), x),
    "dot": _dot,
    "count_nonzero": lambda x, axis=None: np.sum(lifted(x, TRUTH), axis),
    "interp": _tables.interp,
    "searchsorted": _tables.searchsorted,
}
_OF_NUMPY["around"] = _OF_NUMPY["round"]
_ALGEBRA: dict[str, Formula] = {"solve": _algebra.solve, "inv": _algebra.inv, "det": _algebra.det}

OWN.update({("numpy", name): own for name, own in (_OF_NUMPY | _ALGEBRA).items()})
OWN.update({("scipy", name): own for name, own in _ALGEBRA.items()})
OWN.update(
    {
        ("scipy", "square"): _square,
        ("scipy", "sawtooth"): _sawtooth,
        ("scipy", "splev"): _tables.splev,
    }
)
OWN["smes", "look_up"] = _tables.look_up
