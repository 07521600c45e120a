"""Automatic steps as one of SciPy's solvers. Only this module needs SciPy."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import DenseOutput, OdeSolver

from . import _native
from ._ivp import check_unknown, for_parts
from ._options import Options
from ._result import Interpolant
from ._system import System
from ._values import Array, warn


class _Step(DenseOutput):  # type: ignore[misc]
    def __init__(self, t_old: float, t: float, interpolant: Interpolant):
        super().__init__(t_old, t)
        self._call_impl = interpolant


class Automatic(OdeSolver):  # type: ignore[misc]
    """The automatic solver, for `scipy.integrate.solve_ivp(..., method=smes.Automatic)`.

    The arguments are those of `smes.solve_ivp`, which is faster: this does not trace, and SciPy's
    loop runs between the steps. `t_bound` and `max_step` may be changed between those.
    """

    __module__ = "smes"
    nfev: int
    njev: int
    nlu: int

    def __init__(
        self,
        fun: Callable[..., Any],
        t0: float,
        y0: ArrayLike,
        t_bound: float,
        max_step: float | None = None,
        rtol: ArrayLike | None = None,
        atol: ArrayLike | None = None,
        vectorized: bool = False,
        first_step: float | None = None,
        explicit: bool = False,
        mass: Any = None,
        **options: Any,
    ):
        check_unknown(options)
        super().__init__(fun, t0, y0, t_bound, vectorized, support_complex=True)
        self._function, self._vectorized = fun, vectorized
        self.max_step = np.inf if max_step is None else max_step
        self._options = {"rtol": rtol, "atol": atol, "explicit": explicit, "mass": mass}
        if first_step is not None and first_step > abs(t_bound - t0):
            raise ValueError(f"first_step is {first_step}, and longer than the span; shorten it")
        self._start(first_step)

    def _start(self, first_step: float | None) -> None:
        """Starts a run from where the solver stands, within its present limits."""
        self._system, self._notices = System(self._function, self.y, None, self._vectorized), 0
        self._limits, self._counts = (self.t_bound, self.max_step), (self.nfev, self.njev, self.nlu)
        span, options = (self.t, self.t_bound), self._options
        settings = Options(span, self.n, first_step=first_step, max_step=self.max_step, **options)
        settings.check_for_function()
        if settings.mass is not None and self._system.is_complex:
            raise ValueError("a complex state cannot have `mass`")
        settings.atol = for_parts(settings.atol, self._system)
        self._end, self._run = settings.span[1], _native.OpenRun(self._system.native, settings)

    def _step_impl(self) -> tuple[bool, str | None]:
        # A span with no end goes on in parts.
        if self._limits != (self.t_bound, self.max_step) or self.t == self._end:
            self._start(None)
        error = self._run.step()
        stats, notices = self._run.report()
        counts = stats["evaluations"], stats["jacobians"], stats["factorizations"]
        self.nfev, self.njev, self.nlu = map(operator.add, self._counts, counts)
        for notice in notices[self._notices :]:
            warn(notice)
        self._notices = len(notices)
        if error is None:
            self.t: float = self._run.time
            self.y: Array = self._run.state.view(complex if self._system.is_complex else float)
        return error is None, error

    def _dense_output_impl(self) -> _Step:
        size, is_complex = len(self._system.initial), self._system.is_complex
        return _Step(self.t_old, self.t, Interpolant(self._run.latest_step(), size, is_complex))
