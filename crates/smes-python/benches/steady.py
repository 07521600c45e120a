"""Times steady states beside a long run of libroadrunner.

    python steady.py FOLDER

The folder has SBML files NAME.xml. The peer runs to t = 1e9 at its default tolerances. Models count
on which both come to rest.
"""

import sys
from pathlib import Path
from statistics import geometric_mean

import numpy as np
import roadrunner
from published import fastest

import smes


def measure(path: Path) -> float | None:
    """The peer's time over that of smes."""
    model = smes.Model.read(path)
    model.steady(max_evaluations=100_000)
    peer = roadrunner.RoadRunner(str(path))
    peer.integrator.setValue("maximum_num_steps", 100_000)

    def run_long() -> np.ndarray:
        peer.resetAll()
        return np.array(peer.simulate(0, 1e9, 3))

    _, halfway, end = run_long()[:, 1:]
    rests = np.allclose(halfway, end, rtol=1e-4)
    return fastest(run_long) / fastest(model.steady) if rests else None


def main(folder: Path) -> None:
    ratios = []
    for path in sorted(folder.glob("*.xml")):
        try:
            ratios += [ratio] if (ratio := measure(path)) else []
        except (RuntimeError, ValueError) as error:
            print(f"{path.stem}: {error}", file=sys.stderr)
    print(
        f"{len(ratios)} models: libroadrunner over smes is {geometric_mean(ratios):.2f}, "
        f"and below 1 for {sum(ratio < 1 for ratio in ratios)}"
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
