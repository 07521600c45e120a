"""Matrices beside symbols: sparse ones, and small systems of equations."""

from functools import cache
from typing import Any

import numpy as np

from ._formulas import REAL
from ._native import TraceError
from ._symbols import Symbols, lowered, marked, plain, product

# Cramer's rule needs no pivots, which would be switches. Its work doubles with each further row.
LARGEST = 6


def _array(values: Any) -> Any:
    return marked(np.array(plain(values), object), REAL)


def det(matrix: Any) -> Any:
    rows = plain(_array(matrix))
    if rows.ndim != 2 or not rows.shape[0] == rows.shape[1] <= LARGEST:
        raise TraceError(f"a matrix that varies is solved with up to {LARGEST} rows")

    @cache
    def minor(columns: tuple[int, ...]) -> Any:
        """Of the last rows, and these columns."""
        total, row = float(not columns), len(rows) - len(columns)
        for at, column in enumerate(columns):
            term = rows[row, column] * minor(columns[:at] + columns[at + 1 :])
            total = total - term if at % 2 else total + term
        return total

    return minor(tuple(range(len(rows))))


def solve(matrix: Any, right: Any) -> Any:
    matrix, right = _array(matrix), _array(right)
    if type(numbers := lowered(matrix)) is not Symbols:
        return np.linalg.inv(numbers) @ right
    whole, columns = det(matrix), plain(right).reshape(len(matrix), -1)
    solution = np.empty(columns.shape, object)
    for unknown, column in np.ndindex(solution.shape):
        replaced = plain(matrix).copy()
        replaced[:, unknown] = columns[:, column]
        solution[unknown, column] = det(replaced) / whole
    return marked(solution.reshape(right.shape))


def inv(matrix: Any) -> Any:
    return solve(matrix, np.eye(len(matrix)))


class Sparse:
    """One of SciPy's sparse matrices. Products with it trace, and it cannot be changed."""

    # NumPy then leaves its operators to this class.
    __array_ufunc__ = None

    def __init__(self, matrix: Any):
        self._matrix, self.shape = matrix, matrix.shape

    def __matmul__(self, other: Any) -> Any:
        if type(other) is Sparse:
            return Sparse(self._matrix @ other._matrix)
        if type(right := lowered(_array(other))) is not Symbols:
            return self._matrix @ right
        if len(right) != self.shape[1] or self._matrix.dtype.kind not in "fiu":
            raise TraceError(f"a sparse matrix of the shape {self.shape} does not fit here")
        entries = self._matrix.tocoo()
        return product(entries.row, entries.col, entries.data, right, self.shape[0])

    dot = __matmul__

    def __rmatmul__(self, other: Any) -> Any:
        return (self.T @ _array(other).T).T

    def __mul__(self, other: Any) -> Any:
        if np.ndim(other) == 0 and type(other) is not Sparse:
            return Sparse(self._matrix * float(other))
        if not type(self._matrix).__name__.endswith("_matrix"):
            raise TraceError("a sparse array's `*` does not trace")
        return self @ other

    def __rmul__(self, factor: Any) -> Any:
        return self * float(factor)

    def __truediv__(self, divisor: Any) -> Any:
        return Sparse(self._matrix / float(divisor))

    def __neg__(self) -> Any:
        return Sparse(-self._matrix)

    def __add__(self, other: Any) -> Any:
        return Sparse(self._matrix + other._matrix)

    def __sub__(self, other: Any) -> Any:
        return Sparse(self._matrix - other._matrix)

    @property
    def T(self) -> Any:
        return Sparse(self._matrix.T)

    def toarray(self) -> Any:
        return self._matrix.toarray()
