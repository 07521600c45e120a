"""Symbols as NumPy sees them, and arrays of them.

In such an array every element is a symbol, and all are of one kind, which stands for its dtype.
"""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np

from ._formulas import ARITHMETIC, FORMULAS, REAL, TRUTH, WHOLE, Formula, rint, where
from ._native import Symbol, TraceError, kinds
from ._values import Array

DTYPES = (np.bool_, np.int64, np.float64)

SCALARS = (Symbol, float, int, np.floating, np.integer, np.bool_)

# Our own versions of NumPy's and SciPy's functions, by the package and the name.
OWN: dict[tuple[str, str], Formula] = {}

# A function may write symbols into what these make, up to this size.
_MAKERS = {"zeros", "ones", "empty", "full", "eye", "identity", "array", "copy", "diag"}
MOST_ELEMENTS = 200_000

_WRITERS = {"copyto", "fill_diagonal", "put", "putmask", "place"}

# These move elements about, or leave the work to ufuncs. Others may treat booleans as their own.
_FIT_FOR_TRUTHS = set(
    "all any sum mean cumsum prod max min amax amin concatenate stack hstack vstack column_stack "
    "append roll flip reshape ravel squeeze transpose tile repeat take copy atleast_1d "
    "broadcast_to shape ndim size".split()
)

_cast = np.frompyfunc(Symbol.of, 2, 1)


def kind_of(dtype: Any) -> int:
    dtype = np.dtype(dtype)
    if dtype.hasobject:
        return REAL
    if dtype not in DTYPES:
        raise TraceError(f"a model has no numbers of the type {dtype}")
    return DTYPES.index(dtype)


def plain(value: Any) -> Any:
    """The same as an array that does not come back to this module."""
    if type(value) is Symbol:
        return np.array(value, object)
    return value.view(np.ndarray) if isinstance(value, np.ndarray) else value


def lifted(values: Any, kind: int) -> Any:
    """Symbols of a kind, in a new array unless there is only one."""
    symbols = _cast(plain(values), kind)
    return symbols.view(Symbols) if isinstance(symbols, np.ndarray) else symbols


def marked(value: Any, least: int = TRUTH) -> Any:
    """What NumPy has made of symbols, as a proper array of them."""
    if type(value) in (tuple, list):
        return type(value)(map(marked, value))
    if not isinstance(value, np.ndarray):
        return value
    if value.dtype != object:
        return value.view(np.ndarray) if type(value) is Symbols else value
    kind, is_uniform, _ = kinds(value.flat)
    if is_uniform and kind >= least and value.ndim:
        return value.view(Symbols)
    return lifted(value, max(kind, least))


def lowered(value: Any) -> Any:
    """Numbers in place of the symbols that are known as such."""
    if type(value) in (tuple, list):
        return type(value)(map(lowered, value))
    if type(value) is Symbol:
        return value if value.number is None else DTYPES[value.kind](value.number)
    if type(value) is not Symbols:
        return value
    are_known = kinds(value.flat)[2]
    return plain(value).astype(float).astype(DTYPES[value.kind]) if are_known else value


def symbols_in(values: Any) -> Iterator[Any]:
    for value in values:
        if type(value) in (tuple, list):
            yield from symbols_in(value)
        elif type(value) in (Symbol, Symbols):
            yield value


def elementwise(formula: Formula, *operands: Any) -> Any:
    return marked(np.frompyfunc(formula, len(operands), 1)(*map(plain, operands)))


def product(rows: Array, columns: Array, entries: Array, right: Any, count: int) -> Any:
    """A matrix of numbers with these entries and `count` rows, times symbols."""
    terms, sums = plain(right)[columns], np.full((count, *right.shape[1:]), 0.0, object)
    np.add.at(sums, rows, (terms.T * entries.astype(float)).T)
    return marked(sums)


def _matmul(left: Any, right: Any) -> Any:
    left = plain(lowered(left))
    is_matrix = isinstance(left, np.ndarray) and left.ndim == 2 and left.dtype == float
    if is_matrix and type(right) is Symbols and right.shape == left.shape[1:]:
        places = np.nonzero(left)
        return product(places[0], places[1], left[places], right, len(left))
    return marked(np.matmul(np.asarray(left, object), np.asarray(plain(right), object)))


@cache
def _on_objects(ufunc: np.ufunc) -> Any:
    name = ufunc.__name__
    if name in ARITHMETIC:
        return ufunc
    return np.frompyfunc(FORMULAS[name], ufunc.nin, 1, identity=None)


