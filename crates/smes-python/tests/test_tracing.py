"""A traced function gives what the function gives, and any other is called."""

import collections
import functools
import math
import operator
import random
import sys
import types

import numpy as np
import pytest
import scipy.integrate
import scipy.interpolate
import scipy.signal
import scipy.sparse
import scipy.special
from numpy.testing import assert_allclose
from tutorials import TUTORIALS

import smes
from smes._trace import _slot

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


def guarded(t, y):
    if y[0] > 100:
        raise ValueError(f"{y[0]:.1f} is too large")
    if t < 1:
        rate = 1
    elif t >= 1:
        rate = 2
    return -rate * y


def halved(array):
    alias = array
    alias /= 2
    return array


def imports(t, y):
    from math import tanh

    with np.errstate(all="ignore"):
        return [-tanh(x) for x in y]


class Plant:
    gain = 2.0

    def __init__(self):
        self.settings = types.SimpleNamespace(rates=[1, 2, 3])

    @property
    def rates(self):
        return np.array(self.settings.rates) * self.gain

    @staticmethod
    def limited(x):
        return x if -0.4 < x < 0.4 or x > 9 else math.copysign(0.4, x)

    def __call__(self, t, y):
        return -self.rates * [self.limited(x) for x in y]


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
    "if": lambda t, y: -y if t < 1 else y,
    "max": lambda t, y: [-max(x, 0.2) * min([1, t, 2]) for x in y],
    "math": lambda t, y: -y * math.exp(t),
    "zeros": into_floats,
    "guarded": guarded,
    "imports": imports,
    "object": Plant(),
    "index": lambda t, y: -y * A[1][int(t)] + A[0][np.searchsorted([0.5, 1.5], t)],
    "sparse": lambda t, y: 2 * scipy.sparse.csr_array(A) @ y + y @ scipy.sparse.csc_matrix(A),
    "solve": lambda t, y: -np.linalg.solve(-A, y) + np.linalg.inv(A - np.diag(y * y)) @ y,
    "waves": lambda t, y: scipy.signal.square(9 * t, 0.3) + scipy.signal.sawtooth(7 * t, 0.5) - y,
    "pieces": lambda t, y: (
        np.piecewise(y, [y < 0.4, y < 0], [np.sinc, 2, lambda x: x]) - np.isclose(t, 9)
    ),
    "no axes": lambda t, y: -y * math.cos(np.asarray(t)) * halved(np.array(t)),
    "splev": lambda t, y: (
        scipy.interpolate.splev(t, scipy.interpolate.splrep(range(5), [0, 1, 0, 2, 1])) - y
    ),
    "scalar": lambda t, y: -y[0],
    "periodic": lambda t, y: np.interp(t, [0.1, 0.3], [1, 2], period=0.5) - y,
    "interp": lambda t, y: (
        np.interp(t, [0.2, 0.5, 1, 1.5], [1, -2, 0, 3]) - np.interp(y, [0, 1], [0, 2])
    ),
    "types": lambda t, y: -y if isinstance(t, float) and np.isscalar(y[0]) else y,
}

