"""A traced function gives what the function gives, and any other is called."""

import math
import random

import numpy as np
import pytest
import scipy.integrate
import scipy.interpolate
import scipy.sparse
import scipy.special
from numpy.testing import assert_allclose

import smes
from smes._formulas import COMPOSED, NUMBERS, TRUTHS

A = np.array([[-2.0, 1.0, 0.0], [1.0, -2.0, 1.0], [0.0, 1.0, -2.0]])
Y0 = [1.0, 0.5, -0.25]


def in_place(t, y):
    dy = np.zeros_like(y)
    dy[1:] += np.diff(y)
    dy[:-1] -= y[:-1] ** 3
    np.add.at(dy, [0, 0], t)
    dy *= 0.5
    return dy


def into_floats(t, y):
    dy = np.zeros(3)
    dy[:] = -y
    return dy


def swallows(t, y):
    try:
        return -y if y[0] > 0.7 else -2 * y
    except TypeError:
        return -y


def measured(t, y):
    try:
        return scipy.interpolate.interp1d([0.4, 0.7], [0, 3])(t) - y
    except ValueError:
        return -y


def deep(t, y):
    x = y[0]
    for _ in range(1500):
        x = np.sin(x) * 0.5 + x * 0.5
    return [-x, x, 0]


TRACED = {
    "matrix": lambda t, y: A @ y + y @ A + A.dot(y) + np.dot(A, y),
    "sums": lambda t, y: -y * (y.sum() + np.mean(y) + sum(y) + np.cumsum(y)[1] + y @ y),
    "norm": lambda t, y: -y / np.linalg.norm(y) * np.prod(y) - y.max() + np.min(y),
    "moves": lambda t, y: np.roll(y, 1) - np.concatenate([y[1:], [0.0]]) - np.hstack([t, y[:2]]),
    "pairs": lambda t, y: np.sin(y[None, :] - y[:, None]).sum(axis=1) - np.outer(y, y).mean(0),
    "array": lambda t, y: np.exp(-np.array([y[0], y[1] * t, y[2]])) - np.asarray(y),
    "switches": lambda t, y: np.where(y > 0.3, -y, 0.1 - y) + (t > 0.5) * np.clip(y, -0.1, 0.4),
    "scalars": lambda t, y: [np.where(t < 1, 1, y[0]), np.clip(t, 0, 1), np.float64(2) * -y[2]],
    "logic": lambda t, y: -y * ((t > 0.2) & (y[0] < 2) | (t > 9)) + (y > 5).astype(float),
    "constants": lambda t, y: (1, 0.5, np.float32(2)),
    "in place": in_place,
    "deep": deep,
    "interp": lambda t, y: (
        np.interp(t, [0.2, 0.5, 1, 1.5], [1, -2, 0, 3]) - np.interp(y, [0, 1], [0, 2])
    ),
    "types": lambda t, y: -y if isinstance(t, float) and np.isscalar(y[0]) else y,
}

CALLED = {
    "`if`": lambda t, y: -y if t < 1 else y,
    "`max`": lambda t, y: [-max(x, 0.2) for x in y],
    "`math`": lambda t, y: -y * math.exp(t),
    "array of floats": into_floats,
    "decides": swallows,
    "integer": lambda t, y: -y * [1, 2, 3][int(t)],
    "gamma": lambda t, y: -y * scipy.special.gamma(t + 1),
    "complex|NotImplemented|unsupported": lambda t, y: -y * (t * 1j).imag,
    ".": lambda t, y: scipy.sparse.csr_array(A) @ y,
    "..": lambda t, y: -np.linalg.solve(-A, y),
    "catches": measured,
}


def solve_beside_scipy(fun):
    given = dict(rtol=1e-9, atol=1e-9, t_eval=[0.7, 2])
    result = smes.solve_ivp(fun, (0, 2), Y0, **given)
    reference = scipy.integrate.solve_ivp(fun, (0, 2), Y0, **given | dict(rtol=1e-11, atol=1e-11))
    assert_allclose(result.y, reference.y, rtol=1e-6, atol=1e-6)
    return result


@pytest.mark.parametrize("name", TRACED)
def test_numpy_traces(name):
    result = solve_beside_scipy(TRACED[name])
    assert result.traced, result.trace_message


@pytest.mark.parametrize("reason", CALLED)
def test_the_rest_is_called_and_the_result_says_why(reason):
    result = solve_beside_scipy(CALLED[reason])
    assert not result.traced
    with pytest.raises(smes.TraceError, match=reason):
        smes.Model.from_function(CALLED[reason], (0, 2), Y0)


@pytest.mark.parametrize("name", sorted({*NUMBERS, *TRUTHS, *COMPOSED} - {"modulo", "where"}))
def test_each_ufunc_has_numpys_values(name):
    ufunc = getattr(np, name, None) or getattr(scipy.special, name)
    values = [-2.5, -1.0, -0.3, -1e-12, 0.0, 1e-12, 0.5, 1.0, 1.5, 7.25]
    rng, tried = random.Random(1), 0
    for _ in range(40):
        y0 = rng.choices(values, k=getattr(ufunc, "nin", 3))

        def fun(t, y):
            operands = [x > 0 for x in y] if name.startswith(("bitwise", "invert")) else y
            return [ufunc(*operands)] * len(y)

        with np.errstate(all="ignore"):
            if np.isfinite(fun(0, np.array(y0))[0]):
                # That compares the model with a real call.
                smes.Model.from_function(fun, (0, 1), y0)
                tried += 1
    assert tried > 5