def _array_ufunc(_: Any, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
    name = ufunc.__name__
    if name == "matmul" and not options:
        return _matmul(*inputs)
    if name not in FORMULAS:
        numbers = lowered(inputs)
        if options or any(True for _ in symbols_in(numbers)):
            raise TraceError(f"a model has no function `{name}`")
        return getattr(ufunc, method)(*numbers)
    if method == "__call__" and not options and all(isinstance(x, SCALARS) for x in inputs):
        return FORMULAS[name](*(x if type(x) is Symbol else np.asarray(x).item() for x in inputs))
    target: Any
    (target,) = inputs[:1] if method == "at" else options.pop("out", [None])
    if (target is not None or method == "at") and type(target) is not Symbols:
        raise TraceError("a value is written into an array that the function did not make")
    if method == "at":
        return _write(_on_objects(ufunc).at, *inputs)
    mask = options.pop("where", True) if method == "__call__" else True
    if (dtype := options.pop("dtype", None)) is not None:
        inputs = tuple(lifted(x, kind_of(dtype)) for x in inputs)
    elif method not in ("__call__", "outer") and name in ARITHMETIC:
        inputs = (marked(inputs[0], WHOLE), *lowered(inputs[1:]))
    elif name == "add" and all(_is_truth(x) for x in inputs):
        ufunc = np.logical_or
    result = marked(getattr(_on_objects(ufunc), method)(*map(plain, inputs), **options))
    if any(map(_may_wrap, inputs)) and kinds(np.ravel(plain(result)))[0] == WHOLE:
        raise TraceError("a model has no small or unsigned integers")
    if target is None:
        return result if isinstance(result, Symbols | Symbol) else marked(np.array(result, object))
    if kinds(np.ravel(plain(result)))[0] > target.kind:
        raise TraceError("a result is written into an array of another type")
    target[...] = result if mask is True else elementwise(where, mask, result, target)
    return target


def _may_wrap(value: Any) -> bool:
    dtype = getattr(value, "dtype", None)
    return dtype is not None and (dtype.kind == "u" or (dtype.kind == "i" and dtype.itemsize < 4))


def _is_truth(value: Any) -> bool:
    is_symbolic = type(value) in (Symbol, Symbols)
    return bool(value.kind == TRUTH if is_symbolic else np.asarray(value).dtype == bool)


def _array_function(_: Any, /, func: Any, types: Any, args: Any, kwargs: Any) -> Any:
    return call_library(func, *args, **kwargs)


def call_library(function: Any, /, *args: Any, **options: Any) -> Any:
    """Calls one of NumPy's or SciPy's functions with symbols."""
    package, name = function.__module__.partition(".")[0], function.__name__
    if (
        name.endswith("_like")
        and package == "numpy"
        and not any(True for _ in symbols_in(args[1:]))
    ):
        return _like(function, *args, **options)
    if options.get("out", args) is None:
        del options["out"]
    if name in _WRITERS or "out" in options:
        return _write(function, *args, **options)
    numbers, named = lowered(args), {key: lowered(value) for key, value in options.items()}
    found = [symbol.kind for symbol in symbols_in((numbers, *named.values()))]
    if not found:
        result = function(*numbers, **named)
        may_be_written = name in _MAKERS or (name.startswith("as") and type(args[0]) is Symbols)
        return _writable(result) if may_be_written else result
    if own := OWN.get((package, name)):
        return own(*args, **options)
    if package != "numpy" or name.startswith("nan"):
        raise TraceError(f"a model has no function `{name}`")
    if TRUTH in found and name not in _FIT_FOR_TRUTHS:
        raise TraceError(f"`{name}` does not trace on booleans")
    # Most functions only move elements about, or call ufuncs, which come back here.
    function = getattr(function, "_implementation", function)
    result = function(*map(_as_array, args), **options)
    return marked(result)


def _as_array(value: Any) -> Any:
    if type(value) is Symbol:
        return plain(value).view(Symbols)
    is_row = type(value) in (tuple, list) and Symbol in map(type, value)
    return (
        marked(np.array(value, object))
        if is_row and all(isinstance(x, SCALARS) for x in value)
        else value
    )


def _writable(array: Any) -> Any:
    is_floats = isinstance(array, np.ndarray) and array.dtype in (float, object)
    if not is_floats or not array.ndim or array.size > MOST_ELEMENTS:
        return array
    return lifted(
        np.full(array.shape, np.nan) if array.dtype == object and None in array else array, REAL
    )


def _like(function: Any, model: Any, *args: Any, **options: Any) -> Any:
    model = _as_array(model)
    if type(model) is not Symbols:
        return _writable(function(plain(model), *lowered(args), **options))
    function = np.zeros_like if function is np.empty_like else function
    array = function(np.zeros(model.shape, DTYPES[model.kind]), *args, **options)
    return lifted(array, kind_of(array.dtype))


def _write(function: Any, /, *args: Any, **options: Any) -> Any:
    target = options.get("out", args[0])
    if type(target) is not Symbols:
        raise TraceError("a value is written into an array that the function did not make")
    if "out" in options:
        target[...] = call_library(
            function, *args, **{k: v for k, v in options.items() if k != "out"}
        )
        return target
    kind, named = target.kind, {key: lowered(value) for key, value in options.items()}
    function(plain(target), *map(plain, lowered(args[1:])), **named)
    plain(target)[...] = plain(lifted(target, kind))
    return None


def _index(key: Any) -> Any:
    """An index as numbers. Each comparison in it is an `if`."""
    if type(key) is tuple:
        return tuple(map(_index, key))
    if type(key) in (Symbol, Symbols) and key.kind < REAL:
        return plain(key).astype(DTYPES[key.kind])
    return key


def _quick(name: str) -> Callable[[Any, Any], Any]:
    """An operator with a short way for real symbols, which need no look at the result's kind."""
    general = getattr(np.ndarray, name)

    def method(self: Any, other: Any) -> Any:
        if type(other) in (Symbols, Symbol, float, int) and self.ndim and self.kind == REAL:
            return general(self.view(np.ndarray), plain(other)).view(Symbols)
        return general(self, other)

    return method


class Symbols(np.ndarray[Any, Any]):
    """An array of symbols."""

    __array_ufunc__ = _array_ufunc
    __array_function__ = _array_function
    __add__, __radd__ = _quick("__add__"), _quick("__radd__")
    __sub__, __rsub__ = _quick("__sub__"), _quick("__rsub__")
    __mul__, __rmul__ = _quick("__mul__"), _quick("__rmul__")
    __truediv__, __rtruediv__ = _quick("__truediv__"), _quick("__rtruediv__")

    @property
    def kind(self) -> int:
        if not self.size:
            return REAL
        kind: int = self.item(0).kind
        return kind

    def __iter__(self) -> Any:
        return iter(self.view(np.ndarray)) if self.ndim == 1 else super().__iter__()

    def __getitem__(self, key: Any) -> Any:
        if type(key) is Symbol and key.number is None:
            return OWN["smes", "look_up"](lowered(self), key)
        return np.ndarray.__getitem__(self, key if type(key) is int else _index(key))

    def __setitem__(self, key: Any, value: Any) -> None:
        if (
            type(key) is Symbols
            and key.kind == TRUTH
            and key.shape == self.shape
            and isinstance(value, SCALARS)
        ):
            key, value = ..., elementwise(where, key, value, self)
        kind = self.kind
        new = Symbol.of(value, kind) if isinstance(value, SCALARS) else lifted(value, kind)
        np.ndarray.__setitem__(self, key if type(key) is int else _index(key), new)

    def fill(self, value: Any) -> None:
        self[...] = value

    def dot(self, other: Any) -> Any:  # type: ignore[override]
        return np.dot(self, other)

    def round(self, decimals: int = 0) -> Any:  # type: ignore[override]
        return np.round(self, decimals)

    def astype(self, dtype: Any, *, copy: bool = True) -> Any:  # type: ignore[override]
        return self if not copy and kind_of(dtype) == self.kind else lifted(self, kind_of(dtype))


def rounded(x: Any, decimals: int | None = None) -> Any:
    if decimals is None or (x.kind < REAL and decimals >= 0):
        return Symbol.of(rint(x), WHOLE)
    scale = 10.0 ** abs(decimals)
    return Symbol.of(rint(x * scale) / scale if decimals >= 0 else rint(x / scale) * scale, x.kind)


def _method(formula: Formula, is_reflected: bool = False) -> Callable[..., Any]:
    def method(*operands: Any) -> Any:
        if not all(isinstance(operand, SCALARS) for operand in operands):
            return NotImplemented
        return formula(*(reversed(operands) if is_reflected else operands))

    return method


_OPERATORS = {"floordiv": "floor_divide", "mod": "remainder", "abs": "absolute", "pos": "positive"}
_OPERATORS |= {"invert": "invert"} | {name: f"bitwise_{name}" for name in ("and", "or", "xor")}

_ATTRIBUTES = {
    # On a plain array of objects, np.sin calls each element's method `sin`.
    **{name: _method(formula) for name, formula in FORMULAS.items()},
    **{f"__{short}__": _method(FORMULAS[name]) for short, name in _OPERATORS.items()},
    **{f"__r{short}__": _method(FORMULAS[name], True) for short, name in _OPERATORS.items()},
    **dict.fromkeys(["__copy__", "__deepcopy__", "copy", "item", "sum"], lambda x, *_: x),
    "__divmod__": lambda x, y: (x // y, x % y),
    "__round__": rounded,
    "__format__": lambda *_: "a traced value",
    "__array_ufunc__": _array_ufunc,
    "__array_function__": _array_function,
    "astype": lambda x, dtype: Symbol.of(x, kind_of(dtype)),
    "real": property(lambda x: x),
    "shape": (),
    "ndim": 0,
    "size": 1,
}
for _name, _attribute in _ATTRIBUTES.items():
    setattr(Symbol, _name, _attribute)
