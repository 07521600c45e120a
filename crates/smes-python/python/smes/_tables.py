"""Measured data and SciPy's interpolants, as a model's tables."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ._formulas import REAL, WHOLE, Formula, maximum, minimum, remainder, where
from ._native import Symbol, TraceError
from ._symbols import Symbols, elementwise, lowered, marked, plain
from ._values import Array


def lines(xs: Any, ys: Any) -> Formula:
    """The function that is linear between points, and keeps its end values beyond them."""
    points = np.column_stack([np.asarray(plain(lowered(it)), float) for it in (xs, ys)])
    x = points[:, 0]
    if points.shape[1] != 2 or not np.isfinite(points).all() or (x[1:] < x[:-1]).any():
        raise TraceError("a table traces with finite points that do not fall")
    table = points.astype("<f8").tobytes()

    def read(at: Any) -> Any:
        if type(at) is Symbol and at.number is None:
            return at.read(table)
        return Symbol.of(np.interp(float(at), x, points[:, 1]), REAL)

    return read


def steps(knots: Array, values: Array, holds_at_knots: bool = False) -> Formula:
    """The function that takes its next value at each knot, or just after it."""
    if not len(knots):
        return lambda _: Symbol.of(values[0], REAL)
    knots = np.nextafter(knots, np.inf) if holds_at_knots else knots
    return lines(np.repeat(knots, 2), np.repeat(values, 2)[1:-1])


def _within(read: Formula, ends: Any, below: Any = np.nan, above: Any = np.nan) -> Formula:
    return lambda x: where(x < ends[0], below, where(x > ends[-1], above, read(x)))


def interp(
    x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None
) -> Any:
    xp, fp = (np.asarray(plain(lowered(it)), float) for it in (xp, fp))
    if period is not None:
        order, period = np.argsort(xp % abs(period)), abs(period)
        xp, fp = xp[order] % period, fp[order]
        read = lines([xp[-1] - period, *xp, xp[0] + period], [fp[-1], *fp, fp[0]])
        return elementwise(lambda at: read(remainder(at, period)), x)
    if left is None and right is None:
        return elementwise(lines(xp, fp), x)
    beyond = fp[0] if left is None else left, fp[-1] if right is None else right
    return elementwise(_within(lines(xp, fp), xp, *beyond), x)


def searchsorted(knots: Any, x: Any, side: str = "left") -> Any:
    knots = np.asarray(plain(lowered(knots)), float)
    count = steps(knots, np.arange(len(knots) + 1), side == "left")
    return elementwise(lambda at: Symbol.of(count(at), WHOLE), x)


def look_up(values: Any, index: Any) -> Any:
    """`values[index]`, which is NaN where that would raise."""
    if (
        type(values) is Symbols
        or values.ndim != 1
        or values.dtype.kind not in "bif"
        or index.kind != WHOLE
    ):
        raise TraceError("an index that varies traces into a row of floats or signed integers")
    count = len(values)
    read = steps(np.arange(1 - count, count) - 0.5, np.tile(plain(values), 2))
    return Symbol.of(
        _within(read, [-count - 0.5, count - 0.5])(index), "bif".index(values.dtype.kind)
    )


def _polynomials(knots: Array, coefficients: Array, extrapolate: Any) -> Formula:
    """A piecewise polynomial, as SciPy's `PPoly` has it."""
    is_piece = np.diff(knots) > 0
    origins, start, period = knots[:-1][is_piece], knots[0], knots[-1] - knots[0]
    if period <= 0:
        raise TraceError("a spline traces with knots that rise")
    origin, *terms = (steps(origins[1:], row) for row in (origins, *coefficients[:, is_piece]))

    def read(x: Any) -> Any:
        total, offset = 0.0, x - origin(x)
        for term in terms:
            total = total * offset + term(x)
        return total

    if extrapolate == "periodic":
        return lambda x: read(start + remainder(x - start, period))
    return read if extrapolate else _within(read, knots)


def _b_spline(knots: Array, coefficients: Array, degree: int, extrapolate: Any) -> Formula:
    from scipy.interpolate import PPoly

    pieces = PPoly.from_spline((knots, coefficients, degree))
    end = len(knots) - degree
    return _polynomials(knots[degree:end], pieces.c[:, degree : end - 1], extrapolate)


def _interp1d(curve: Any, column: int) -> Formula:
    x, y = (
        curve.x.astype(float),
        np.moveaxis(curve.y, curve.axis, 0).reshape(len(curve.x), -1)[:, column],
    )
    kind, extrapolates = curve._kind, isinstance(curve.fill_value, str)
    if kind == "spline" and curve._spline.k == 0:
        read = steps(x[1:], y)
    elif kind == "spline":
        spline = curve._spline
        read = _b_spline(spline.t, spline.c.reshape(len(spline.c), -1)[:, column], spline.k, True)
    elif kind == "linear":
        read = lines(x, y)
    else:
        knots = {"previous": x[1:], "next": x[:-1]}.get(kind, x[1:] / 2 + x[:-1] / 2)
        read = steps(knots, y, kind in ("next", "nearest"))
    if extrapolates and kind == "linear":
        first, last = (y[1] - y[0]) / (x[1] - x[0]), (y[-1] - y[-2]) / (x[-1] - x[-2])
        return lambda at: read(at) + minimum(at - x[0], 0) * first + maximum(at - x[-1], 0) * last
    if curve.bounds_error:
        return _within(read, x)
    if extrapolates and kind == "spline":
        return read
    return _within(read, x, *(np.ravel(curve(at))[column] for at in (-np.inf, np.inf)))


def _columns(curve: Any, classes: set[str]) -> tuple[Callable[[int], Formula], tuple[int, ...]]:
    """The formula for each of an interpolant's values by its number, and their shape."""
    if "PPoly" in classes:
        all_terms = curve.c.reshape(*curve.c.shape[:2], -1)
        return lambda k: _polynomials(curve.x, all_terms[..., k], curve.extrapolate), curve.c.shape[
            2:
        ]
    if "BSpline" in classes:
        c = curve.c.reshape(len(curve.c), -1)
        return lambda k: _b_spline(curve.t, c[:, k], curve.k, curve.extrapolate), curve.c.shape[1:]
    if "interp1d" in classes:
        return lambda k: _interp1d(curve, k), np.moveaxis(curve.y, curve.axis, 0).shape[1:]
    if "UnivariateSpline" in classes and curve.ext in (0, 3):
        knots, c, degree = curve._eval_args
        read, (low, high) = _b_spline(knots, c, degree, True), knots[[0, -1]]
        return lambda _: (lambda x: read(minimum(maximum(x, low), high))) if curve.ext else read, ()
    raise TraceError(f"`{type(curve).__name__}` does not trace")


def splev(x: Any, tck: Any) -> Any:
    knots, coefficients, degree = lowered(tuple(tck))
    return elementwise(_b_spline(plain(knots), plain(coefficients), degree, True), x)


def interpolate(curve: Any, x: Any, nu: int = 0) -> Any:
    """Calls one of SciPy's interpolants."""
    curve, x = curve.derivative(nu) if nu else curve, lowered(marked(np.array(x, object)))
    if type(x) not in (Symbol, Symbols):
        return curve(x)
    formula_of, shape = _columns(curve, {kind.__name__ for kind in type(curve).__mro__})
    if not shape:
        return elementwise(formula_of(0), x)
    if type(x) is Symbols:
        raise TraceError("an interpolant of several values traces at one place at a time")
    values = [formula_of(column)(x) for column in range(int(np.prod(shape)))]
    return marked(np.array(values, object).reshape(shape))
