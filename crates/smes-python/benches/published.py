"""Times published SBML models beside libroadrunner: read and solved once, and then again and again.

    python published.py FOLDER

The folder has files NAME.xml, such as those of the BioModels database. Each is run to t = 100 for
101 rows, with each solver's default tolerances. One line of CSV is printed for each model, and a
summary goes to standard error. A model counts if both solve it, and agree within 1e-3.
"""

import sys
import time
import timeit
import warnings
from collections.abc import Callable
from pathlib import Path
from statistics import geometric_mean

import numpy as np
import roadrunner

import smes

ROWS = np.linspace(0, 100, 101)
SIZES = {"up to 5": range(6), "6 to 20": range(6, 21), "over 20": range(21, sys.maxsize)}


def fastest(work: Callable[[], object]) -> float:
    """The least time among the repeats that fill about a fiftieth of a second."""
    repeats = max(3, int(0.02 / timeit.timeit(work, number=1)))
    return min(timeit.repeat(work, number=1, repeat=repeats))


def measure(path: Path) -> tuple[int, float, float, float, float]:
    """The states, and the times of a first and of a later solve: ours, and then the peer's."""
    started = time.perf_counter()
    model = smes.Model.read(path)
    result = model.solve(t_eval=ROWS)
    between = time.perf_counter()
    peer = roadrunner.RoadRunner(str(path))
    rows = peer.simulate(times=ROWS)
    ended = time.perf_counter()
    if not result.success:
        raise RuntimeError(result.message)
    for name in set(rows.colnames) & set(result.columns):
        size = np.abs(rows[name]).max()
        if not np.allclose(result.columns[name], rows[name], 1e-3, 1e-3 * size + 1e-9):
            raise RuntimeError(f"the two differ in {name}")

    def solve_by_peer() -> None:
        peer.resetAll()
        peer.simulate(ROWS[0], ROWS[-1], len(ROWS))

    again = fastest(lambda: model.solve(t_eval=ROWS))
    return len(model.states), between - started, again, ended - between, fastest(solve_by_peer)


def main(folder: Path) -> None:
    found = []
    print("model,states,first,repeated,libroadrunner first,libroadrunner repeated")
    for path in sorted(folder.glob("*.xml")):
        try:
            found.append(measure(path))
            print(path.stem, *found[-1], sep=",", flush=True)
        except (RuntimeError, ValueError) as error:
            print(f"{path.stem}: {str(error).splitlines()[0]:.150}", file=sys.stderr)
    for label, sizes in (SIZES | {"any number of": range(sys.maxsize)}).items():
        if group := [it for it in found if it[0] in sizes]:
            first, later = ([it[3 + i] / it[1 + i] for it in group] for i in (0, 1))
            print(
                f"{len(group)} models of {label} states, libroadrunner over smes: "
                f"first {geometric_mean(first):.1f}, at least {min(first):.1f}; "
                f"repeated {geometric_mean(later):.2f}, below 1 for {sum(it < 1 for it in later)}",
                file=sys.stderr,
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore", smes.Notice)
    main(Path(sys.argv[1]))
