"""Makes a model of a Python function, by calling it once with symbols."""

import gc
import sys
import traceback
import weakref
from collections.abc import Callable
from functools import partial
from types import FrameType
from typing import Any

import numpy as np

from . import _native
from ._symbols import Symbol, formula, symbols
from ._tape import Tape, TraceError
from ._values import FOLDERS, Pair, place

# What code raises when it meets a symbol in place of a number.
_MISFITS = (TypeError, ValueError, AttributeError, IndexError)


def trace(
    function: Callable[..., Any],
    span: Pair,
    states: dict[str, float],
    parameters: dict[str, float],
) -> tuple[str, _native.Model]:
    """The text and the model of `function(t, y, *parameters)`, or a TraceError."""
    tape = Tape(states, parameters, span[0])
    text, refusal = _record(function, tape, span[1]), tape.refusal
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
        return text, _native.Model(text.encode())
    except ValueError as error:
        raise TraceError(f"the model is refused: {error}") from None


def _record(function: Callable[..., Any], tape: Tape, end: float) -> str:
    try:
        parameters = [Symbol(tape, name) for name in tape.parameters]
        slopes = _watched(tape, function, Symbol(tape, "t"), symbols(tape), *parameters)
        return tape.text([formula(slope, tape) for slope in np.array(slopes, object).flat], end)
    except Exception as error:
        # Whatever is the function's own fault will come up again when it is called with numbers.
        tape.refusal = tape.refusal or _describe(error)
        return ""
    finally:
        tape.is_open = False


def _watched(tape: Tape, function: Callable[..., Any], *arguments: Any) -> Any:
    """Calls the function, and notes errors that it catches: numbers might not take that path."""
    caught: list[str] = []

    def on_call(frame: FrameType, _event: str, _argument: Any) -> Any:
        if frame.f_code.co_filename.startswith(FOLDERS):
            return None
        frame.f_trace_lines = False
        return partial(_on_event, caught)

    previous = sys.gettrace()
    sys.settrace(on_call)
    try:
        slopes = function(*arguments)
    finally:
        sys.settrace(previous)
    tape.refusal = tape.refusal or next(iter(caught), None)
    return slopes


def _on_event(caught: list[str], _frame: FrameType, event: str, argument: Any) -> None:
    if event == "exception" and isinstance(argument[1], _MISFITS):
        caught.append(f"{_describe(argument[1])}, which the function catches")


def _describe(error: Exception) -> str:
    frames = (frame for frame, _ in traceback.walk_tb(error.__traceback__))
    own = next((f for f in frames if not f.f_code.co_filename.startswith(FOLDERS)), None)
    return f"with symbols, {type(error).__name__}: {error} ({place(own)})"
