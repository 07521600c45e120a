"""The eight small stiff problems, as people write them for SciPy."""

import csv
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

EPS = 1e-6
REFERENCE = Path(__file__).parents[3] / "tests/reference/solutions.csv"


def adaptive_control(t: float, x: Any) -> Any:
    y, k, z = x
    return [-y + z, y**2, (-z - k * y) / EPS]


def kaps(t: float, y: Any) -> Any:
    return [-(1 / EPS + 2) * y[0] + y[1] ** 2 / EPS, y[0] - y[1] - y[1] ** 2]


def cubic(t: float, y: Any) -> Any:
    x, z = y
    off = z - x**2
    return [-z, (-off - off**3) / EPS]


def michaelis_menten(t: float, y: Any) -> Any:
    s, c = y
    return [-s + (s + 0.5) * c, (s - (s + 1) * c) / EPS]


def van_der_pol(t: float, y: Any) -> Any:
    return [y[1], ((1 - y[0] ** 2) * y[1] - y[0]) / EPS]


def robertson(t: float, y: Any) -> Any:
    a, b, c = y
    return [-0.04 * a + 1e4 * b * c, 0.04 * a - 1e4 * b * c - 3e7 * b**2, 3e7 * b**2]


def actuator(t: float, y: Any) -> Any:
    q, p, f, g = y
    return [p, -np.sin(q) + f, g / EPS, (-2 * q - p - f - g) / EPS]


def hires(t: float, y: Any) -> Any:
    y1, y2, y3, y4, y5, y6, y7, y8 = y
    return [
        -1.71 * y1 + 0.43 * y2 + 8.32 * y3 + 0.0007,
        1.71 * y1 - 8.75 * y2,
        -10.03 * y3 + 0.43 * y4 + 0.035 * y5,
        8.32 * y2 + 1.71 * y3 - 1.12 * y4,
        -1.745 * y5 + 0.43 * y6 + 0.43 * y7,
        -280 * y6 * y8 + 0.69 * y4 + 1.71 * y5 - 0.43 * y6 + 0.69 * y7,
        280 * y6 * y8 - 1.81 * y7,
        -280 * y6 * y8 + 1.81 * y7,
    ]


class Problem(NamedTuple):
    fun: Callable[[float, Any], Any]
    y0: list[float]
    end: float
    # atol over rtol.
    share: float = 1.0

    def exact(self) -> Any:
        """The end state, from an independent solver."""
        with REFERENCE.open() as file:
            rows = [row for row in csv.reader(file) if row[:2] == [self.fun.__name__, ""]]
        return np.array([float(row[4]) for row in rows if float(row[2]) == self.end])


PROBLEMS = [
    Problem(adaptive_control, [1.0, 0.0, 0.0], 5.0),
    Problem(kaps, [1.0, 1.0], 1.0),
    Problem(cubic, [1.0, 1.0], 2.0),
    Problem(michaelis_menten, [1.0, 0.0], 10.0),
    Problem(van_der_pol, [2.0, 0.0], 2.0),
    Problem(robertson, [1.0, 0.0, 0.0], 40.0, 1e-3),
    Problem(actuator, [2.0, 0.0, 0.0, 0.0], 5.0),
    Problem(hires, [1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0057], 321.8122),
]
