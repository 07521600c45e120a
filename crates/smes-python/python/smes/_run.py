"""One run with its events, and the result that is made of it."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from . import _native
from ._events import Event, Given, listed
from ._options import Options
from ._result import Interpolant, Result
from ._schemes import scheme_of
from ._values import Array, warn

MESSAGES = (
    "The solver successfully reached the end of the integration interval.",
    "A termination event occurred.",
)


def check(
    model: _native.Model, options: Options, names: list[str], points: list[list[float]]
) -> int:
    """Warns if a fixed-step scheme is unstable on these variants. Gives the evaluations it took."""
    if options.scheme is None:
        return 0
    instability, evaluations = model.check(options, names, points)
    if instability:
        finding, stable, why_none = instability
        warn(f"{finding}\n  {f'{scheme_of(stable)!r} is stable' if stable else why_none}")
    return evaluations


def _solve(
    subject: _native.Model | _native.Function,
    options: Options,
    events: list[Event],
    are_events_traced: bool = False,
) -> _native.Outcome:
    if isinstance(subject, _native.Model):
        return _native.solve_model(subject, options, events, are_events_traced)
    return _native.solve_function(subject, options, events)


class Run:
    """`adapt` makes an event a function of t and the solver's state."""

    def __init__(
        self,
        options: Options,
        subject: _native.Model | _native.Function,
        events: Given,
        adapt: Callable[[Callable[..., Any]], Callable[[float, Array], Any]],
    ):
        self.options, self._has_events = options, events is not None
        start, functions = options.span[0], listed(events)
        # The run may start elsewhere than at y0: at rest, or at the roots of its constraints.
        self._initial = _solve(subject, options.at_start(), []).samples[-1][1] if functions else []
        self.events = [Event(g, adapt(g), start, np.array(self._initial)) for g in functions]
        self._stops_at_start = any(event.stops_at_start for event in self.events)
        if self._stops_at_start:
            self.options = options.at_start()
        elif options.is_endless and not any(event.terminal for event in self.events):
            raise ValueError("t_span has no end within reach; give it one, or add a terminal event")

    def solve(
        self, subject: _native.Model | _native.Function, are_events_traced: bool = False
    ) -> _native.Outcome:
        return _solve(subject, self.options, self.events, are_events_traced)

    def check(self, model: _native.Model, outcome: _native.Outcome) -> int:
        """The same as `check`, for the part of the span that an event left of a run."""
        if outcome.was_stopped:
            self.options.span = self.options.span[0], outcome.samples[-1][0]
        return check(model, self.options, [], [[]])

    def result(
        self,
        outcome: _native.Outcome,
        size: int,
        is_complex: bool = False,
        own_events: Sequence[int] = (),
    ) -> Result:
        """Its states are the first `size` numbers of each row. Notices become warnings."""
        times, rows, dense, error = outcome.times, outcome.rows, outcome.dense, outcome.error
        stats, notices = outcome.report
        for notice in notices:
            warn(notice)
        status = -1 if error else int(outcome.was_stopped or self._stops_at_start)

        def states(rows: Array) -> Array:
            return rows[:, :size].view(complex) if is_complex else rows[:, :size]

        t_events = y_events = None
        if self._has_events or own_events:
            fired: dict[int, list[tuple[float, list[float]]]] = {n: [] for n in own_events}
            for number, event in enumerate(self.events):
                fired[number] = [(self.options.span[0], self._initial)] * event.fires_at_start
            for number, t, y in outcome.firings:
                fired.get(number, []).append((t, y))
            t_events = [np.array([t for t, _ in own]) for own in fired.values()]
            y_events = [
                states(np.array([y for _, y in own])) if own else np.empty(0)
                for own in fired.values()
            ]
        return Result(
            t=times,
            y=states(rows.reshape(len(times), -1) if len(times) else np.empty((0, size))).T,
            sol=None if dense is None else Interpolant(dense, size, is_complex),
            t_events=t_events,
            y_events=y_events,
            nfev=stats["evaluations"],
            njev=stats["jacobians"],
            nlu=stats["factorizations"],
            status=status,
            message=error or MESSAGES[status],
            success=not error,
            stats=stats,
            traced=True,
            trace_message="a model needs no Python",
            columns={},
            sensitivities={},
        )
