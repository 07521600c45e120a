"""Plans, which choose a scheme for a system, and the eigenvalues that they go by."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from . import _native
from ._ivp import solve_traced
from ._model import Model
from ._options import Options
from ._run import Run
from ._schemes import Scheme, scheme_of
from ._stored import Stored
from ._system import System
from ._tableau import Tableau, native_tableau
from ._values import Array, Pair, pairs

Subject: TypeAlias = Callable[..., Any] | Model | Sequence[Model] | ArrayLike


@dataclass(frozen=True, eq=False)
class Plan(Stored):
    """A scheme that is stable and accurate on a system. `print` it for the whole report.

    Attributes:
        scheme: The scheme, to give to a solve as its `method`.
        eigenvalues: Those that it was chosen for.
        error: The error that it was measured to have, if it could be tried whole.
        contraction: The factor by which a macro step shrinks the fast modes, if there are any.
        cost: Its evaluations per unit of time.
        plain_cost: Those of plain steps at the same error.
        notes: What deserves a look.
        report: All this in words.
        slow_rates, fast_rates: The least and the greatest modulus among those eigenvalues.
        tolerated_rates, stable_rates: The real fast rates that the scheme contracts as asked, and
            those for which it is stable.
        least_small_steps: The fewest small steps with which it would still be stable.
    """

    scheme: Scheme
    eigenvalues: Array = field(repr=False)
    error: float | None
    contraction: float | None
    cost: float
    plain_cost: float
    notes: list[str]
    report: str = field(repr=False)
    slow_rates: Pair | None = field(default=None, repr=False)
    fast_rates: Pair | None = field(default=None, repr=False)
    tolerated_rates: Pair | None = field(default=None, repr=False)
    stable_rates: Pair | None = field(default=None, repr=False)
    least_small_steps: int | None = field(default=None, repr=False)

    def __str__(self) -> str:
        return self.report


def plan(
    system: Subject,
    t_span: ArrayLike | None = None,
    y0: ArrayLike | None = None,
    *,
    args: Iterable[Any] | None = None,
    method: Tableau | str = "rk4",
    kind: str | None = None,
    error: float = 1e-3,
    step: float | None = None,
    epsilon: float | None = None,
    small_step: float | None = None,
    small_steps: int | None = None,
    targets: ArrayLike = (),
    contraction: float | None = None,
    margin: float | None = None,
    ticks_only: bool = False,
) -> Plan:
    """Chooses the cheapest scheme that it finds to be stable and accurate on a system.

    >>> plan([-1, -1e6]).scheme.verdict([-1, -1e6]).is_stable
    True

    Args:
        system: A function with `t_span`, `y0` and `args`; a model; several variants of one, which
            the plan all covers; or a list of eigenvalues.
        method: The method of the large step.
        kind: "plain", "stabilized", "projective" or "multirate". By default the cheapest.
        error: The largest |y - exact| / (1 + |exact|) to allow.
        step: Fixes the macro step. `epsilon` or `small_step`, `small_steps` and a multirate
            scheme's `targets` fix those likewise.
        contraction: The factor by which each macro step must shrink the fast modes. By default
            what the error needs, and at most 1e-3.
        margin: The share by which the fast rates may be higher or lower; 0.1 by default.
        ticks_only: Plans for constant steps, as a `Stepper` and exported C take them, and judges
            the error at their ends alone.

    Raises:
        ValueError: For a bad demand.
        RuntimeError: If no scheme meets the demands, with the reason.
    """
    if epsilon is not None and small_step is not None:
        raise ValueError("give epsilon or small_step, not both")
    request = SimpleNamespace(
        method=native_tableau(method),
        kind=kind,
        error=error,
        step=step,
        epsilon=epsilon,
        targets=pairs(targets),
        small_step=small_step,
        small_steps=small_steps,
        contraction=contraction,
        margin=margin,
        ticks_only=bool(ticks_only),
    )
    scheme, fields = _native.plan(_subject(system, t_span, y0, args), request)
    return Plan(scheme_of(scheme), **fields)


def eigenvalues(
    system: Callable[..., Any] | Model | Sequence[Model],
    t_span: ArrayLike | None = None,
    y0: ArrayLike | None = None,
    *,
    args: Iterable[Any] | None = None,
) -> Array:
    """The Jacobian's eigenvalues along a trajectory. The arguments are as for `plan`.

    Beyond 150 states it finds only the outer ones. Raises RuntimeError if the run fails.
    """
    return _native.eigenvalues(_subject(system, t_span, y0, args))


def _subject(given: Any, t_span: Any, y0: Any, args: Any) -> Any:
    if callable(given):
        if t_span is None or y0 is None:
            raise TypeError("a function needs t_span and y0")
        system = System(given, y0, args)
        options = Options(t_span, len(system.initial))
        traced = solve_traced(system, Run(options, system.native, None, system.with_arguments))
        return system.native if isinstance(traced, str) else [traced[0]], options
    if y0 is not None or args is not None:
        raise TypeError("y0 and args go with a function; for a model, take `with_values`")
    models = given if isinstance(given, list | tuple) else [given]
    if not models or not all(isinstance(model, Model) for model in models):
        return pairs(given)
    options = Options(models[0].t_span if t_span is None else t_span, 0)
    options.check_has_end()
    return [model._native for model in models], options
