"""`odeint`, with SciPy's arguments."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._ivp import solve
from ._options import Options
from ._system import System
from ._values import reals, warn

# SciPy's default for both tolerances.
TOLERANCE = 1.49012e-8


def odeint(
    func: Callable[..., Any],
    y0: ArrayLike,
    t: ArrayLike,
    args: tuple[Any, ...] = (),
    Dfun: Any = None,
    col_deriv: bool = False,
    full_output: bool = False,
    ml: int | None = None,
    mu: int | None = None,
    rtol: ArrayLike | None = None,
    atol: ArrayLike | None = None,
    tcrit: ArrayLike | None = None,
    h0: float = 0.0,
    hmax: float = 0.0,
    hmin: float = 0.0,
    ixpr: bool = False,
    mxstep: int = 0,
    mxhnil: int = 0,
    mxordn: int = 12,
    mxords: int = 5,
    printmessg: bool = False,
    tfirst: bool = False,
    *,
    trace: bool = True,
) -> Any:
    """Solves y' = func(y, t, *args) from y0 at t[0], as `scipy.integrate.odeint` does.

    >>> odeint(lambda y, t, k: -k * y, 1.0, [0, 1], args=(2,)).round(4)
    array([[1.    ],
           [0.1353]])

    The tolerances are 1.49012e-8 by default, and a small state's atol falls with its size. `tcrit`
    are breakpoints, `h0` is the first step and `hmax` the longest. `trace` is as for `solve_ivp`.
    The Jacobian and LSODA's own settings are ignored.

    Returns:
        A row for each time. A run that fails gives a warning, and NaN in the rows that it did not
        reach. With `full_output` a dictionary follows: `message`, `traced`, `tcur` for the times
        reached, and the run's totals `nst`, `nfe` and `nje`, repeated for each time but the first.
    """
    times = reals(t, "t").ravel()
    direction = -1 if len(times) and times[-1] < times[0] else 1
    lengths = direction * (times[1:] - times[:-1])
    if not len(times) or not (lengths >= 0).all() or not np.isfinite(times[[0, -1]]).all():
        raise ValueError(f"`t` must be finite times that rise or fall throughout, not {t!r:.80}")
    is_new = np.concatenate([[True], lengths > 0])
    system = System(func, np.atleast_1d(reals(y0, "y0")), args, time_first=bool(tfirst))
    options = Options(
        (times[0], times[-1]),
        system.size,
        t_eval=times[is_new],
        rtol=TOLERANCE if rtol is None else rtol,
        atol=atol,
        first_step=abs(h0) or None,
        max_step=hmax or None,
        breakpoints=tcrit,
    )
    options.default_atol = TOLERANCE
    result = solve(system, options, None, trace)
    rows = result.y.T
    if len(rows) < len(times):
        missing = np.full((is_new.sum() - len(rows), system.size), np.nan)
        rows = np.concatenate([rows, missing])[is_new.cumsum() - 1]
    message = "Integration successful." if result.success else result.message
    if printmessg or not result.success:
        warn(message)
    if not full_output:
        return rows
    totals = {"nst": result.stats["steps"], "nfe": result.nfev, "nje": result.njev}
    report = {name: np.full(len(times) - 1, total) for name, total in totals.items()}
    reached = np.where(np.isnan(rows[1:]).any(axis=1), np.nan, times[1:])
    return rows, report | {"tcur": reached, "message": message, "traced": result.traced}
