"""Right-hand sides as tutorials write them: stiff and not, of 1 to 200 states."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from math import cos, exp, sin
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import signal, sparse
from scipy.interpolate import CubicSpline, PchipInterpolator, interp1d


class Tutorial(NamedTuple):
    fun: Callable[..., Any]
    y0: Any
    end: float
    args: tuple[Any, ...] = ()


DAYS = np.linspace(0, 30, 31)
WEATHER = pd.DataFrame({"day": DAYS, "warmth": 15 + 8 * np.sin(DAYS) + 3 * np.cos(2.7 * DAYS)})
LINES, SPLINE = (
    interp1d(DAYS, WEATHER.warmth, fill_value="extrapolate"),
    CubicSpline(DAYS, WEATHER.warmth),
)
FEED = PchipInterpolator([0, 5, 10, 20, 30], [0, 0.1, 0.5, 0.6, 0.2])
LAPLACIAN = sparse.diags([1.0, -2, 1], [-1, 0, 1], shape=(200, 200), format="csr") * 201**2
FREQUENCIES = np.sin(np.arange(30.0) ** 2)
RATES = np.array([[-1.2, 0.4, 0.1], [0.9, -0.5, 0], [0.1, 0, -0.1]])


def logistic(t: float, y: Any, r: float, capacity: float) -> Any:
    return r * y * (1 - y / capacity)


def predators(t: float, z: Any, a: float, b: float, c: float, d: float) -> Any:
    x, y = z
    return [a * x - b * x * y, -c * y + d * x * y]


def lockdown(t: float, y: Any, p: dict[str, float]) -> Any:
    s, e, i, _ = y
    beta = p["beta"] * 0.3 if 30 <= t < 90 else p["beta"]
    return (
        -beta * s * i,
        beta * s * i - p["sigma"] * e,
        p["sigma"] * e - p["gamma"] * i,
        p["gamma"] * i,
    )


def pendulum(t: float, y: Any) -> Any:
    return [y[1], -0.25 * y[1] - 5 * math.sin(y[0]) + 0.5 * math.cos(2 * t)]


def double_pendulum(t: float, y: Any) -> Any:
    a, b, p, q = y
    mass = np.array([[2, cos(a - b)], [cos(a - b), 1]])
    force = np.array([-(q**2) * sin(a - b) - 19.62 * sin(a), p**2 * sin(a - b) - 9.81 * sin(b)])
    return np.concatenate([[p, q], np.linalg.solve(mass, force)])


def gates(v: float) -> list[tuple[float, float]]:
    return [
        (0.1 * (v + 40) / (1 - exp(-(v + 40) / 10)), 4 * exp(-(v + 65) / 18)),
        (0.07 * exp(-(v + 65) / 20), 1 / (1 + exp(-(v + 35) / 10))),
        (0.01 * (v + 55) / (1 - exp(-(v + 55) / 10)), 0.125 * exp(-(v + 65) / 80)),
    ]


def neuron(t: float, y: Any) -> Any:
    v, m, h, n = y
    current = 10 if t > 5 and t < 40 else 0
    dv = current - 120 * m**3 * h * (v - 50) - 36 * n**4 * (v + 77) - 0.3 * (v + 54.4)
    return [dv] + [a * (1 - x) - b * x for (a, b), x in zip(gates(v), y[1:], strict=True)]


def tanks(t: float, h: Any) -> Any:
    first, second = 0.4 * math.sqrt(max(h[0], 0)), 0.3 * math.sqrt(max(h[1], 0))
    return [0.5 - first, first - second]


def cruise(t: float, y: Any) -> Any:
    v, integral = y
    throttle = min(max(0.5 * (25 - v) + 0.1 * integral, 0), 1)
    return [2 * throttle - 0.001 * v * abs(v), 25 - v]


def infusions(t: float, y: Any) -> Any:
    rate = 0
    for start in (0, 12, 24, 36):
        if start <= t < start + 2:
            rate = 50
    return [rate - 0.5 * y[0] + 0.1 * y[1], 0.3 * y[0] - 0.1 * y[1]]


def house(t: float, y: Any) -> Any:
    return [(LINES(t) - y[0]) / 2 + 0.5 * (y[1] - y[0]), 0.1 * (y[0] - y[1])]


def lake(t: float, y: Any) -> Any:
    return [0.02 * SPLINE(t) * y[0] * (1 - y[0]) - 0.1 * y[0]]


def soil(t: float, y: Any) -> Any:
    return 0.7 * (np.interp(t, WEATHER.day, WEATHER["warmth"]) - y)


def fed_batch(t: float, y: Any) -> Any:
    cells, sugar, volume = y
    growth, dilution = 0.3 * sugar / (1 + sugar) * cells, float(FEED(t)) / volume
    return [growth - dilution * cells, dilution * (20 - sugar) - 2 * growth, FEED(t)]


def chopper(t: float, y: Any) -> Any:
    return [(6 + 6 * signal.square(2 * np.pi * t, 0.4) - y[1]) / 2, y[0] - y[1] / 2]


def ramps(t: float, y: Any) -> Any:
    return [y[1], signal.sawtooth(t) - 4 * y[0] - 0.5 * y[1]]


def rod(t: float, u: Any) -> Any:
    return LAPLACIAN @ u + u * (1 - u)


def wall(t: float, u: Any) -> Any:
    du = np.zeros(len(u))
    for i in range(1, len(u) - 1):
        du[i] = 2500 * (u[i - 1] - 2 * u[i] + u[i + 1])
    return du


def brusselator(t: float, y: Any) -> Any:
    u, v = y[:50], y[50:]
    du, dv = np.empty(50), np.empty_like(v)
    du[:] = 1 + u**2 * v - 4 * u + 50 * (np.roll(u, 1) - 2 * u + np.roll(u, -1))
    dv[:] = 3 * u - u**2 * v + 50 * (np.roll(v, 1) - 2 * v + np.roll(v, -1))
    return np.hstack((du, dv))


def kuramoto(t: float, phases: Any) -> Any:
    return FREQUENCIES + 2 / 30 * np.sin(phases[None, :] - phases[:, None]).sum(axis=1)


def orbit(t: float, y: Any) -> Any:
    return np.concatenate((y[2:], -y[:2] / np.linalg.norm(y[:2]) ** 3))


def compartments(t: float, y: Any) -> Any:
    return RATES.dot(y) + np.array([np.exp(-t), 0, 0])


@dataclass
class Reactor:
    coolant: float = 295.0

    def rate(self, a: float, temperature: float) -> float:
        return 7.2e10 * math.exp(-8750 / temperature) * a

    def reactor(self, t: float, y: Any) -> Any:
        rate = self.rate(*y)
        return [1 - y[0] - rate, 350 - y[1] + 209 * rate + 2.09 * (self.coolant - y[1])]


def bouncing(t: float, y: Any) -> Any:
    if y[0] < 0:
        return [y[1], -9.81 - 1e4 * y[0] - 5 * y[1]]
    return [y[1], -9.81]


def robertson(t: float, y: Any, k: Any) -> Any:
    dy = np.empty(3)
    dy[0] = -k[0] * y[0] + k[2] * y[1] * y[2]
    dy[2] = k[1] * y[1] ** 2
    dy[1] = -dy[0] - dy[2]
    return dy


def logged(t: float, y: Any, log: list[float]) -> Any:
    log.append(t)
    del log[:-5]
    return [y[1], 5 * (1 - y[0] ** 2) * y[1] - y[0]]


GRID = np.linspace(0, 1, 202)[1:-1]

TUTORIALS = [
    Tutorial(logistic, [0.1], 20, (0.8, 10.0)),
    Tutorial(predators, [10, 5], 15, (1.5, 1, 3, 1)),
    Tutorial(lockdown, [0.999, 0, 0.001, 0], 200, ({"beta": 0.5, "sigma": 0.2, "gamma": 0.1},)),
    Tutorial(pendulum, [3, 0], 20),
    Tutorial(double_pendulum, [0.5, 0.3, 0, 0], 10),
    Tutorial(neuron, [-65, 0.05, 0.6, 0.32], 50),
    Tutorial(tanks, [0.1, 0.1], 60),
    Tutorial(cruise, [0, 0], 100),
    Tutorial(infusions, [0, 0], 48),
    Tutorial(house, [20, 20], 30),
    Tutorial(lake, [0.05], 30),
    Tutorial(soil, [10], 30),
    Tutorial(fed_batch, [0.1, 10, 1], 30),
    Tutorial(chopper, [0, 0], 10),
    Tutorial(ramps, [0, 0], 30),
    Tutorial(rod, np.sin(np.pi * GRID), 0.2),
    Tutorial(wall, [1] + [0] * 50, 0.5),
    Tutorial(brusselator, np.r_[1 + np.sin(2 * np.pi * GRID[::4]), [3] * 50], 10),
    Tutorial(kuramoto, np.arange(30.0), 20),
    Tutorial(orbit, [0.6, 0, 0, 1.5], 20),
    Tutorial(compartments, [1, 0, 0], 24),
    Tutorial(Reactor().reactor, [0.5, 350], 10),
    Tutorial(bouncing, [1, 0], 3),
    Tutorial(robertson, [1, 0, 0], 1e5, (np.array([0.04, 3e7, 1e4]),)),
    Tutorial(logged, [2, 0], 30, ([],)),
]
