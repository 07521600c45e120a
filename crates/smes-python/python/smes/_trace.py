"""Makes a model of a function, by calling it with symbols once for each way through its `if`s."""

import math
import traceback
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from . import _native
from ._formulas import REAL
from ._mirror import Mirror
from ._native import Symbol, Tape, TraceError
from ._symbols import MOST_ELEMENTS, Symbols, plain
from ._values import FOLDERS, Pair, place

# A trace may take so many operations, and so many more for each state. Beyond that, as in a
# product with a large dense matrix, NumPy is faster than a model.
OPERATIONS = (20_000, 50)

# Each state takes several operations.
MOST_STATES = MOST_ELEMENTS // 20

MOST_PATHS = 512

# The models of so many forms of function are kept, with their machine code.
KEPT_MODELS = 16


class Trace:
    """The operations of `function(t, y, *parameters)`, and of its `events`.

    Attributes:
        refusal: Why there is no model, if there is none.
        dead_end: The first error that some path raised. The model is NaN on such a path.
    """

    def __init__(self, function: Any, events: Sequence[Any], states: int, parameters: int = 0):
        self.refusal: str | None = None
        self.dead_end: str | None = None
        most = min(OPERATIONS[0] + OPERATIONS[1] * states, MOST_ELEMENTS)
        self._tape, self._states = Tape(1 + states + parameters, most, MOST_PATHS), states
        if states > MOST_STATES:
            self.refusal = f"beyond {MOST_STATES} states, NumPy is faster than a model"
            return
        self._inputs, mirror = Symbol.inputs(self._tape), Mirror()
        try:
            self._results = self._explore(mirror.of(function), states)
            for event in events:
                was_refused = self.refusal
                self._results += self._explore(mirror.of(event), 1)
                if self.refusal and not was_refused:
                    self.refusal = f"an event does not trace: {self.refusal}"
        except Exception as error:
            # What cannot be copied can still be called.
            self.refusal = self.refusal or str(error)
        self.refusal = mirror.close() or self.refusal

    def _explore(self, function: Callable[..., Any], count: int) -> list[int]:
        """The nodes of so many results, as choices among those of all paths."""
        tape, scripts = self._tape, list[list[bool]]([[]])
        # For each path: its results, its new forks, and the number of the first path that branches
        # off there.
        paths: list[tuple[list[int] | None, list[int], int]] = []
        for script in scripts:
            tape.follow(script)
            results = self._call(function, count)
            forks = tape.forks[len(script) :]
            if results is not None and not script and not forks:
                return results
            paths.append((results, forks, len(scripts)))
            if len(scripts) + len(forks) > MOST_PATHS:
                raise TraceError(f"there are over {MOST_PATHS} ways through the function's choices")
            scripts += [[*script, *[True] * passed, False] for passed in range(len(forks))]
        if all(path[0] is None for path in paths):
            self.refusal = self.refusal or self.dead_end
        merged: dict[int, list[int]] = {}
        for number, (results, forks, others) in reversed(list(enumerate(paths))):
            nodes = Symbol.nodes(tape, [math.nan] * count) if results is None else results
            for passed in reversed(range(len(forks))):
                nodes = tape.choice(forks[passed], nodes, merged[others + passed])
            merged[number] = nodes
        return merged[0]

    def _call(self, function: Callable[..., Any], count: int) -> list[int] | None:
        t, *inputs = self._inputs
        y = np.fromiter(inputs, object, self._states).view(Symbols)
        try:
            values = function(t, y, *inputs[self._states :])
            if values is None:
                raise ValueError("the function returns nothing")
            if type(values) not in (list, tuple) or set(map(type, values)) != {Symbol}:
                values = _flattened(values, count)
            if len(values) != count:
                raise ValueError(f"the function returns {len(values)} values in place of {count}")
            return list(Symbol.nodes(self._tape, values))
        except Exception as error:
            frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
            own = next(
                (f for f in reversed(frames) if not f.f_code.co_filename.startswith(FOLDERS)), None
            )
            if "read-only" in str(error):
                error = TraceError("the function writes into an array that it did not make")
            reason = str(error) if type(error) is TraceError else f"with symbols, {error!r}"
            reason = (
                f"{self._tape.refusal or reason} ({place(own)})"
                if own
                else self._tape.refusal or reason
            )
            # Other errors may be the function's own, on a path that no solution takes.
            if self._tape.refusal or isinstance(error, TypeError | AttributeError):
                self.refusal = self.refusal or reason
            self.dead_end = self.dead_end or reason
            return None

    def kinks(self) -> list[float]:
        """The times at which the function was seen to switch, whether it traces or not."""
        times, numbers = self._tape.timetable()
        tables = self._tape.tables
        return times + [
            t for number in numbers for t in np.frombuffer(tables[number], "<f8")[::2].tolist()
        ]

    def notes(
        self,
        span: Pair,
        states: dict[str, float],
        parameters: dict[str, float],
        lifts: bool = False,
    ) -> dict[str, Any]:
        """The model in plain values, as the native code reads it and as pickles hold it."""
        operations, results = self._tape.notes(self._results, lifts)
        return {
            "span": span,
            "states": list(states.items()),
            "parameters": list(parameters.items()),
            "tables": self._tape.tables,
            "operations": operations,
            "slopes": results[: self._states],
            "conditions": results[self._states :],
        }

    def model(self, initial: list[float]) -> _native.Model:
        """Functions that differ only in their numbers share one model, and so its machine code."""
        structure, numbers = self._tape.structure(self._results)
        kept = _slot(structure, *self._tape.tables)
        if not kept:
            states = {f"y{index}": 0.0 for index in range(self._states)}
            parameters = {f"number {index}": number for index, number in enumerate(numbers)}
            kept.append(_native.Model.of_notes(self.notes((0.0, 1.0), states, parameters, True)))
        return kept[0].with_numbers(numbers, initial)


@lru_cache(maxsize=KEPT_MODELS)
def _slot(*_: bytes) -> list[_native.Model]:
    return []


def _flattened(values: Any, count: int) -> list[Any]:
    if type(values) in (list, tuple):
        # As `odeint` allows, an entry may be an array of one.
        values = [value.item() if isinstance(value, np.ndarray) else value for value in values]
    array = np.array(plain(values), object)
    return [Symbol.of(value, REAL) for value in array.flat] * (1 if array.ndim else count)
