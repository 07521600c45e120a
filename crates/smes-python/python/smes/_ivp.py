"""`solve_ivp`, with SciPy's arguments."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any

from numpy.typing import ArrayLike

from . import _native
from ._events import Given
from ._options import Options
from ._result import Result
from ._run import Run
from ._system import System
from ._trace import Trace
from ._values import warn

# SciPy's options for things that smes finds by itself.
NEEDLESS = {"jac", "jac_sparsity", "lband", "uband", "min_step"}


def solve_ivp(
    fun: Callable[..., Any],
    t_span: ArrayLike,
    y0: ArrayLike,
    method: Any = None,
    t_eval: ArrayLike | None = None,
    dense_output: bool = False,
    events: Given = None,
    vectorized: bool = False,
    args: Iterable[Any] | None = None,
    *,
    rtol: ArrayLike | None = None,
    atol: ArrayLike | None = None,
    first_step: float | None = None,
    max_step: float | None = None,
    max_evaluations: int | None = None,
    breakpoints: ArrayLike | None = None,
    non_negative: Iterable[int] = (),
    explicit: bool = False,
    mass: Any = None,
    newton_steps: int | None = None,
    trace: bool = True,
    **options: Any,
) -> Result:
    """Solves y' = fun(t, y, *args) from y0, as `scipy.integrate.solve_ivp` does.

    >>> result = solve_ivp(lambda t, y: [-y[1], (y[0] - y[1]) / 1e-6], (0, 1), [1, 0])
    >>> print(f"{result.y[0, -1]:.4f}", result.traced)
    0.3679 True

    Args:
        fun: The slopes, or a `Split`.
        t_span: The start and the end. It may run backward, and with a terminal event to infinity.
        y0: The initial state, real or complex.
        method: A scheme, for fixed steps. None and SciPy's methods mean automatic steps, and a
            `Tableau` with embedded weights means automatic steps of that pair.
        t_eval: The times to give. By default, the ends of all steps.
        dense_output: Whether the result has `sol`.
        events: Functions of (t, y, *args) whose zeros are found. Their attribute `direction`
            picks rising or falling ones, and `terminal` ends the run at the first or the n-th.
        vectorized: Whether `fun` wants y as a column.
        args: Further arguments for `fun` and the events.
        rtol: The relative tolerance; 1e-6 by default. Of an array, the least counts.
        atol: The absolute tolerance, for all states or for each. By default 1e-5 times the largest
            size that a state has reached, and at most 1e-6.
        first_step: The length to try first.
        max_step: The longest step.
        max_evaluations: The run fails rather than evaluate more often.
        breakpoints: Times at which `fun` jumps, so that no step passes over them.
        non_negative: The indices of the states that never fall below 0.
        explicit: Rules implicit steps out.
        mass: A constant matrix M, dense, sparse or as its diagonal, for M y' = fun. It may be
            singular, with constraints of index 1; `y0` then has guesses for their unknowns.
        newton_steps: How many a scheme takes for those before each stage; 4 by default.
        trace: Whether to make a model of `fun` and the events, where they allow it, and run that.
        **options: SciPy's `jac`, `jac_sparsity`, `lband`, `uband` and `min_step` are ignored.

    Returns:
        The solution. A run that fails gives what it has, with `success` false and the reason.

    Raises:
        ValueError, TypeError: For bad arguments. An exception in `fun` comes back as itself.
    """
    check_unknown(options)
    system = System(fun, y0, args, vectorized)
    settings = Options(
        t_span,
        system.size,
        method=method,
        t_eval=t_eval,
        dense_output=dense_output,
        rtol=rtol,
        atol=atol,
        first_step=first_step,
        max_step=max_step,
        max_evaluations=max_evaluations,
        breakpoints=breakpoints,
        non_negative=non_negative,
        explicit=explicit,
        mass=mass,
        newton_steps=newton_steps,
    )
    settings.check_for_function()
    if (settings.non_negative or mass is not None) and system.is_complex:
        raise ValueError("a complex state can have neither `non_negative` nor `mass`")
    return solve(system, settings, events, trace)


def solve(system: System, settings: Options, events: Given, trace: bool) -> Result:
    settings.atol, size = for_parts(settings.atol, system), system.size * (1 + system.is_complex)
    if not size and settings.is_endless and events is None:
        start, end = settings.span
        settings.span, settings.is_endless = (start, math.copysign(1e300, end - start)), False
    run = Run(settings, system.native, events, system.with_arguments)
    traced = solve_traced(system, run) if trace else "tracing is turned off"
    if isinstance(traced, str):
        result = run.result(run.solve(system.native), size, system.is_complex)
        result.traced, result.trace_message = False, traced
    else:
        result = run.result(traced[1], size)
        result.trace_message = "the traced model agrees with real calls"
        result.stats["check_evaluations"] = run.check(*traced)
    if system.native.has_changed_state:
        warn(
            "the function writes into y, which does not change the solution; to hold a state, "
            "set it in y0 and return a slope of 0"
        )
    return result


def check_unknown(options: dict[str, Any]) -> None:
    if unknown := options.keys() - NEEDLESS:
        warn(f"these arguments have no effect: {', '.join(sorted(unknown))}")


def for_parts(tolerances: list[float], system: System) -> list[float]:
    """The two parts of a complex state share its tolerance."""
    if system.is_complex and len(tolerances) > 1:
        return [tolerance for tolerance in tolerances for _ in range(2)]
    return tolerances


def solve_traced(system: System, run: Run) -> tuple[_native.Model, _native.Outcome] | str:
    """The function's model and its run, if real calls confirm them; else why not."""
    if system.obstacle:
        return system.obstacle
    options = run.options
    trace = Trace(system.call, [event.call for event in run.events], len(system.initial))
    reason = trace.refusal
    if reason is None:
        model = trace.model(system.initial)
        outcome, time = run.solve(model, are_events_traced=True), None
        if not outcome.met_nan and not (trace.dead_end and outcome.error):
            points = [(options.span[0], system.initial), *outcome.samples]
            time = _native.first_mismatch(model, system.native, points)
            if time is None:
                return model, outcome
        reason = trace.dead_end or (
            "the traced model gave NaN or infinity, where the function may not"
            if time is None
            else f"the trace differs from a real call at t = {time}"
        )
    # Steps must not pass over a dose, or a pulse in a measured input.
    if options.scheme is None:
        start, end = sorted(options.span)
        options.breakpoints += {time for time in trace.kinks() if start < time < end}
    return reason
