"""A copy of all that a function reaches, so that tracing it can neither change nor miss anything.

Containers are copied, and compared afterward. Objects and modules are seen through stand-ins that
cannot be written to. Python functions get such a copy as their globals, and of all other code only
the libraries that keep no state can be called.
"""

import builtins
import dis
import operator
from enum import Enum
from functools import lru_cache, partial
from types import BuiltinFunctionType, CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NoReturn

import numpy as np

from ._libraries import BUILTINS, barred, is_library, stand_in
from ._native import Symbol, TraceError
from ._symbols import elementwise

_PLAIN = {float, int, bool, complex, str, bytes, type(None), range, slice, frozenset, Symbol}
_PLAIN |= {np.float64, np.int64, np.ufunc}

# A larger container of containers or objects is most likely a log.
MOST_ITEMS = 10_000

_KEEPS_STATE = "the function changes something outside itself, so it must see every call"


@lru_cache(maxsize=1024)
def _obstacle(code: CodeType) -> str | None:
    names = {dis.opname[number] for number in set(code.co_code[::2])}
    if names & {"STORE_GLOBAL", "DELETE_GLOBAL"}:
        return _KEEPS_STATE
    # A `with` handles errors too, but passes them on.
    is_bare = "POP_EXCEPT" in names and "WITH_EXCEPT_START" not in names
    if is_bare or any("EXC_MATCH" in name for name in names):
        return f"`{code.co_name}` catches errors, which symbols and numbers do not raise alike"
    inner = (_obstacle(constant) for constant in code.co_consts if type(constant) is CodeType)
    return next(filter(None, inner), None)


def _contents(container: Any) -> list[Any]:
    if type(container) is CellType:
        return [container.cell_contents]
    return [*container, *container.values()] if type(container) is dict else list(container)


class Mirror:
    def __init__(self) -> None:
        # By the original's id: that, which keeps the id in use, and its copy.
        self._copies: dict[int, tuple[Any, Any]] = {}
        self._watched: list[tuple[Any, list[Any]]] = []
        self._frames: list[tuple[Any, Any]] = []

    def of(self, value: Any) -> Any:
        if type(value) in _PLAIN:
            return value
        known = self._copies.get(id(value))
        return known[1] if known else self._keep(value, self._copy(value))

    def close(self) -> str | None:
        """Says why not, if the copies are not as they were made."""
        is_same = True
        for original, copy in self._frames:
            is_same &= copy.equals(original)
        for container, before in self._watched:
            now = _contents(container)
            is_same &= len(now) == len(before) and all(map(operator.is_, now, before))
        # The copies point to each other, and would wait for the garbage collector.
        for _, copy in self._copies.values():
            if type(copy) is _Globals:
                copy.clear()
        self._copies.clear()
        return None if is_same else _KEEPS_STATE

    def _keep(self, value: Any, copy: Any) -> Any:
        self._copies[id(value)] = value, copy
        return copy

    def _watch(self, container: Any) -> Any:
        self._watched.append((container, _contents(container)))
        return container

    def _each(self, values: Any) -> Any:
        if _PLAIN.issuperset(map(type, values)):
            return values
        if len(values) > MOST_ITEMS:
            raise TraceError(f"the function reads a container of {len(values)} objects")
        return map(self.of, values)

    def _copy(self, value: Any) -> Any:
        kind = type(value)
        if kind is FunctionType:
            is_own = not is_library(value.__globals__.get("__name__"))
            return self._function(value) if is_own else stand_in(value)
        if kind is tuple or (isinstance(value, tuple) and hasattr(kind, "_fields")):
            return tuple.__new__(kind, self._each(value))
        if kind in (list, set, dict):
            # It may hold itself.
            copy = self._keep(value, kind())
            items = (
                zip(value, self._each(value.values()), strict=True)
                if kind is dict
                else self._each(value)
            )
            (copy.extend if kind is list else copy.update)(items)
            return self._watch(copy)
        if kind is ModuleType:
            return stand_in(value) if is_library(value.__name__) else _Object(self, value)
        if kind is MethodType and not is_library(type(value.__self__).__module__):
            return MethodType(self.of(value.__func__), self.of(value.__self__))
        if kind is MethodType or kind is BuiltinFunctionType:
            return self._builtin(value)
        if kind is partial:
            return partial(self.of(value.func), *self.of(value.args), **self.of(value.keywords))
        if isinstance(value, type):
            return self._class(value)
        return self._instance(value, kind)

    def _function(self, function: Any) -> Any:
        if obstacle := _obstacle(function.__code__):
            raise TraceError(obstacle)
        names, closure = function.__globals__, function.__closure__
        known = self._copies.get(id(names))
        own = known[1] if known else self._keep(names, _Globals(self, names))
        cells = closure and tuple(CellType() for _ in closure)
        # It may call itself.
        copy = self._keep(function, FunctionType(function.__code__, own, None, None, cells))
        for cell, original in zip(cells or (), closure or (), strict=True):
            cell.cell_contents = self.of(original.cell_contents)
            self._watch(cell)
        if function.__defaults__ or function.__kwdefaults__:
            copy.__defaults__, copy.__kwdefaults__ = self.of(
                (function.__defaults__, function.__kwdefaults__)
            )
        copy.__dict__ = self.of(function.__dict__) if function.__dict__ else self._watch({})
        return copy

    def _builtin(self, function: Any) -> Any:
        name, owner = function.__name__, function.__self__
        if owner is builtins:
            return BUILTINS[name]
        if owner is None or isinstance(owner, ModuleType):
            return stand_in(function) if is_library(function.__module__) else barred(name)
        return barred(name) if type(copy := self.of(owner)) is _Object else getattr(copy, name)

    def _class(self, kind: type) -> Any:
        if kind.__module__ == "builtins":
            return BUILTINS.get(kind.__name__, kind)
        if is_library(kind.__module__):
            return stand_in(kind)
        return kind if issubclass(kind, tuple | Enum | BaseException) else _Object(self, kind)

    def _instance(self, value: Any, kind: type) -> Any:
        if kind is np.vectorize:
            return partial(elementwise, self.of(value.pyfunc))
        if (
            isinstance(value, np.ndarray)
            or is_library(kind.__module__)
            and not hasattr(kind, "__next__")
        ):
            return stand_in(value)
        if isinstance(value, Enum):
            return value
        if str(kind.__module__).startswith("pandas") and kind.__name__ in ("DataFrame", "Series"):
            self._frames.append((value, value.copy()))
            return self._frames[-1][1]
        if kind.__name__ == "_lru_cache_wrapper":
            return partial(self._cached, value)
        # That is Numba's.
        return self.of(value.py_func) if kind.__name__ == "CPUDispatcher" else _Object(self, value)

    def _cached(self, function: Any, /, *args: Any) -> Any:
        """The cache may hold other results than its function would give now."""
        if not (_PLAIN - {Symbol}).issuperset(map(type, args)):
            raise TraceError(f"`{function.__name__}` has a cache, and takes more than constants")
        return self.of(function(*args))


