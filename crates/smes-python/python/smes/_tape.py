"""Notes what a traced function computes, as the operations that fill a model's builder."""

from collections.abc import Sequence
from typing import Any, NoReturn, TypeAlias

from ._values import Array, caller

# A number, or the place of a value among the time, the states, the parameters and the operations.
Operand: TypeAlias = float | int

TIME = 0

# Tracing may take so many operations, and so many more for each state. Beyond that, as in a
# product with a large dense matrix, NumPy is faster than a model.
OPERATIONS = (20_000, 50)


class TraceError(TypeError):
    """A function does something that no model can hold. The text says what, and where."""

    # The times at which the function was seen to have a kink, before the trace failed.
    _kinks: Sequence[Array] = ()


class Tape:
    """One trace. Every symbol points to it, so it lives for as long as any of them does."""

    def __init__(self, states: dict[str, float], parameters: dict[str, float], start: float):
        self.states, self.parameters, self.start = states, parameters, start
        self.is_open = True
        self.refusal: str | None = None
        self.values: dict[int, float] = {}
        self.kinks: list[Array] = []
        self._operations: list[tuple[Any, ...]] = []
        self._tables: dict[bytes, int] = {}
        self._latest = len(states) + len(parameters)
        self._last = self._latest + OPERATIONS[0] + OPERATIONS[1] * len(states)

    def refuse(self, reason: str) -> NoReturn:
        """The reason is kept, for the function may catch the exception and go another way."""
        self.refusal = self.refusal or f"{reason} ({caller()[1]})"
        raise TraceError(self.refusal)

    def add(self, operation: tuple[Any, ...]) -> int:
        """Notes an operation's name and operands, and gives the place of its result."""
        if self._latest == self._last:
            self.refuse("the function takes too many operations for each state")
        self._operations.append(operation)
        self._latest += 1
        return self._latest

    def table(self, points: Array) -> int:
        """Notes rows of x and y, and gives their number."""
        return self._tables.setdefault(points.astype("<f8").tobytes(), len(self._tables))

    def notes(self, end: float, slopes: list[Operand], outputs: list[Operand]) -> dict[str, Any]:
        """The model in plain values, as the native code reads it and as pickles hold it."""
        return {
            "span": (self.start, end),
            "states": list(self.states.items()),
            "parameters": list(self.parameters.items()),
            "tables": list(self._tables),
            "operations": self._operations,
            "slopes": slopes,
            "outputs": outputs,
        }
