"""The options of a run, checked and in the form that the native code reads."""

import math
import sys
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._schemes import Scheme
from ._values import Pair, real, reals, warn

# SciPy raises a smaller rtol to this, with a warning.
LEAST_RTOL = 100 * sys.float_info.epsilon

SCIPY_METHODS = ("RK23", "RK45", "DOP853", "Radau", "BDF", "LSODA")


class Options:
    def __init__(
        self,
        t_span: ArrayLike,
        states: int,
        *,
        method: Any = None,
        t_eval: ArrayLike | None = None,
        dense_output: bool = False,
        rtol: ArrayLike | None = None,
        atol: ArrayLike | None = None,
        first_step: float | None = None,
        max_step: float | None = None,
        max_evaluations: int | None = None,
        breakpoints: ArrayLike | None = None,
        explicit: bool = False,
    ):
        start, end = span(t_span)
        self.times = None if t_eval is None else _times(t_eval, start, end)
        self.is_endless = math.isinf(end)
        if self.is_endless:
            lengths = [1.0, abs(start), *(abs(t - start) for t in self.times or ())]
            end = start + math.copysign(2 * max(lengths), end)
        self.span = start, end
        self.scheme = _scheme(method)
        self.dense_output, self.explicit = bool(dense_output), bool(explicit)
        self.rtol = None if rtol is None else min(_tolerances(rtol, states, "rtol"), default=None)
        if self.rtol is not None and 0 <= self.rtol < LEAST_RTOL:
            warn(f"rtol = {self.rtol} is lost in rounding, and is raised to {LEAST_RTOL:.3}")
            self.rtol = LEAST_RTOL
        self.atol = [] if atol is None else _tolerances(atol, states, "atol")
        self.first_step = None if first_step is None else real(first_step, "first_step")
        self.max_step = math.inf if max_step is None else real(max_step, "max_step")
        self.max_evaluations = None if max_evaluations is None else _count(max_evaluations)
        self.breakpoints: list[float] = (
            [] if breakpoints is None else reals(breakpoints, "breakpoints").ravel().tolist()
        )


def span(t_span: Any) -> Pair:
    ends = [real(time, "t_span") for time in t_span]
    if len(ends) != 2 or not math.isfinite(ends[0]) or math.isnan(ends[1]):
        raise ValueError(f"t_span must be a finite start and an end, not {t_span!r:.80}")
    return ends[0], ends[1]


def _times(t_eval: ArrayLike, start: float, end: float) -> list[float]:
    times = reals(t_eval, "t_eval")
    if times.ndim != 1:
        raise ValueError(f"`t_eval` must be 1-dimensional, not of the shape {times.shape}")
    outside = times[~((min(start, end) <= times) & (times <= max(start, end)) & np.isfinite(times))]
    if outside.size:
        raise ValueError(f"Values in `t_eval` are not within `t_span`, such as {outside[0]}")
    if (times[1:] <= times[:-1] if start <= end else times[1:] >= times[:-1]).any():
        raise ValueError("Values in `t_eval` are not properly sorted along `t_span`, or repeat")
    return list(times.tolist())


def _tolerances(values: ArrayLike, states: int, what: str) -> list[float]:
    if type(values) is float:
        return [values]
    array = reals(values, what)
    if array.shape not in ((), (1,), (states,)):
        raise ValueError(f"`{what}` has wrong shape {array.shape}; give 1 value or {states}")
    return list(array.ravel().tolist())


def _count(value: float) -> int:
    if not 0 < real(value, "max_evaluations") < 2**63:
        raise ValueError(f"max_evaluations must be positive and finite, not {value}")
    return int(value)


def _scheme(method: Any) -> _native.Scheme | None:
    if isinstance(method, Scheme):
        return method._native
    is_scipys = isinstance(method, type) and any(c.__name__ == "OdeSolver" for c in method.mro())
    if method is None or is_scipys or (isinstance(method, str) and method in SCIPY_METHODS):
        return None
    raise ValueError(
        f"`method` must be None, one of {SCIPY_METHODS} or a scheme such as "
        f"smes.Plain('rk4', 0.01), not {method!r:.80}"
    )
