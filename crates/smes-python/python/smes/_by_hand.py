"""Simulations whose loop is yours, so that a controller can change the input."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._model import Model
from ._options import Options
from ._schemes import Scheme
from ._system import Split, System
from ._values import Array, real, reals, warn


class _Plant:
    """A model, or a function whose `args` can change."""

    def __init__(
        self, system: Callable[..., Any] | Model, y0: ArrayLike | None, args: Iterable[Any]
    ):
        self.args = tuple(args)
        self.native: _native.Model | _native.Function
        if isinstance(system, Model):
            if y0 is not None or self.args:
                raise TypeError("y0 and args go with a function; for a model, take `with_values`")
            self.native, self.initial = system._native, system.y0
            return
        if y0 is None:
            raise TypeError("a function needs y0")
        self.initial = reals(y0, "y0")
        function: Callable[..., Any] = self._with_args(system)
        if isinstance(system, Split):
            slow, fast = self._with_args(system.slow), self._with_args(system.fast)
            function = Split(slow, fast, system.slow_states, system.epsilon)
        self.native = System(function, self.initial).native

    def _with_args(self, function: Callable[..., Any]) -> Callable[..., Any]:
        return lambda *first: function(*first, *self.args)

    def change(self, args: tuple[Any, ...], values: dict[str, float]) -> list[tuple[str, float]]:
        """Takes a function's new `args`, or gives a model's new `values` for the solver."""
        if args if isinstance(self.native, _native.Model) else values:
            raise TypeError("give a model's parameters by name, and a function's args in order")
        self.args = args or self.args
        return [(name, real(value, name)) for name, value in values.items()]


class Stepper:
    """Takes one macro step at each call, at a constant cost, as exported C does.

    It ends no step at a switch, and refuses a model with events.

    >>> from smes import Projective
    >>> motor = lambda t, y, u: [y[1] - 0.3 * y[0], (u - y[1] - y[0]) / 1e-6]
    >>> stepper = Stepper(Projective("rk4", 1e-3, 1e-3, 3), motor, [0, 0])
    >>> for _ in range(1000):
    ...     _ = stepper.step(2 * (1 - stepper.y[0]))
    >>> round(float(stepper.y[0]), 3)
    0.584

    Args:
        scheme: The fixed-step scheme, best from a `plan` with `ticks_only`.
        system: A model; or a function, with `y0` and its first `args`.
        t0: The time at the start. By default the model's, or 0.

    Attributes:
        y: The state, which you may replace between steps.
    """

    def __init__(
        self,
        scheme: Scheme,
        system: Callable[..., Any] | Model,
        y0: ArrayLike | None = None,
        *,
        t0: float | None = None,
        args: Iterable[Any] = (),
    ):
        if not isinstance(scheme, Scheme):
            raise TypeError(f"a stepper needs a fixed-step scheme, not {scheme!r:.80}")
        self._plant, self._scheme, self._steps = _Plant(system, y0, args), scheme, 0
        self._native = _native.Stepper(scheme._native, self._plant.native)
        own_start = system.t_span[0] if isinstance(system, Model) else 0.0
        self._start = own_start if t0 is None else real(t0, "t0")
        self.y: Array = np.array(self._plant.initial)

    @property
    def t(self) -> float:
        """The time."""
        return self._start + self._steps * self._scheme.step

    @property
    def amplification(self) -> float | None:
        """The latest step's factor on the fastest mode. While it stays above 1, steps are unstable.

        It is None where the small steps show no one real mode.
        """
        return self._native.amplification

    def step(self, /, *args: Any, **values: float) -> Array:
        """Takes a step and returns `y`. New `args`, or parameters by name, hold from now on.

        Raises RuntimeError, and leaves `y` as it was, if the new state is not finite.
        """
        changes = self._plant.change(args, values)
        self.y = self._native.step(self.t, reals(self.y, "y").tolist(), changes)
        self._steps += 1
        return self.y


class Run:
    """A run that goes on when it is told to, with automatic steps unless `method` is a scheme.

    >>> run = Run(Model.parse("par u=1\\nx'=u"), (0, 10))
    >>> run.advance_to(2)
    array([2.])
    >>> run.set(u=-1)
    >>> run.advance_to(3)
    array([1.])

    Args:
        system: A model; or a function, with `t_span`, `y0` and its first `args`.
        t_span: The start, and an end that sets the direction. By default the model's.
        **options: As for `Model.solve`, but for `t_eval` and `dense_output`.
    """

    def __init__(
        self,
        system: Callable[..., Any] | Model,
        t_span: ArrayLike | None = None,
        y0: ArrayLike | None = None,
        *,
        args: Iterable[Any] = (),
        **options: Any,
    ):
        if t_span is None and isinstance(system, Model):
            t_span = system.t_span
        if t_span is None or options.keys() & {"t_eval", "dense_output"}:
            raise TypeError("a run needs t_span, and takes neither t_eval nor dense_output")
        self._plant, self._notices = _Plant(system, y0, args), 0
        settings = Options(t_span, len(self._plant.initial), **options)
        settings.check_has_end()
        if not isinstance(system, Model):
            settings.check_for_function()
        self._native = _native.OpenRun(self._plant.native, settings)

    @property
    def t(self) -> float:
        """The time."""
        return self._native.time

    @property
    def y(self) -> Array:
        """A copy of the state. Assign a whole new one to make it jump."""
        return self._native.state

    @y.setter
    def y(self, state: ArrayLike) -> None:
        self._native.set_state(reals(state, "y").tolist())

    @property
    def stats(self) -> dict[str, Any]:
        """The counts so far, as in a result."""
        return self._native.report()[0]

    def set(self, /, *args: Any, **values: float) -> None:
        """Changes the input from now on: a function's `args`, or a model's parameters by name."""
        self._native.set(self._plant.change(args, values))

    def advance_to(self, t: float) -> Array:
        """Goes on to exactly `t`, and returns `y`. Raises RuntimeError if the run fails."""
        self._native.advance_to(real(t, "t"))
        notices = self._native.report()[1]
        for notice in notices[self._notices :]:
            warn(notice)
        self._notices = len(notices)
        return self.y