def test_every_solve_traces_anew():
    rate = {"k": 1.0}

    def fun(t, y):
        return -rate["k"] * y

    for rate["k"] in 1.0, 3.0:
        assert_allclose(smes.solve_ivp(fun, (0, 1), [1]).y[0, -1], np.exp(-rate["k"]), rtol=1e-5)


def test_hidden_state_is_not_frozen():
    calls = iter(range(10**9))
    result = smes.solve_ivp(lambda t, y: [1 + 1e-9 * next(calls)], (0, 1), [0])
    assert not result.traced and "hidden state" in result.trace_message

    def by_type(t, y):
        return [2.0 if type(t) is np.float64 and t > 0.5 else 1.0]

    result = smes.solve_ivp(by_type, (0, 1), [0], rtol=1e-8)
    assert not result.traced
    assert_allclose(result.y[0, -1], 1.5, atol=1e-4)


def test_a_function_that_keeps_a_log_sees_every_call():
    log = []
    result = smes.solve_ivp(lambda t, y: log.append((t, 2 * y[0] + 1)) or -y, (1, 2), [3])
    assert not result.traced and len(log) > result.nfev
    assert_allclose(np.array(log, float)[0], [1, 7])
    assert log[0][1] + 1 == 8


def test_a_traced_pulse_is_not_stepped_over():
    result = smes.solve_ivp(lambda t, y: [np.where(abs(t - 70) < 1e-3, 500, 0)], (0, 100), [0])
    assert_allclose(result.y[0, -1], 1, rtol=1e-6)


def test_a_large_grid_traces_and_a_large_dense_matrix_does_not():
    size = 2000
    mode = np.sin(np.pi * np.arange(1, size + 1) / (size + 1))
    rate = 4 * (size + 1) ** 2 * np.sin(np.pi / (2 * size + 2)) ** 2

    def heat(t, u):
        return np.diff(np.pad(u, 1), 2) * (size + 1) ** 2

    result = smes.solve_ivp(heat, (0, 0.1), mode)
    assert result.traced, result.trace_message
    assert_allclose(result.y[:, -1], mode * np.exp(-0.1 * rate), atol=1e-5)
    mean = np.full((300, 300), -1 / 300)
    result = smes.solve_ivp(lambda t, y: mean @ y, (0, 1), np.ones(300))
    assert "too many operations" in result.trace_message
    assert_allclose(result.y[:, -1], np.exp(-1), rtol=1e-5)


def test_an_event_may_switch_what_the_function_reads():
    valve = {"flow": 1.0}

    def closes(t, y):
        if t >= 1:
            valve["flow"] = 0.0
        return 1.0

    result = smes.solve_ivp(lambda t, y: [valve["flow"]], (0, 2), [0], events=closes, max_step=0.01)
    assert "event" in result.trace_message
    assert_allclose(result.y[0, -1], 1, atol=0.02)
    assert smes.solve_ivp(lambda t, y: -y, (0, 2), [1], events=lambda t, y: y[0] - 0.5).traced


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("clean", [np.nan_to_num, lambda x: np.fmax(x, 0)])
def test_a_function_may_remove_its_own_nan(clean):
    result = smes.solve_ivp(lambda t, y: [clean(np.sqrt(1 - t))], (0, 2), [0], rtol=1e-8, atol=1e-8)
    assert result.success
    assert_allclose(result.y[0, -1], 2 / 3, rtol=1e-5)


@pytest.mark.parametrize("points", [101, 2001])
def test_a_pulse_in_a_measured_input_is_not_stepped_over(points):
    times, values = np.linspace(0, 10, points), np.zeros(points)
    values[50] = (points - 1) / 10
    result = smes.solve_ivp(lambda t, y: [np.interp(t, times, values)], (0, 10), [0])
    assert result.traced
    assert_allclose(result.y[0, -1], 1, rtol=1e-6)


def test_a_measured_input_may_jump():
    def fun(t, y):
        return [np.interp(t, [1, 3, 3, 3.5, 3.5, 8], [0, 0, 2, 2, 0, 0], left=4, right=-1)]

    result = smes.Model.from_function(fun, (0, 10), [0]).solve()
    assert_allclose(result.y[0, -1], 4 + 1 - 2, rtol=1e-6)


def test_a_long_measured_input_costs_what_its_kinks_do():
    times = np.linspace(0, 10, 1_000_001)
    step, ramp = np.where(times < 4, 0.0, 1.0), np.abs(times - 4)

    def fun(t, y):
        return [np.interp(t, times, step) - y[0], np.interp(t, times, ramp)]

    result = smes.solve_ivp(fun, (0, 10), [0, 0])
    assert result.traced and result.nfev < 500
    assert_allclose(result.y[:, -1], [1 - np.exp(-6), 26], rtol=1e-5)
