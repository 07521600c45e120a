"""The options of a run, checked and in the form that the native code reads."""

import copy
import math
import operator
import sys
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._schemes import Scheme
from ._tableau import Tableau
from ._values import Array, Pair, real, reals, warn

# SciPy raises a smaller rtol to this, with a warning.
LEAST_RTOL = 100 * sys.float_info.epsilon

# SciPy takes any rtol, which turns error control off. A tighter one does no harm.
LOOSEST_RTOL = 0.1

MOST_STEPS = 1e14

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
        atol: ArrayLike | Mapping[str, float] | None = None,
        first_step: float | None = None,
        max_step: float | None = None,
        max_evaluations: int | None = None,
        breakpoints: ArrayLike | None = None,
        non_negative: Iterable[int | str] = (),
        explicit: bool = False,
        mass: Any = None,
        newton_steps: int | None = None,
        from_steady: Mapping[str, float] | bool = False,
    ):
        start, end = span(t_span)
        self.times = None if t_eval is None else _times(t_eval, start, end)
        self.max_step = None if max_step is None else real(max_step, "max_step")
        # No run gets to an end that is so many steps away.
        is_far = self.max_step is not None and 0 < MOST_STEPS * self.max_step < abs(end - start)
        self.is_endless = math.isinf(end) or is_far
        if self.is_endless:
            lengths = [
                1.0,
                abs(start),
                *(abs(t - start) for t in (() if self.times is None else self.times)),
            ]
            end = start + math.copysign(2 * max(lengths), end - start)
        self.span = start, end
        self.pair = method._native if isinstance(method, Tableau) else None
        self.scheme = None if self.pair else _scheme(method)
        self.dense_output, self.explicit = bool(dense_output), bool(explicit)
        self.rtol = None if rtol is None else min(_tolerances(rtol, states, "rtol"), default=None)
        if self.rtol is not None and 0 <= self.rtol < LEAST_RTOL:
            warn(f"rtol = {self.rtol} is lost in rounding, and is raised to {LEAST_RTOL:.3}")
            self.rtol = LEAST_RTOL
        elif self.rtol is not None and self.rtol >= 1:
            self.rtol = LOOSEST_RTOL
        self.named_atol: list[tuple[str, float]] = []
        if not isinstance(atol, float) and isinstance(atol, Mapping):
            self.named_atol = [(name, real(value, "atol")) for name, value in atol.items()]
            atol = None
        self.atol = [] if atol is None else _tolerances(atol, states, "atol")
        if math.inf in self.atol:
            # A state's atol also sizes the differences for the Jacobian, so it has to be finite.
            loosest = max(filter(math.isfinite, self.atol), default=1.0)
            self.atol = [min(tolerance, loosest) for tolerance in self.atol]
        self.default_atol: float | None = None
        given = [non_negative] if isinstance(non_negative, str) else list(non_negative)
        self.named_non_negative = [state for state in given if isinstance(state, str)]
        self.non_negative = [_index(state, states) for state in given if not isinstance(state, str)]
        self.first_step = None if first_step is None else real(first_step, "first_step")
        self.max_evaluations = None if max_evaluations is None else _count(max_evaluations)
        self.mass = None if mass is None else _entries(mass, states)
        self.newton_steps = None if newton_steps is None else max(0, operator.index(newton_steps))
        self.from_steady: list[tuple[str, float]] | None = [] if from_steady is True else None
        if isinstance(from_steady, Mapping):
            self.from_steady = [(name, real(value, name)) for name, value in from_steady.items()]
        elif not isinstance(from_steady, bool):
            raise TypeError(f"from_steady takes values by name, or True, not {from_steady!r:.80}")
        self.breakpoints: list[float] = (
            [] if breakpoints is None else reals(breakpoints, "breakpoints").ravel().tolist()
        )

    def check_has_end(self) -> None:
        if self.is_endless:
            raise ValueError("t_span has no end; give it one")

    def check_for_function(self) -> None:
        if self.named_atol or self.named_non_negative:
            raise TypeError(
                "a function's states have no names; give arrays and indices, or make a Model"
            )
        if self.from_steady is not None:
            raise TypeError("a function cannot start from its steady state; make a Model")

    def at_start(self) -> "Options":
        """The same, for a run that ends where it starts."""
        other, start = copy.copy(self), self.span[0]
        other.span, other.is_endless, other.breakpoints = (start, start), False, []
        other.times = None if self.times is None else self.times[self.times == start]
        return other


def span(t_span: Any) -> Pair:
    ends = [real(time, "t_span") for time in t_span]
    if len(ends) != 2 or not math.isfinite(ends[0]) or math.isnan(ends[1]):
        hint = "; SBML has no span of its own" if math.isnan(ends[-1] if ends else 0) else ""
        raise ValueError(f"t_span must be a finite start and an end, not {t_span!r:.80}{hint}")
    return ends[0], ends[1]


def _times(t_eval: ArrayLike, start: float, end: float) -> Array:
    times = reals(t_eval, "t_eval")
    if times.ndim != 1:
        raise ValueError(f"`t_eval` must be 1-dimensional, not of the shape {times.shape}")
    _native.check_times(times, start, end)
    return times


def _entries(mass: Any, states: int) -> list[tuple[int, int, float]]:
    """Those of a dense or a sparse matrix, or of a diagonal one."""
    if callable(mass):
        raise TypeError("`mass` must be a constant matrix, not a function")
    matrix = mass.tocoo() if hasattr(mass, "tocoo") else reals(mass, "mass")
    if matrix.shape not in ((states, states), (states,)):
        raise ValueError(f"`mass` must be {states} by {states}, not of the shape {matrix.shape}")
    if isinstance(matrix, np.ndarray):
        places = np.nonzero(matrix)
        rows, columns, values = places[0], places[-1], matrix[places]
    else:
        rows, columns, values = matrix.row, matrix.col, reals(matrix.data, "mass")
    return list(zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True))


def _tolerances(values: ArrayLike, states: int, what: str) -> list[float]:
    if type(values) is float:
        return [values]
    array = reals(values, what)
    if array.shape not in ((), (1,), (states,)):
        raise ValueError(f"`{what}` has wrong shape {array.shape}; give 1 value or {states}")
    return list(array.ravel().tolist())


def _index(state: int, states: int) -> int:
    if isinstance(state, bool | np.bool_) or not -states <= operator.index(state) < states:
        raise ValueError(
            f"`non_negative` takes the indices of some of the {states} states, not {state}"
        )
    return operator.index(state) % states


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
        f"`method` must be None, one of {SCIPY_METHODS}, a Tableau or a scheme such as "
        f"smes.Plain('rk4', 0.01), not {method!r:.80}"
    )
