"""The values that a function is traced with: they note what is done to them.

A symbol that outlives its trace, because the function stored it, acts as the number that it
stood for.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from . import _native
from ._formulas import COMPOSED, NUMBERS, TRUTHS
from ._tape import TIME, Operand, Tape
from ._values import Array

# On arrays of objects these call Python's operators, with all their methods and options.
_ARITHMETIC = {"add", "subtract", "multiply", "divide", "negative", "matmul"}


def _operator(ufunc: np.ufunc, is_reflected: bool = False) -> Callable[[Any, Any], Any]:
    name = ufunc.__name__

    def method(self: Any, other: Any) -> Any:
        if not isinstance(other, _SCALARS):
            return NotImplemented
        return (
            _apply(name, ufunc, other, self) if is_reflected else _apply(name, ufunc, self, other)
        )

    return method


def _arithmetic(ufunc: np.ufunc, is_reflected: bool = False) -> Callable[[Any, Any], Any]:
    """The same, with a short way for plain operands. These are most of a trace's time."""
    general, name = _operator(ufunc, is_reflected), NUMBERS[ufunc.__name__]

    def method(self: Any, other: Any) -> Any:
        tape, kind = self.tape, type(other)
        if not tape.is_open:
            return general(self, other)
        if kind is Symbol and other.tape is tape:
            node = other.node
        elif (kind is float or kind is int) and other != 0 and other != 1:
            node = float(other)
        else:
            return general(self, other)
        return Symbol(
            tape, tape.add((name, node, self.node) if is_reflected else (name, self.node, node))
        )

    return method


def _conversion(convert: Callable[..., Any], reason: str) -> Callable[..., Any]:
    def method(self: "Symbol", *more: Any) -> Any:
        if self.tape.is_open:
            self.tape.refuse(reason)
        return convert(self.value(), *more)

    return method


