"""Collects what a traced function computes, as the text of a model file."""

import math
from collections.abc import Iterable, Sequence
from typing import NoReturn

from ._values import caller

# A longer formula gets a name. That keeps shared terms from being copied without bound, and
# brackets within the reader's depth.
LONGEST_FORMULA = 150

# Tracing may take so many operations, and so many more for each state. Beyond that, as in a
# product with a large dense matrix, NumPy is faster than a model.
OPERATIONS = (20_000, 50)

# A model sees pulses in t down to this share of its span.
FINEST_PULSE = 1e-3


class TraceError(TypeError):
    """A function does something that no model can hold. The text says what, and where."""

    # The times at which the function was seen to have a kink, before the trace failed.
    _kinks: Sequence[float] = ()


def literal(value: float) -> str:
    if math.isfinite(value):
        return repr(value) if value > 0 else f"({value!r})"
    return "(0/0)" if math.isnan(value) else "(1/0)" if value > 0 else "(-1/0)"


class Tape:
    """One trace. Every symbol points to it, so it lives for as long as any of them does."""

    def __init__(self, states: dict[str, float], parameters: dict[str, float], start: float):
        self.states, self.parameters, self.start = states, parameters, start
        self.is_open = True
        self.refusal: str | None = None
        self.values: dict[str, float] = {}
        self.kinks: list[float] = []
        self._lines: list[str] = []
        self._budget = OPERATIONS[0] + OPERATIONS[1] * len(states)

    def refuse(self, reason: str) -> NoReturn:
        """The reason is kept, for the function may catch the exception and go another way."""
        self.refusal = self.refusal or f"{reason} ({caller()[1]})"
        raise TraceError(self.refusal)

    def add(self, formula: str) -> str:
        """Counts an operation. Gives its formula, or a name for that."""
        self._budget -= 1
        if self._budget < 0:
            self.refuse("the function takes too many operations for each state")
        if len(formula) <= LONGEST_FORMULA:
            return formula
        name = f"q_{len(self._lines)}"
        self._lines.append(f"{name}={formula}\n")
        return name

    def text(self, slopes: Iterable[str], end: float) -> str:
        """The model file."""
        length = end - self.start or 1.0
        return "".join(
            [
                *(f"par {name}={value!r}\n" for name, value in self.parameters.items()),
                *self._lines,
                *(f"{name}'={slope}\n" for name, slope in zip(self.states, slopes, strict=True)),
                *(f"init {name}={value!r}\n" for name, value in self.states.items() if value),
                f"@ t0={self.start!r}, total={abs(length)!r}, dt={length * FINEST_PULSE!r}\n",
            ]
        )
