"""Turns what users give into numbers, or raises Python's usual errors."""

import inspect
import os
import warnings
from types import FrameType
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]
Pair: TypeAlias = tuple[float, float]

# Code in these folders is not the user's.
FOLDERS = (os.path.dirname(__file__) + os.sep, os.path.dirname(np.__file__) + os.sep)


class Notice(UserWarning):
    """Something that deserves a look, although the work went on."""


def caller() -> tuple[int, str]:
    """How many frames up the user's code is, and its file and line."""
    frame, depth = inspect.currentframe(), 0
    while frame and frame.f_back and frame.f_code.co_filename.startswith(FOLDERS):
        frame, depth = frame.f_back, depth + 1
    return depth, place(frame)


def place(frame: FrameType | None) -> str:
    return f"{os.path.basename(frame.f_code.co_filename)}, line {frame.f_lineno}" if frame else ""


def warn(message: str) -> None:
    warnings.warn(message, Notice, stacklevel=caller()[0])


def numbers(values: ArrayLike, what: str) -> Array:
    """An array of float64 or complex128. NumPy alone would read None as NaN, and parse text."""
    array = np.asarray(values)
    if array.dtype.kind in "fiub":
        return array.astype(float, copy=False)
    if array.dtype.kind == "c":
        return array.astype(complex, copy=False)
    if array.dtype.kind == "O" and all(hasattr(item, "__float__") for item in array.flat):
        return array.astype(float)
    raise TypeError(f"{what} must be numbers, not {values!r:.80}")


def reals(values: ArrayLike, what: str) -> Array:
    array = numbers(values, what)
    if array.dtype.kind == "c":
        raise TypeError(f"{what} must be real, not {values!r:.80}")
    return array


def real(value: Any, what: str) -> float:
    if type(value) is float:
        return value
    array = reals(value, what)
    if array.size != 1:
        raise ValueError(f"{what} must be one number, not {value!r:.80}")
    return float(array.item())


def pair(value: complex) -> Pair:
    """A complex number's two parts."""
    number = complex(numbers(value, "an eigenvalue").item())
    return number.real, number.imag


def pairs(values: ArrayLike) -> list[Pair]:
    return [(value.real, value.imag) for value in numbers(values, "eigenvalues").ravel().tolist()]