def _array_ufunc(_: Any, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
    name = ufunc.__name__
    if method == "__call__" and not options and all(isinstance(x, _SCALARS) for x in inputs):
        return _apply(name, ufunc, *inputs)
    outputs = options.get("out", inputs[:1] if method == "at" else ())
    if any(output.dtype != object for output in outputs):
        raise TypeError("a value is written into an array of floats; make it with np.zeros_like(y)")
    if "out" in options:
        options["out"] = tuple(map(_plain, outputs))
    operands = [_plain(operand) for operand in inputs]
    if name == "matmul" and not options:
        return _marked(_product(*operands))
    if name not in _ARITHMETIC:
        ufunc = np.frompyfunc(partial(_apply, name, ufunc), ufunc.nin, 1, identity=None)
    result = getattr(ufunc, method)(*operands, **options)
    return outputs[0] if "out" in options else _marked(result)


def _array_function(_: Any, /, func: Any, types: Any, args: Any, kwargs: Any) -> Any:
    if func is np.where and len(args) == 3:
        return _marked(np.frompyfunc(_choose, 3, 1)(*map(_plain, args)))
    if func is np.dot and not kwargs and all(1 <= np.ndim(_plain(x)) <= 2 for x in args):
        return _marked(_product(*map(_plain, args)))
    if func is np.interp:
        return _interpolate(*args, **kwargs)
    # Most functions only move elements about, or call ufuncs, which must come back here.
    args = [_marked(_plain(x)) if isinstance(x, Symbol) else x for x in args]
    return _marked(func._implementation(*args, **kwargs))


class Symbol:
    """A number that is known as a formula."""

    __slots__ = ("node", "tape")
    shape, ndim, size = (), 0, 1

    def __init__(self, tape: Tape, node: int):
        self.tape, self.node = tape, node

    @property  # type: ignore[misc]
    def __class__(self) -> Any:
        """So that `isinstance` takes the branch that it takes with a number."""
        return np.bool_ if type(self) is Truth else np.float64

    def value(self) -> float:
        """What it stood for in the traced call."""
        tape = self.tape
        if self.node not in tape.values:
            notes = tape.notes(tape.start, [0.0] * len(tape.states), [self.node])
            tape.values[self.node] = _native.Model.of_tape(notes).initial_outputs()[0]
        return tape.values[self.node]

    __add__, __radd__ = _arithmetic(np.add), _arithmetic(np.add, True)
    __sub__, __rsub__ = _arithmetic(np.subtract), _arithmetic(np.subtract, True)
    __mul__, __rmul__ = _arithmetic(np.multiply), _arithmetic(np.multiply, True)
    __truediv__, __rtruediv__ = _arithmetic(np.divide), _arithmetic(np.divide, True)
    __floordiv__, __rfloordiv__ = _operator(np.floor_divide), _operator(np.floor_divide, True)
    __mod__, __rmod__ = _operator(np.remainder), _operator(np.remainder, True)
    __pow__, __rpow__ = _arithmetic(np.power), _arithmetic(np.power, True)
    __and__ = __rand__ = _operator(np.logical_and)
    __or__ = __ror__ = _operator(np.logical_or)
    __xor__ = __rxor__ = _operator(np.logical_xor)
    __lt__, __le__ = _operator(np.less), _operator(np.less_equal)
    __gt__, __ge__ = _operator(np.greater), _operator(np.greater_equal)
    __eq__, __ne__ = _operator(np.equal), _operator(np.not_equal)

    __bool__ = _conversion(bool, "a value decides an `if`, `min` or `max`; np.where would trace")
    __float__ = _conversion(
        float,
        "a value is made a float, as by `math` or by writing it into an array of floats; "
        "NumPy's functions and np.zeros_like(y) would trace",
    )
    __int__ = _conversion(int, "a value is made an integer")
    __round__ = _conversion(round, "a value is rounded")
    __hash__ = _conversion(hash, "a value is used as a key")
    __repr__ = _conversion(repr, "a value is printed")
    __format__ = _conversion(format, "a value is printed")
    __reduce__ = _conversion(lambda value: (float, (value,)), "a value is pickled")

    __array_ufunc__ = _array_ufunc
    __array_function__ = _array_function

    def __neg__(self) -> Any:
        return _apply("negative", np.negative, self)

    def __abs__(self) -> Any:
        return _apply("absolute", np.absolute, self)

    def __invert__(self) -> Any:
        return _apply("invert", np.logical_not, self)

    def __pos__(self, *_: Any) -> "Symbol":
        return self

    __copy__ = __deepcopy__ = copy = item = __pos__

    def __getattr__(self, name: str) -> Any:
        """On a plain array of objects, np.sin calls each element's method `sin`."""
        if (name in NUMBERS or name in COMPOSED) and isinstance(getattr(np, name, None), np.ufunc):
            return partial(getattr(np, name), self)
        raise AttributeError(f"a traced value has no attribute {name!r}")


class Truth(Symbol):
    """The result of a comparison, which counts as 0 or 1."""

    __slots__ = ()

    def astype(self, dtype: Any) -> Symbol:
        return self if np.dtype(dtype) == bool else Symbol(self.tape, self.node)


class Symbols(np.ndarray[Any, Any]):
    """An array of symbols, on which comparisons and all ufuncs work too."""

    __array_ufunc__ = _array_ufunc
    __array_function__ = _array_function

    def astype(self, dtype: Any, *more: Any, **options: Any) -> Any:
        if np.dtype(dtype) != float:
            return super().astype(dtype, *more, **options)
        return np.positive(self)


_SCALARS = (Symbol, float, int, np.floating, np.integer, np.bool_)


def operand_of(value: Any, tape: Tape) -> Operand:
    if isinstance(value, Symbol) and value.tape is tape:
        return value.node
    if not isinstance(value, _SCALARS):
        tape.refuse(f"a {type(value).__name__} stands where a real number is needed")
    return float(value)


def _apply(name: str, function: Callable[..., Any], *operands: Any) -> Any:
    """`function` is the ufunc of that name, for operands that are all numbers."""
    for operand in operands:
        if isinstance(operand, Symbol) and operand.tape.is_open:
            tape = operand.tape
            break
    else:
        return function(*(x.value() if isinstance(x, Symbol) else x for x in operands))
    kind = Symbol
    if name == "add" or name == "multiply":
        other = operands[operands[0] is operand]
        if not isinstance(other, Symbol):
            # Zeros would hide that a matrix is sparse.
            if name == "multiply" and other == 0:
                return 0.0
            if type(operand) is Symbol and other == (name == "multiply"):
                return operand
        elif type(operand) is type(other) is Truth:
            if name == "add":
                tape.refuse("comparisons are added, which Python counts but NumPy takes as `or`")
            kind = Truth
    elif name == "remainder":
        (x, y), modulo = operands, partial(_apply, "modulo", function)
        if not isinstance(y, Symbol):
            return modulo(x, y) if y > 0 else -modulo(-x, -y)
        return _choose(y > 0, modulo(x, y), -modulo(-x, -y))
    own = NUMBERS.get(name)
    if own is None:
        if name in COMPOSED:
            return COMPOSED[name](*operands)
        if name not in TRUTHS:
            tape.refuse(f"a model has no function `{name}`")
        kind, own = Truth, TRUTHS[name]
    return kind(tape, tape.add((own, *[operand_of(x, tape) for x in operands])))


def _choose(condition: Any, if_true: Any, if_false: Any) -> Any:
    if isinstance(condition, Symbol) and condition.tape.is_open:
        return _apply("where", np.where, condition, if_true, if_false)
    return if_true if condition else if_false


def _interpolate(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    """`np.interp`, as one table."""
    points = np.column_stack([np.asarray(xp, float), np.asarray(fp, float)])
    times = points[:, 0]
    tables: dict[Tape, int] = {}
    if points.shape[1] != 2 or not np.isfinite(times).all() or (times[1:] < times[:-1]).any():
        raise ValueError("np.interp traces with finite points that do not fall")

    def read(at: Any) -> Any:
        if not (isinstance(at, Symbol) and at.tape.is_open):
            return np.interp(float(at), xp, fp, left, right)
        tape = at.tape
        if tape not in tables:
            tables[tape] = tape.table(points)
        if at.node == TIME:
            tape.kinks.append(times)
        value = Symbol(tape, tape.add(("table", tables[tape], at.node)))
        value = value if left is None else _choose(at < times[0], left, value)
        return value if right is None else _choose(at > times[-1], right, value)

    return _marked(np.frompyfunc(read, 1, 1)(_plain(x)))


def _product(left: Any, right: Any) -> Any:
    """A matrix product. That of a matrix of numbers and a vector skips the zeros."""
    left, right = np.asarray(left), np.asarray(right)
    if left.ndim != 2 or left.dtype == object or right.shape != left.shape[1:]:
        return np.matmul(left, right)
    product = np.zeros(len(left), object)
    for index, row in enumerate(left):
        columns = np.flatnonzero(row)
        product[index] = sum(map(np.multiply, row[columns].tolist(), right[columns]), 0.0)
    return product


def _plain(value: Any) -> Any:
    """The same as an array that does not come back to this module."""
    if isinstance(value, Symbol):
        return np.array(value, object)
    return value.view(np.ndarray) if isinstance(value, Symbols) else value


def _marked(value: Any) -> Any:
    return value.view(Symbols) if type(value) is np.ndarray and value.dtype == object else value


def symbols(tape: Tape) -> Array:
    """The states."""
    array = np.empty(len(tape.states), object)
    for index in range(len(array)):
        array[index] = Symbol(tape, TIME + 1 + index)
    return array.view(Symbols)
