"""Fits two rates of an SBML model to the response of a cell that was at rest before a stimulus."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

import smes

MODEL = smes.Model.read(Path(__file__).parent / "models" / "receptor.xml")
NAMES = ["k_in", "decay.k"]  # the second is a local parameter of the reaction `decay`
TIMES = np.linspace(0.25, 12, 48)
BEFORE = {"[Ligand]": 0.1}


def simulate(values: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The signal and its derivatives. The rest before the stimulus depends on the rates too."""
    variant = MODEL.with_values(dict(zip(NAMES, values, strict=True)))
    result = variant.solve(t_eval=TIMES, sensitivities=NAMES, from_steady=BEFORE)
    if not result.success:
        raise RuntimeError(result.message)
    derivatives = [result.columns[f"d[Signal]/d{name}"] for name in NAMES]
    return result.columns["[Signal]"], np.transpose(derivatives)


print("at rest:", MODEL.with_values(BEFORE).steady().columns)
truth = np.array([MODEL.parameters[name] for name in NAMES])
data = simulate(truth)[0] + np.random.default_rng(1).normal(0, 0.003, len(TIMES))
fit = least_squares(
    lambda values: simulate(values)[0] - data,
    [0.2, 4.0],
    jac=lambda values: simulate(values)[1],
    bounds=(0, np.inf),
)
for name, found, true in zip(NAMES, fit.x, truth, strict=True):
    print(f"{name} = {found:.3f}; the data were made with {true}")