CALLED = {
    "catches": swallows,
    "integer": lambda t, y: -y * [1, 2, 3][int(t)],
    "`print`": lambda t, y: print(end="") or -y,
    "unsigned": lambda t, y: (np.array([200, 100, 0], np.uint8) * (t > 9) * 2) - y,
    "type of": lambda t, y: -y * isinstance(int(t), int),
    "fmax": lambda t, y: -np.fmax(y, 0),
    "booleans": lambda t, y: np.diff(y > 0.3)[0] * 0.1 - y,
    "bitwise": lambda t, y: (np.where(y > 9, 1, 2) | 1) - y,
    "ways": lambda t, y: -y * sum(1 for k in range(30) if y[0] * k > 99),
    "gamma": lambda t, y: -y * scipy.special.gamma(t + 1),
    "complex": lambda t, y: -y * (t * 1j).imag,
    "`measured` catches": measured,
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


@pytest.mark.parametrize("tutorial", TUTORIALS, ids=lambda tutorial: tutorial.fun.__name__)
def test_tutorials_trace_and_agree_with_scipy(tutorial):
    fun, y0, end, args = tutorial
    result = smes.solve_ivp(fun, (0, end), y0, args=args, rtol=1e-8, atol=1e-8)
    assert result.traced == (fun.__name__ != "logged"), result.trace_message
    given = dict(tfirst=True, rtol=1e-10, atol=1e-10, hmax=end / 200, mxstep=100_000)
    reference = scipy.integrate.odeint(fun, y0, [0, end], args, **given)[-1]
    assert_allclose(result.y[:, -1], reference, rtol=1e-4, atol=1e-5)


X, VALUES = [0, 0.3, 0.5, 1.2, 1.5, 1.8], [1, -2, 0.5, 3, 3, 1]
INTERPOLANTS = {
    **{
        f"{kind} {fill}": scipy.interpolate.interp1d(
            X, VALUES, kind, bounds_error=False, fill_value=fill
        )
        for kind in ["linear", "nearest", "next", "zero", "quadratic", "cubic"]
        for fill in [(4, 5), "extrapolate"]
        if (kind, fill) != ("next", "extrapolate")
    },
    "previous": scipy.interpolate.interp1d([0, 1, 2], [1, 2, 3], "previous"),
    "columns": scipy.interpolate.interp1d([0, 1, 2], A * A, axis=0),
    "spline": scipy.interpolate.CubicSpline(X, VALUES),
    "splines": scipy.interpolate.CubicSpline([0, 1, 2], A * A),
    "periodic": scipy.interpolate.CubicSpline(X, VALUES, bc_type="periodic"),
    "pchip": scipy.interpolate.PchipInterpolator(X, VALUES),
    "akima": scipy.interpolate.Akima1DInterpolator([*X, 2], [*VALUES, 0]),
    "b-spline": scipy.interpolate.make_interp_spline(X, VALUES),
    "held": scipy.interpolate.InterpolatedUnivariateSpline(X, VALUES, ext="const"),
    "through": scipy.interpolate.InterpolatedUnivariateSpline(X, VALUES),
    "smoothing": scipy.interpolate.UnivariateSpline(X, VALUES, s=0.5),
}


@pytest.mark.parametrize("name", INTERPOLANTS)
def test_scipys_interpolants_trace(name):
    curve = INTERPOLANTS[name]
    result = solve_beside_scipy(lambda t, y: curve(t) - y)
    assert result.traced, result.trace_message


def test_a_spline_may_read_a_state():
    curve = INTERPOLANTS["spline"]
    assert solve_beside_scipy(lambda t, y: 0.3 - 0.02 * curve(y) + 0.01 * curve(y[0], 1)).traced


@pytest.mark.parametrize("is_logged", [False, True])
def test_doses_that_are_spelt_with_if_are_all_given(is_logged):
    log = []

    def dosed(t, y):
        if is_logged:
            log.append(t)
        return [sum(100 for start in range(10, 1000, 10) if start <= t < start + 0.01)]

    result = smes.solve_ivp(dosed, (0, 1000), [0])
    assert result.traced != is_logged
    assert_allclose(result.y[0, -1], 99, rtol=1e-6)


def test_an_error_on_a_path_comes_once_the_solution_takes_it():
    def fun(t, y):
        if y[0] > 2:
            raise KeyError("full")
        return [1]

    assert smes.solve_ivp(fun, (0, 1), [0]).traced
    with pytest.raises(KeyError, match="full"):
        smes.solve_ivp(fun, (0, 3), [0])


def test_events_are_part_of_the_model():
    wave = smes.solve_ivp(
        lambda t, y: -y / 1000, (0, 100), [1], events=lambda t, y: math.sin(math.tau * t + 0.1)
    )
    assert_allclose(wave.t_events[0], np.arange(1, 201) / 2 - 0.1 / math.tau, atol=1e-9)


def test_other_args_reuse_the_model_and_another_form_does_not():
    def fun(t, y, rate, is_forced=False):
        return -rate * y + (1.5 if is_forced else 0)

    _slot.cache_clear()
    for rate in 0.3, 0.7, 11.0:
        result = smes.solve_ivp(fun, (0, 1), [rate], args=(rate,))
        assert_allclose(result.y[0, -1], rate * np.exp(-rate), rtol=1e-4, atol=1e-6)
    assert _slot.cache_info().misses == 1
    assert_allclose(smes.solve_ivp(fun, (0, 1), [5], args=(0.3, True)).y[0, -1], 5)


def test_tracing_leaves_a_debugger_and_the_modules_alone():
    def fun(t, y):
        seen = sys.gettrace
        return [math.exp(-t) * (seen is not None)]

    before, hook = (sys.gettrace(), math.exp, np.zeros), lambda *_: None
    sys.settrace(hook)
    try:
        assert smes.solve_ivp(fun, (0, 1), [0]).traced and sys.gettrace() is hook
    finally:
        sys.settrace(before[0])
    assert all(map(operator.is_, before, (sys.gettrace(), math.exp, np.zeros)))


def test_every_solve_traces_anew():
    rate = {"k": 1.0}

    def fun(t, y):
        return -rate["k"] * y

    for rate["k"] in 1.0, 3.0:
        assert_allclose(smes.solve_ivp(fun, (0, 1), [1]).y[0, -1], np.exp(-rate["k"]), rtol=1e-5)


CALLS = 0


def counts(t, y):
    global CALLS
    CALLS += 1
    return -y


def remembers(t, y, memory={}):  # noqa: B006
    if t > 0.5:
        memory["late"] = True
    return -y


class Latch:
    def __call__(self, t, y):
        if t > 0.5:
            self.is_set = True
        return -y


def test_a_function_with_hidden_state_is_called():
    ticks, rng, last, buffer = iter(range(10**9)), np.random.default_rng(1), None, np.zeros(1)

    def rebinds(t, y):
        nonlocal last
        last = t
        return -y

    def writes(t, y):
        buffer[:] = -y
        return buffer

    def now_and_then(draw):
        return lambda t, y: -y + (1e-12 * draw() if 0.41 < t < 0.42 else 0)

    draws = [lambda: next(ticks), random.random, rng.random, lambda: np.random.rand()]
    for fun in counts, remembers, Latch(), rebinds, writes, *map(now_and_then, draws):
        result = smes.solve_ivp(fun, (0, 1), [1])
        assert not result.traced
        assert_allclose(result.y[0, -1], np.exp(-1), rtol=1e-5)


def test_a_function_that_keeps_a_log_sees_every_call_and_no_symbol():
    log = []
    for append in log.append, lambda row: log.append(row):
        log.clear()
        result = smes.solve_ivp(
            lambda t, y, keep: keep((t, 2 * y[0] + 1)) or -y, (1, 2), [3], args=(append,)
        )
        assert not result.traced and len(log) == result.nfev
        assert np.array(log).dtype == float and log[0] == (1, 7)


def test_a_cache_and_a_parameters_type_are_respected():
    doses = [10]
    dose = functools.cache(lambda: doses[0])
    dose()
    doses[0] = 20
    result = smes.solve_ivp(lambda t, y: [dose() if 3 <= t < 3.1 else 0], (0, 10), [0])
    assert_allclose(result.y[0, -1], 1)
    with pytest.raises(smes.TraceError, match="differs"):
        smes.Model.from_function(
            lambda t, y, on: -y if on is True else y, (0, 1), [1], {"on": True}
        )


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
    huge = smes.solve_ivp(lambda t, y: -y, (0, 1e-3), np.ones(128**2))
    assert "NumPy is faster" in huge.trace_message
    mean = -np.random.default_rng(1).dirichlet(np.ones(300), 300)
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
    assert not result.traced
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


def test_a_named_tuple_of_parameters_is_a_tuple():
    rates = collections.namedtuple("Rates", "decay supply")(2.0, 1.0)

    def fun(t, y):
        decay, supply = rates._replace(supply=3.0)
        return supply - decay * y + np.array(rates).sum() + rates[0] * rates.supply

    result = solve_beside_scipy(fun)
    assert result.traced, result.trace_message
