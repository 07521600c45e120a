"""A user's function as a system of real equations."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._values import Array, numbers


def slopes(values: Any, size: int) -> Array:
    """What a function returned, as an array of that size."""
    array = numbers(values, "the function's result")
    if array.size != size or array.squeeze().ndim > 1:
        raise ValueError(f"the function must return {size} slopes, not the shape {array.shape}")
    return array.ravel()


def _real_slopes(values: Any, size: int) -> Array:
    array = slopes(values, size)
    if array.dtype.kind == "c" and array.imag.any():
        raise TypeError("the function returned complex slopes for real states; make y0 complex")
    return np.array(array.real)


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
    """`call(t, y)` and its native form. A complex state becomes its two parts, side by side."""

    def __init__(
        self,
        function: Callable[..., Any],
        y0: ArrayLike,
        args: Iterable[Any] | None = None,
        vectorized: bool = False,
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
        self.is_complex = initial.dtype.kind == "c"
        self.initial: list[float] = self.as_reals(initial).tolist()
        self.call = self.with_arguments(_in_columns(function) if vectorized else function)
        self.obstacle: str | None = None
        fast = None
        if self.is_complex:
            whole, size = self.call, initial.size
            self.call = lambda t, y: self.as_reals(slopes(whole(t, y), size))
            self.obstacle = "the states are complex"
        elif isinstance(function, Split):
            if not 0 <= function.slow_states <= initial.size:
                raise ValueError(
                    f"slow_states must be from 0 to {initial.size}, not {function.slow_states}"
                )
            fast = self.with_arguments(function._dz), function.slow_states
            self.obstacle = "the parts of a split system are called apart"
        is_limit = isinstance(function, Split) and function.epsilon == 0
        if is_limit and self.is_complex:
            raise TypeError("with epsilon = 0 the states must be real")
        self.native = _native.Function(self.call, fast, is_limit, _real_slopes, self.initial)

    def with_arguments(self, function: Callable[..., Any]) -> Callable[[Any, Any], Any]:
        """A function of the user's state and arguments, as one of the real state alone."""
        args = self._args
        if self.is_complex:
            return lambda t, y: function(t, y.view(complex), *args)
        return (lambda t, y: function(t, y, *args)) if args else function

    def as_reals(self, values: Array) -> Array:
        return np.ascontiguousarray(values, complex).view(float) if self.is_complex else values


def _in_columns(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda t, y, *args: function(t, y[:, None], *args)
