"""Prints the time that `odeint` takes to an error of 1e-6 on the tutorials, over that of smes."""

import math
import statistics
import timeit
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.integrate
from compare import CANDIDATES, ERROR, TOLERANCES, digits
from tutorials import TUTORIALS, Tutorial

import smes
from smes._trace import _slot

ROWS = 101


def solve(odeint: Callable[..., Any], tutorial: Tutorial, tolerance: float, **options: Any) -> Any:
    fun, y0, end, args = tutorial
    options |= {"rtol": tolerance, "atol": tolerance, "tfirst": True, "mxstep": 100_000}
    return odeint(fun, y0, np.linspace(0, end, ROWS), args, **options)


def first_time(*args: Any, **options: Any) -> Any:
    """As if no function of this form had been solved before."""
    _slot.cache_clear()
    return smes.odeint(*args, **options)


def least_time(run: Callable[[float], Any], exact: Any) -> float:
    accurate = (
        it for it in TOLERANCES[4:] if (abs(run(it) - exact) / (1 + abs(exact))).max() <= ERROR
    )
    runs = [partial(run, it) for _, it in zip(range(CANDIDATES - 1), accurate, strict=False)]
    return min((min(timeit.repeat(run, number=1, repeat=7)) for run in runs), default=math.nan)


def main() -> None:
    warnings.simplefilter("ignore")
    print(
        "| function | traced | smes | odeint | first solve | untraced |\n|---|---|--:|--:|--:|--:|"
    )
    table = []
    for tutorial in TUTORIALS:
        exact = solve(scipy.integrate.odeint, tutorial, 1e-12, hmax=tutorial.end / 1000)
        solvers = smes.odeint, first_time, partial(smes.odeint, trace=False), scipy.integrate.odeint
        *ours, theirs = (least_time(partial(solve, it, tutorial), exact) for it in solvers)
        table.append([theirs / time for time in ours])
        is_traced = solve(smes.odeint, tutorial, ERROR, full_output=True)[1]["traced"]
        cells = [
            "yes" if is_traced else "no",
            f"{digits(1e6 * ours[0])} µs",
            *map(digits, table[-1]),
        ]
        print(f"| {tutorial.fun.__name__} |", " | ".join(cells), "|")
    columns = [[it for it in column if not math.isnan(it)] for column in zip(*table, strict=True)]
    print(
        "| **geometric mean** | | |",
        " | ".join(digits(statistics.geometric_mean(it)) for it in columns),
        "|",
    )
    print(
        "| slower on | | |",
        " | ".join(f"{sum(r < 1 for r in it)} of {len(it)}" for it in columns),
        "|",
    )


if __name__ == "__main__":
    main()
