"""What a solve gives back."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._stored import Stored
from ._values import Array, reals, warn

# A time so near an end, as a share of the larger end, is taken for that end.
ROUNDING = 1e-12


class Interpolant(Stored):
    """The solution at any time from `t_min` to `t_max`, as accurate as at the steps."""

    def __init__(self, native: _native.Dense, size: int, is_complex: bool):
        self._native, self._size, self._is_complex = native, size, is_complex
        self.t_min, self.t_max = sorted(native.span)

    def __call__(self, t: ArrayLike) -> Array:
        """The states, with the axes of `t` after their own. Outside the run: NaN, and a warning."""
        times = reals(t, "t")
        flat = times.ravel()
        nearest = np.clip(np.nan_to_num(flat), self.t_min, self.t_max)
        rows = self._native.at(nearest).reshape(-1, self._native.states)[:, : self._size]
        is_outside = ~(abs(flat - nearest) <= ROUNDING * max(-self.t_min, self.t_max))
        if is_outside.any():
            warn(
                f"t = {flat[is_outside][0]} lies outside the solution, which covers "
                f"{self.t_min} to {self.t_max}, and gives NaN"
            )
            rows[is_outside] = np.nan
        states = (rows.view(complex) if self._is_complex else rows).T
        return states.reshape(len(states), *times.shape)

    @property
    def ts(self) -> Array:
        """The times at which its polynomials meet, with both ends."""
        start, end = self._native.span
        joints = [piece[0] for piece in self._native.pieces]
        return np.array([start, *(t for t in joints if self.t_min < t < self.t_max), end])

    def _plain_fields(self) -> dict[str, Any]:
        native = self._native
        parts = native.states, native.span, native.pieces
        return {"parts": parts, "size": self._size, "is_complex": self._is_complex}

    def _restore(self, fields: dict[str, Any]) -> None:
        native = _native.Dense(*fields["parts"])
        Interpolant.__init__(self, native, fields["size"], fields["is_complex"])


class Result(Stored, Mapping[str, Any]):
    """A solution, with the fields of SciPy's result. It is a dictionary of them too.

    Attributes:
        t: The times. After a failure, those that were reached.
        y: The states, one row for each.
        sol: The solution at any time, if `dense_output` was asked for.
        t_events: For each event, the times at which it fired. None without events.
        y_events: For each event, the states at those times.
        nfev: The solver's evaluations of the equations, traced or not.
        njev: Its Jacobians.
        nlu: Its factorisations.
        status: 0 at the end of the span, 1 at a terminal event, -1 after a failure.
        message: The same in words, with the cause and the remedy of a failure.
        success: Whether `status` is 0 or 1.
        stats: The counts of steps of each kind and of evaluations, and the `fast_rates` met.
        traced: Whether the equations ran without Python.
        trace_message: Why, or why not.
        columns: For a model, each state and `aux` quantity over time by its name, and their
            sensitivities by names such as "dx/da".
        sensitivities: For a model, the derivative of `y` by each name that was asked for.
    """

    t: Array
    y: Array
    sol: Interpolant | None
    t_events: list[Array] | None
    y_events: list[Array] | None
    nfev: int
    njev: int
    nlu: int
    status: int
    message: str
    success: bool
    stats: dict[str, Any]
    traced: bool
    trace_message: str
    columns: dict[str, Array]
    sensitivities: dict[str, Array]

    # This class cannot be the dictionary itself: results that were pickled with the protocols
    # 0 and 1 open as plain objects of it.
    def __new__(cls, **_: Any) -> Result:
        return dict.__new__(_Dictionary)

    def __getitem__(self, key: str) -> Any:
        return self.__dict__[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self.__dict__)

    def __len__(self) -> int:
        return len(self.__dict__)

    def __reduce__(self) -> tuple[Any, ...]:
        return Result, (), self.__getstate__()

    def _plain_fields(self) -> dict[str, Any]:
        return dict(self)

    def _restore(self, fields: dict[str, Any]) -> None:
        for name, value in fields.items():
            setattr(self, name, value)


class _Dictionary(dict[str, Any], Result):
    __setattr__ = dict.__setitem__

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"a result has no field {name!r}")
        return self[name]

    def __dir__(self) -> list[str]:
        return list(self)

    def __repr__(self) -> str:
        shown = (name for name in self if name not in ("columns", "sensitivities"))
        return f"Result({', '.join(f'{name}={self[name]!r}' for name in shown)})"


@dataclass(eq=False)
class SweepResult(Stored):
    """The solutions of many variants of a model. Each array starts with the axes of the variants.

    Attributes:
        t: The times.
        y: The states; the last two axes are the state and the time. What a failed variant did not
            reach is NaN.
        success: Whether each variant reached the end.
        failures: Why not, by the variant's index.
        columns: Each state, `aux` quantity and sensitivity by its name, with time as the last axis.
            What `report` asked for has no such axis: "x_min", "x_max", and "events_1" and so on.
        sensitivities: The derivative of `y` by each name that was asked for.
    """

    t: Array
    y: Array
    success: Array
    failures: dict[tuple[int, ...], str]
    columns: dict[str, Array] = field(repr=False)
    sensitivities: dict[str, Array] = field(repr=False)


@dataclass(eq=False)
class SteadyState(Stored):
    """Where a model comes to rest.

    Attributes:
        y: The states.
        slowest_rate: The least rate at which a disturbance dies away, if there is one.
        stats: The counts of the search, as in a result.
        columns: Each state, `aux` quantity and sensitivity by its name.
        sensitivities: The derivative of `y` by each name that was asked for.
    """

    y: Array
    slowest_rate: float | None
    stats: dict[str, Any] = field(repr=False)
    columns: dict[str, float] = field(repr=False)
    sensitivities: dict[str, Array] = field(repr=False)


@dataclass
class Reduction(Stored):
    """What is fast in a model, and what is lost by making that infinitely fast.

    Attributes:
        fast_states: The names to give to `with_quasi_steady`; none if there is no gap.
        slow_states: The other states.
        ratio: The slow time scale over the fast one.
        error: The largest |x - reduced| / (1 + |x|) over the slow states. None if there is no gap,
            or the reduced model fails.
        is_good: Whether that is at most 1 %.
        message: The same in words.
    """

    fast_states: list[str]
    slow_states: list[str]
    ratio: float
    error: float | None
    is_good: bool
    message: str
