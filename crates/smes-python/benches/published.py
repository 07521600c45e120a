"""Times published models as a fit does: read once, and then solved again and again.

    python published.py FOLDER

The folder has NAME.ode for each model and, for libroadrunner, the same model as NAME.xml. Its
`expected.jsonl` may give each `model` an `atol`. One line of CSV is printed for each model, and a
summary goes to standard error.
"""

import json
import sys
import timeit
import warnings
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from statistics import geometric_mean

import numpy as np
import roadrunner

import smes

ROWS = np.linspace(0, 100, 101)


def fastest(work: Callable[[], object]) -> float:
    """The least time among the repeats that fill about a twentieth of a second."""
    repeats = max(5, int(0.05 / timeit.timeit(work, number=1)))
    return min(timeit.repeat(work, number=1, repeat=repeats))


def measure(path: Path, atol: float) -> tuple[int, float, float, float]:
    """The states, and the times of a first solve with reading, a later one, and the peer's."""
    model, peer = smes.Model.read(path), roadrunner.RoadRunner(str(path.with_suffix(".xml")))
    peer.integrator.setValue("relative_tolerance", 1e-6)
    peer.integrator.setValue("absolute_tolerance", atol)

    def solve(model: smes.Model) -> None:
        if not (result := model.solve(t_eval=ROWS, atol=atol)).success:
            raise ValueError(f"{path}: {result.message}")

    def solve_by_peer() -> None:
        peer.reset()
        peer.simulate(ROWS[0], ROWS[-1], len(ROWS))

    first = fastest(lambda: solve(smes.Model.read(path)))
    return len(model.states), first, fastest(lambda: solve(model)), fastest(solve_by_peer)


def main(folder: Path) -> None:
    listed = folder / "expected.jsonl"
    lines = listed.read_text().splitlines() if listed.exists() else []
    atols = {entry["model"]: entry["atol"] for entry in map(json.loads, lines)}
    ratios = defaultdict(list)
    print("model,states,first,repeated,libroadrunner")
    for path in sorted(p for p in folder.glob("*.ode") if p.with_suffix(".xml").exists()):
        try:
            states, first, ours, theirs = measure(path, atols.get(path.stem, 1e-9))
        except RuntimeError:
            print(f"libroadrunner fails on {path.stem}", file=sys.stderr)
            continue
        print(path.stem, states, first, ours, theirs, sep=",")
        size = "up to 5" if states <= 5 else "6 to 20" if states <= 20 else "over 20"
        for group in "any number of", size:
            ratios[group].append(theirs / ours)
    for group, values in ratios.items():
        print(
            f"{len(values)} models of {group} states: libroadrunner over smes is "
            f"{geometric_mean(values):.2f}, and below 0.5 for {sum(v < 0.5 for v in values)}",
            file=sys.stderr,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", smes.Notice)
    main(Path(sys.argv[1]))
