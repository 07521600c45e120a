"""Explicit Runge-Kutta methods."""

from __future__ import annotations

from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._stored import Stored
from ._values import Array, reals


class Tableau(Stored):
    """The Butcher tableau of an explicit method, of up to 32 stages.

    `a` is square, or has only its entries below the diagonal. `c` is its row sums by default.
    Raises ValueError if the method is not explicit, or its sums are off by over about 1e-8.

    >>> Tableau([[0, 0], [1, 0]], [0.5, 0.5]).order, Tableau.named("rk4").order
    (2, 4)
    """

    def __init__(
        self,
        a: Iterable[ArrayLike],
        b: ArrayLike,
        c: ArrayLike | None = None,
        embedded: ArrayLike | None = None,
        name: str = "custom",
    ):
        rows = [_vector(row, "a row of a") for row in a]
        nodes = [sum(row) for row in rows] if c is None else _vector(c, "c")
        second = None if embedded is None else _vector(embedded, "embedded")
        self._native = _native.Tableau((rows, _vector(b, "b"), nodes, second), name)

    @classmethod
    def named(cls, name: str) -> Tableau:
        """A built-in method. Raises ValueError unless the name is among `names()`."""
        return cls._of(_native.Tableau.named(name))

    @staticmethod
    def names() -> list[str]:
        """The built-in methods. A scheme takes such a name in place of a tableau."""
        return _native.Tableau.names()

    @classmethod
    def read(cls, path: str | PathLike[str]) -> Tableau:
        """Reads a Butcher array as people type it. Raises OSError or ValueError."""
        arrays = _native.Tableau.parse(Path(path).read_bytes()).arrays
        return cls(*arrays, name=Path(path).stem)

    @property
    def name(self) -> str:
        """The name that figures show."""
        return self._native.name

    @property
    def a(self) -> Array:
        """The square matrix of the stages' coefficients."""
        return np.array(self._native.arrays[0])

    @property
    def b(self) -> Array:
        """The weights."""
        return np.array(self._native.arrays[1])

    @property
    def c(self) -> Array:
        """The nodes."""
        return np.array(self._native.arrays[2])

    @property
    def embedded(self) -> Array | None:
        """The second weights of an embedded pair."""
        weights = self._native.arrays[3]
        return None if weights is None else np.array(weights)

    @property
    def stages(self) -> int:
        """The number of stages."""
        return len(self.b)

    @property
    def order(self) -> int:
        """The order, judged to the digits that the coefficients have."""
        return self._native.order_and_polynomial()[0]

    @property
    def stability_polynomial(self) -> Array:
        """The coefficients of R(z), from the constant term up."""
        return np.array(self._native.order_and_polynomial()[1])

    @property
    def real_stability_interval(self) -> float:
        """How far the stable set reaches along the negative real axis."""
        return self._native.stability_intervals()[0]

    @property
    def imaginary_stability_interval(self) -> float:
        """How far it reaches along the imaginary axis."""
        return self._native.stability_intervals()[1]

    def __repr__(self) -> str:
        return f"<smes.Tableau {self.name!r} of {self.stages} stages>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Tableau) and self._native.arrays == other._native.arrays

    def __hash__(self) -> int:
        return hash(tuple(self._native.arrays[1]))

    @classmethod
    def _of(cls, native: _native.Tableau) -> Tableau:
        tableau = object.__new__(cls)
        tableau._native = native
        return tableau

    def _plain_fields(self) -> dict[str, Any]:
        return {"arrays": self._native.arrays, "name": self.name}

    def _restore(self, fields: dict[str, Any]) -> None:
        self._native = _native.Tableau(fields["arrays"], fields["name"])


def native_tableau(method: Tableau | str) -> _native.Tableau:
    if isinstance(method, Tableau):
        return method._native
    if isinstance(method, str):
        return _native.Tableau.named(method)
    raise TypeError(f"a method is a Tableau or a name such as 'rk4', not {method!r:.80}")


def _vector(values: ArrayLike, what: str) -> list[float]:
    array = reals(values, what)
    if array.ndim != 1:
        raise ValueError(f"{what} must be 1-dimensional, not of the shape {array.shape}")
    return list(array.tolist())