class _Globals(dict[str, Any]):
    __slots__ = ("_mirror", "_originals")

    def __init__(self, mirror: Mirror, originals: dict[str, Any]):
        self._mirror, self._originals, self["__builtins__"] = mirror, originals, BUILTINS

    def __missing__(self, name: str) -> Any:
        value = self[name] = self._mirror.of(self._originals[name])
        return value


def _parts(stand_in: Any) -> tuple[Mirror, Any]:
    parts: tuple[Mirror, Any] = object.__getattribute__(stand_in, "parts")
    return parts


def _special(name: str, without_code: Any = None) -> Any:
    """An operator of `_Object`: the class's own in Python, or else one that only reads."""

    def method(self: Any, /, *args: Any, **options: Any) -> Any:
        mirror, original = _parts(self)
        own = getattr(type(original), name, None)
        if type(own) is FunctionType:
            return mirror.of(own)(self, *args, **options)
        if without_code is None:
            raise TraceError(f"the function uses {original!r:.60}, which does not trace")
        return mirror.of(
            without_code(original, *(_parts(x)[1] if type(x) is _Object else x for x in args))
        )

    return method


class _Object:
    def __init__(self, mirror: Mirror, original: Any):
        object.__setattr__(self, "parts", (mirror, original))

    def __getattribute__(self, name: str) -> Any:
        mirror, original = _parts(self)
        if name == "__class__":
            return type(original)
        if isinstance(found := getattr(type(original), name, None), property):
            return mirror.of(found.fget)(self)
        return mirror.of(getattr(original, name))

    def __setattr__(self, *_: Any) -> NoReturn:
        raise TraceError(_KEEPS_STATE)

    def __instancecheck__(self, value: Any) -> bool:
        return isinstance(value, _parts(self)[1])

    __delattr__ = __setitem__ = __delitem__ = __setattr__
    __call__, __iter__ = _special("__call__"), _special("__iter__")
    __getitem__ = _special("__getitem__", operator.getitem)
    __contains__ = _special("__contains__", operator.contains)
    __len__, __bool__ = _special("__len__", len), _special("__bool__", bool)
    __eq__, __hash__ = _special("__eq__", operator.eq), _special("__hash__", hash)
