"""Prints the time that smes and other Python solvers take to an error of 1e-6.

scikit-sundae and numbalsoda are measured if they are installed.
"""

import math
import statistics
import time
import warnings
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
import scipy.integrate
from problems import PROBLEMS, Problem

import smes

ERROR = 1e-6
TOLERANCES = [10 ** (-half / 2) for half in range(2, 23)]

# So many of the loosest tolerances that reach the error are timed, each for so many rounds.
CANDIDATES, ROUNDS = 3, 12

# Explicit methods would take a million steps.
SCIPY_METHODS = ("LSODA", "BDF", "Radau")

COLUMNS = ("smes untraced", "solve_ivp", "odeint", "scikit-sundae", "numbalsoda", "with compiling")

# Takes rtol and atol, and gives the end state.
Solver = Callable[[float, float], Any]


def with_ivp(solve: Callable[..., Any], problem: Problem, **options: Any) -> Solver:
    span = 0.0, problem.end
    return lambda r, a: solve(problem.fun, span, problem.y0, rtol=r, atol=a, **options).y[:, -1]


def with_odeint(problem: Problem) -> Solver:
    solve = partial(scipy.integrate.odeint, problem.fun, problem.y0, [0.0, problem.end])
    return lambda rtol, atol: solve(rtol=rtol, atol=atol, tfirst=True, mxstep=100_000)[-1]


def with_sundae(problem: Problem) -> Solver:
    from sksundae.cvode import CVODE

    def slopes(t: float, y: Any, dy: Any) -> None:
        dy[:] = problem.fun(t, y)

    span, y0 = np.array([0.0, problem.end]), np.array(problem.y0)
    return lambda r, a: CVODE(slopes, rtol=r, atol=a, max_num_steps=100_000).solve(span, y0).y[-1]


def with_numbalsoda(problem: Problem) -> tuple[Solver, float]:
    """The solver, and the time that it takes to compile the function."""
    import numba
    from numbalsoda import lsoda, lsoda_sig

    started, size = time.perf_counter(), len(problem.y0)
    fun = numba.njit(inline="always")(problem.fun)

    def slopes(t: float, y: Any, dy: Any, _: Any) -> None:
        for index, slope in enumerate(fun(t, numba.carray(y, (size,)))):
            dy[index] = slope

    compiled = numba.cfunc(lsoda_sig)(slopes)
    seconds = time.perf_counter() - started
    y0, span, data = np.array(problem.y0), np.array([0.0, problem.end]), np.zeros(1)
    return lambda r, a: lsoda(compiled.address, y0, span, data, r, a, 100_000)[0][-1], seconds


def measure(problem: Problem) -> dict[str, float]:
    solvers = {
        "smes": with_ivp(smes.solve_ivp, problem),
        "smes untraced": with_ivp(smes.solve_ivp, problem, trace=False),
        **{m: with_ivp(scipy.integrate.solve_ivp, problem, method=m) for m in SCIPY_METHODS},
        "odeint": with_odeint(problem),
    }
    if find_spec("sksundae"):
        solvers["scikit-sundae"] = with_sundae(problem)
    if find_spec("numbalsoda"):
        solvers["numbalsoda"], compiling = with_numbalsoda(problem)
    runs = [(name, run) for name, solver in solvers.items() for run in accurate(solver, problem)]
    best = dict.fromkeys(solvers, math.inf)
    for name, run in runs * ROUNDS:
        # The first call warms the caches that other solvers have used.
        for _ in range(3 if best[name] < 0.01 else 1):
            started = time.perf_counter()
            run()
            best[name] = min(best[name], time.perf_counter() - started)
    best["solve_ivp"] = min(best.pop(method) for method in SCIPY_METHODS)
    if "numbalsoda" in best:
        best["with compiling"] = best["numbalsoda"] + compiling
    return best


def accurate(solver: Solver, problem: Problem) -> list[Callable[[], Any]]:
    exact, runs = problem.exact(), list[Callable[[], Any]]()
    for tolerance in TOLERANCES:
        run = partial(solver, tolerance, tolerance * problem.share)
        if len(runs) < CANDIDATES and max(abs(run() - exact) / (1 + abs(exact))) <= ERROR:
            runs.append(run)
    return runs


def main() -> None:
    warnings.simplefilter("ignore")
    rows = {problem.fun.__name__: measure(problem) for problem in PROBLEMS}
    others = [name for name in COLUMNS if name in rows["kaps"]]
    print("| problem | smes |", " | ".join(others), "|\n|---|--:|" + "--:|" * len(others))
    for name, row in rows.items():
        ratios = " | ".join(digits(row[other] / row["smes"]) for other in others)
        print(f"| {name} | {digits(1e6 * row['smes'])} µs | {ratios} |")
    means = [statistics.geometric_mean(r[o] / r["smes"] for r in rows.values()) for o in others]
    print("| **geometric mean** | |", " | ".join(f"**{digits(mean)}**" for mean in means), "|")


def digits(value: float) -> str:
    return f"{float(f'{value:.3g}'):,g}"


if __name__ == "__main__":
    main()
