"""Sees errors that a function catches while it is traced. Numbers might not take that path."""

import sys
import traceback
from collections.abc import Callable
from types import FrameType
from typing import Any

from ._tape import Tape
from ._values import FOLDERS, place

# What code raises when it meets a symbol in place of a number.
_MISFITS = (TypeError, ValueError, AttributeError, IndexError)


def may_catch(function: Callable[..., Any], *numbers: Any) -> bool:
    """Whether this call enters code that has a handler. Watching doubles the time of a trace."""
    handlers = []

    def on_call(frame: FrameType, _event: str, _argument: Any) -> None:
        code = frame.f_code
        # Python 3.10 has no such table.
        if getattr(code, "co_exceptiontable", True) and not code.co_filename.startswith(FOLDERS):
            handlers.append(code)

    _call_with(on_call, function, numbers)
    return bool(handlers)


def watched(function: Callable[..., Any], tape: Tape) -> Callable[..., Any]:
    """The same function, which refuses the tape if it catches an error."""
    caught: list[str] = []

    def on_event(_frame: FrameType, event: str, argument: Any) -> None:
        if event == "exception" and isinstance(argument[1], _MISFITS):
            caught.append(f"{describe(argument[1])}, which the function catches")

    def on_call(frame: FrameType, _event: str, _argument: Any) -> Any:
        frame.f_trace_lines = False
        return None if frame.f_code.co_filename.startswith(FOLDERS) else on_event

    def call(*symbols: Any) -> Any:
        slopes = _call_with(on_call, function, symbols)
        tape.refusal = tape.refusal or next(iter(caught), None)
        return slopes

    return call


def describe(error: Exception) -> str:
    frames = (frame for frame, _ in traceback.walk_tb(error.__traceback__))
    own = next((f for f in frames if not f.f_code.co_filename.startswith(FOLDERS)), None)
    return f"with symbols, {type(error).__name__}: {error} ({place(own)})"


def _call_with(hook: Any, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    previous = sys.gettrace()
    sys.settrace(hook)
    try:
        return function(*arguments)
    finally:
        sys.settrace(previous)
