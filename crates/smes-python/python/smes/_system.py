"""A user's function as a system of real equations."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._values import Array, numbers


def slopes(values: Any, size: int) -> Array:
    """What a function returned, as an array of that size."""
    if isinstance(values, list | tuple) and any(isinstance(value, np.ndarray) for value in values):
        values = [np.squeeze(value) for value in values]
    array = numbers(values, "the function's result")
    if not array.ndim:
        return np.full(size, array)
    if array.size != size or array.squeeze().ndim > 1:
        raise ValueError(f"the function must return {size} slopes, not the shape {array.shape}")
    return array.ravel()


def _real_slopes(values: Any, size: int) -> Array:
    """As with SciPy, imaginary parts are dropped with NumPy's warning."""
    return np.array(slopes(values, size), float)


@dataclass(frozen=True)
class Split:
    """The system x' = slow(t, x, z), epsilon z' = fast(t, x, z), to give in place of a function.

    Its state is x, the first `slow_states` components, followed by z. Small steps then call only
    `fast`, which pays where `slow` is dear. Any `args` go to both. With `epsilon=0` it is the
    reduced model: z is at the root that z' = fast leads to.
    """

    slow: Callable[..., ArrayLike]
    fast: Callable[..., ArrayLike]
    slow_states: int
    epsilon: float = 1.0

    def __post_init__(self) -> None:
        if not 0 <= self.epsilon < np.inf:
            raise ValueError(f"epsilon must be finite, and 0 or above, not {self.epsilon}")

    def __call__(self, t: float, y: Array, *args: Any) -> Array:
        """The slopes of all states; with epsilon = 0, `fast` itself in place of those of z."""
        x, z = y[: self.slow_states], y[self.slow_states :]
        return np.concatenate([slopes(self.slow(t, x, z, *args), len(x)), self._dz(t, y, *args)])

    def _dz(self, t: float, y: Array, *args: Any) -> Array:
        x, z = y[: self.slow_states], y[self.slow_states :]
        return slopes(self.fast(t, x, z, *args), len(z)) / (self.epsilon or 1.0)


class System:
    """`call(t, y)` and its native form. A complex state becomes its two parts, side by side.

    With `time_first`, the function is called as by `odeint`.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        y0: ArrayLike,
        args: Iterable[Any] | None = None,
        vectorized: bool = False,
        time_first: bool | None = None,
    ):
        if not callable(function):
            raise TypeError(f"the function must be callable, not {function!r:.80}")
        initial = numbers(y0, "y0")
        if initial.ndim != 1:
            raise ValueError(f"`y0` must be 1-dimensional, not of the shape {initial.shape}")
        try:
            self._args = () if args is None else tuple(args)
        except TypeError:
            raise TypeError(f"`args` must be a tuple; write args=({args!r:.80},)") from None
        self.size, self.is_complex = initial.size, initial.dtype.kind == "c"
        self.initial: list[float] = self.as_reals(initial).tolist()
        self._time_first = time_first
        self.obstacle: str | None = None
        function = _in_columns(function) if vectorized else function
        self.call, whole, fast = self.with_arguments(function), function, None
        is_limit = isinstance(function, Split) and function.epsilon == 0
        if is_limit and self.is_complex:
            raise TypeError("with epsilon = 0 the states must be real")
        if not self.size:
            self.initial, self.obstacle = [0.0], "there are no states"
            whole = lambda *_: [0.0]  # noqa: E731
        elif self.is_complex:
            call, size, self.obstacle = self.call, self.size, "the states are complex"
            whole = lambda t, y, *_: self.as_reals(slopes(call(t, y), size))  # noqa: E731
        elif isinstance(function, Split):
            if not 0 <= function.slow_states <= initial.size:
                raise ValueError(
                    f"slow_states must be from 0 to {initial.size}, not {function.slow_states}"
                )
            fast = function._dz, function.slow_states
            self.obstacle = "the parts of a split system are called apart"
        self.native = _native.Function(
            whole, fast, self._args, time_first, is_limit, _real_slopes, self.initial
        )

    def with_arguments(self, function: Callable[..., Any]) -> Callable[[Any, Any], Any]:
        """A function of the user's state and arguments, as one of the real state alone."""
        args = self._args
        if self._time_first is False:
            return lambda t, y: function(y, t, *args)
        if self.is_complex:
            return lambda t, y: function(t, y.view(complex), *args)
        if not self.size:
            return lambda t, y: function(t, y[:0], *args)
        return (lambda t, y: function(t, y, *args)) if args else function

    def as_reals(self, values: Array) -> Array:
        return np.ascontiguousarray(values, complex).view(float) if self.is_complex else values


def _in_columns(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda t, y, *args: function(t, y[:, None], *args)
