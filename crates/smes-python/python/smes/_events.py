"""Events as SciPy has them: functions with the attributes `terminal` and `direction`."""

from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np

from ._values import Array, real

Given: TypeAlias = Callable[..., Any] | Iterable[Callable[..., Any]] | None


class Event:
    """`call` is the `original` as a function of t and the solver's state."""

    def __init__(self, original: Any, call: Callable[[float, Array], Any], t0: float, y0: Array):
        self.call = call
        self.direction = real(getattr(original, "direction", 0.0), "an event's direction")
        count = real(getattr(original, "terminal", None) or 0, "an event's `terminal`")
        if not (0 <= count < 2**63 and count.is_integer()):
            raise ValueError(f"`terminal` must be a boolean or a positive integer, not {count}")
        # To SciPy, leaving zero at the start is a crossing. With no direction it is sure to come.
        self.fires_at_start = self.direction == 0 and self.function(np.float64(t0), y0.copy()) == 0
        self.stops_at_start = self.fires_at_start and count == 1
        self.terminal = max(0, int(count) - self.fires_at_start)

    def function(self, t: float, y: Array) -> float:
        return real(self.call(t, y), "an event's value")


def listed(events: Given) -> list[Callable[..., Any]]:
    return [] if events is None else [events] if callable(events) else list(events)
