"""Makes a model of a Python function, by calling it once with symbols."""

import gc
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from . import _native
from ._caught import describe, may_catch, watched
from ._symbols import Symbol, operand_of, symbols
from ._tape import TIME, Tape, TraceError
from ._values import Pair


def trace(
    function: Callable[..., Any],
    span: Pair,
    states: dict[str, float],
    parameters: dict[str, float],
) -> tuple[dict[str, Any], _native.Model]:
    """The notes and the model of `function(t, y, *parameters)`, or a TraceError."""
    tape = Tape(states, parameters, span[0])
    notes, refusal = _record(function, tape, span[1]), tape.refusal
    survivor, kinks = weakref.ref(tape), tape.kinks
    del tape
    if refusal:
        refused = TraceError(refusal)
        refused._kinks = kinks
        raise refused
    if survivor():
        # The function's own variables may only be caught in a cycle.
        gc.collect(1)
    if survivor():
        raise TraceError("the function stores its arguments, so it must see every call")
    try:
        return notes, _native.Model.of_tape(notes)
    except ValueError as error:
        raise TraceError(f"the model is refused: {error}") from None


def _record(function: Callable[..., Any], tape: Tape, end: float) -> dict[str, Any]:
    try:
        numbers = np.float64(tape.start), np.array([*tape.states.values()])
        call = (
            watched(function, tape)
            if may_catch(function, *numbers, *tape.parameters.values())
            else function
        )
        first = TIME + 1 + len(tape.states)
        parameters = [Symbol(tape, first + index) for index in range(len(tape.parameters))]
        slopes = call(Symbol(tape, TIME), symbols(tape), *parameters)
        if type(slopes) is not list or set(map(type, slopes)) != {Symbol}:
            slopes = np.array(slopes, object).flat
        return tape.notes(end, [operand_of(slope, tape) for slope in slopes], [])
    except Exception as error:
        # Whatever is the function's own fault will come up again when it is called with numbers.
        tape.refusal = tape.refusal or describe(error)
        return {}
    finally:
        tape.is_open = False
