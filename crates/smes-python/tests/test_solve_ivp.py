"""SciPy's interface, against exact solutions and against SciPy."""

import numpy as np
import pytest
import scipy.integrate
from numpy.testing import assert_allclose, assert_array_equal
from problems import PROBLEMS

import smes


def decay(t, y):
    return -y


def spring(t, y, k=1.0):
    return [y[1], -k * y[0]]


def event(function, **attributes):
    vars(function).update(attributes)
    return function


@pytest.mark.parametrize("problem", PROBLEMS, ids=lambda problem: problem.fun.__name__)
def test_stiff_problems_end_at_their_references(problem, trace):
    result = smes.solve_ivp(
        problem.fun, (0, problem.end), problem.y0, rtol=1e-8, atol=1e-10, trace=trace
    )
    assert (result.success, result.status, result.traced) == (True, 0, trace)
    assert_allclose(result.y[:, -1], problem.exact(), rtol=1e-6, atol=1e-8)
    assert result.nfev < 30_000


@pytest.mark.parametrize("span", [(0, 3), (3, -1)])
def test_steps_times_and_dense_output_run_either_way(span, trace):
    times = np.linspace(*span, 7)
    y0 = [np.sin(span[0]), np.cos(span[0])]
    steps = smes.solve_ivp(spring, span, y0, dense_output=True, trace=trace)
    assert (steps.t[0], steps.t[-1]) == span
    assert (np.diff(steps.t) * (span[1] - span[0]) > 0).all()
    assert_allclose(steps.y[0], np.sin(steps.t), atol=1e-5)
    assert_allclose(steps.sol(times), [np.sin(times), np.cos(times)], atol=1e-5)
    assert steps.sol(1.0).shape == (2,)
    with pytest.warns(smes.Notice, match="outside"):
        assert np.isnan(steps.sol(4.0)).all()
    chosen = smes.solve_ivp(spring, span, y0, t_eval=times, trace=trace)
    assert_array_equal(chosen.t, times)
    assert_allclose(chosen.y[0], np.sin(times), atol=1e-5)
    assert chosen.sol is chosen.t_events is chosen.y_events is None


def test_dense_output_is_right_on_a_stiff_problem(trace):
    def fun(t, y):
        return -1e6 * (y - np.cos(t)) - np.sin(t)

    times = np.linspace(0, 10, 1001)
    result = smes.solve_ivp(fun, (0, 10), [1], dense_output=True, trace=trace)
    assert_allclose(result.sol(times)[0], np.cos(times), atol=2e-5)


def test_the_result_has_scipys_fields():
    theirs = scipy.integrate.solve_ivp(decay, (0, 1), [1])
    ours = smes.solve_ivp(decay, (0, 1), [1], "Radau", jac=[[-1]])
    assert set(theirs) <= set(ours) and isinstance(ours, dict) and isinstance(ours, smes.Result)
    assert ours["message"] == theirs.message


@pytest.mark.parametrize("direction", [-1, 0, 1])
@pytest.mark.parametrize("terminal", [False, True, 2])
@pytest.mark.parametrize("end", [10, -10])
@pytest.mark.parametrize("y0", [[0, 1], [1, 0]])
def test_events_fire_as_scipys_do(direction, terminal, end, y0, trace):
    events = [
        event(lambda t, y, k: y[0], direction=direction, terminal=terminal),
        lambda t, y, k: t - k,
        lambda t, y, k: 1,
    ]
    given = dict(events=events, args=(4.0,), rtol=1e-9, atol=1e-9)
    theirs = scipy.integrate.solve_ivp(spring, (0, end), y0, **given)
    ours = smes.solve_ivp(spring, (0, end), y0, trace=trace, **given)
    assert (ours.status, ours.message) == (theirs.status, theirs.message)
    assert_allclose(ours.y[:, -1], theirs.y[:, -1], atol=1e-6)
    for own, other in zip(
        ours.t_events + ours.y_events, theirs.t_events + theirs.y_events, strict=True
    ):
        assert own.shape == other.shape
        assert_allclose(own, other, atol=1e-6)


def test_a_span_with_no_end_stops_at_its_event(trace):
    half = event(lambda t, y: y[0] - 0.5, terminal=True)
    result = smes.solve_ivp(lambda t, y: -y / 1e4, (0, np.inf), [1], events=half, trace=trace)
    assert_allclose(result.t[-1], 1e4 * np.log(2), rtol=1e-5)


def test_complex_states_and_vectorized_functions():
    result = smes.solve_ivp(
        lambda t, y: 1j * y, (0, 2), [1 + 0j, 2j], dense_output=True, atol=[1e-8, 1e-8]
    )
    assert_allclose(result.y[:, -1], np.exp(2j) * np.array([1, 2j]), atol=1e-5)
    assert_allclose(result.sol(1.0), np.exp(1j) * np.array([1, 2j]), atol=1e-5)
    result = smes.solve_ivp(
        lambda t, y: np.vstack([y[1, :], -y[0, :]]), (0, 1), [0, 1], vectorized=True
    )
    assert_allclose(result.y[0, -1], np.sin(1), atol=1e-5)


def test_step_options_hold_and_the_function_stays_in_the_span():
    seen = []
    result = smes.solve_ivp(
        lambda t, y: seen.append(float(t)) or -y, (1, 2), [1], first_step=1e-3, max_step=0.05
    )
    assert_allclose(result.t[1], 1.001)
    assert np.diff(result.t).max() <= 0.05 + 1e-12
    assert 1 <= min(seen) <= max(seen) <= 2


@pytest.mark.parametrize(
    "options", [{"atol": 0}, {"atol": [1e-9, 0]}, {"rtol": [1e-6, 1e-8]}, {"atol": [1e-9, np.inf]}]
)
def test_scipys_odd_tolerances_work(options, trace):
    result = smes.solve_ivp(decay, (0, 1), [1, 2], trace=trace, **options)
    assert_allclose(result.y[:, -1], np.exp(-1) * np.array([1, 2]), rtol=1e-5)


def test_odd_arguments_warn():
    with pytest.warns(smes.Notice, match="rtol") as caught:
        assert smes.solve_ivp(decay, (0, 1), [1], rtol=1e-20).success
    assert caught[0].filename == __file__
    with pytest.warns(smes.Notice, match="rtoll"):
        smes.solve_ivp(decay, (0, 1), [1], rtoll=1e-9)


def test_empty_spans_and_times(trace):
    result = smes.solve_ivp(decay, (1, 1), [2], dense_output=True, trace=trace)
    assert (result.success, result.y[0, -1], result.sol(1)[0]) == (True, 2, 2)
    assert smes.solve_ivp(decay, (0, 1), [2], t_eval=[], trace=trace).y.shape == (1, 0)


def test_a_failure_gives_the_solution_so_far(trace):
    result = smes.solve_ivp(lambda t, y: y * y, (0, 2), [1], t_eval=[0.5, 1.5], trace=trace)
    assert (result.success, result.status, list(result.t)) == (False, -1, [0.5])
    assert_allclose(result.y, [[2]], rtol=1e-5)


def test_smes_is_one_of_scipys_solvers():
    def fun(t, y):
        return [-y[1], (y[0] - y[1]) / 1e-9]

    half = event(lambda t, y: y[0] - 0.5, terminal=True)
    result = scipy.integrate.solve_ivp(
        fun, (0, 1), [1, 1], smes.Automatic, dense_output=True, events=half
    )
    assert_allclose(result.t_events[0], [np.log(2)], rtol=1e-5)
    assert_allclose(result.sol([0.1, 0.3])[0], np.exp([-0.1, -0.3]), rtol=1e-5)
    assert 0 < result.nfev < 500
    result = scipy.integrate.solve_ivp(decay, (1, 0), [1j], smes.Automatic, t_eval=[0.5, 0])
    assert_allclose(result.y[0], 1j * np.exp([0.5, 1]), rtol=1e-5)
    assert not scipy.integrate.solve_ivp(lambda t, y: y * y, (0, 2), [1], smes.Automatic).success


@pytest.mark.parametrize("trace", [True, False])
@pytest.mark.parametrize(
    "event",
    [lambda t, y: 0 if y[0] < 0.5 else 1, lambda t, y: y[0] > 0.5, lambda t, y: min(0.5 - y[0], 0)],
)
def test_an_event_that_stays_at_zero_fires_once(event, trace):
    result = smes.solve_ivp(lambda t, y: -y, (0, 3), [1], events=event, trace=trace)
    assert_allclose(result.t_events[0], [np.log(2)], rtol=1e-5)


def test_time_is_numpys_float():
    result = smes.solve_ivp(lambda t, y: [~(t > 1)], (0, 2), [0], trace=False, breakpoints=[1])
    assert_allclose(result.y[0, -1], 1)


@pytest.mark.parametrize("trace", [True, False])
def test_writing_into_y_gives_a_warning(trace):
    def clamped(t, y):
        y[0] = 1
        return [0, y[0]]

    with pytest.warns(smes.Notice, match="writes into y"):
        smes.solve_ivp(clamped, (0, 1), [0, 0], trace=trace)


def test_odd_states_and_slopes_are_taken_as_by_scipy(trace):
    empty = smes.solve_ivp(decay, (0, 1), [], t_eval=[0, 1], dense_output=True, trace=trace)
    assert empty.success and empty.y.shape == (0, 2) and empty.sol([0.1, 0.2, 0.3]).shape == (0, 3)
    assert_allclose(smes.solve_ivp(lambda t, y: 2, (0, 1), [0, 1], trace=trace).y[:, -1], [2, 3])
    with pytest.warns(np.exceptions.ComplexWarning):
        result = smes.solve_ivp(lambda t, y: (1j - 1) * y, (0, 1), [1], trace=trace)
    assert_allclose(result.y[0, -1], np.exp(-1), rtol=1e-5)
    loose = smes.solve_ivp(decay, (0, 1), [1], rtol=1, max_step=0.01, trace=trace)
    assert_allclose(loose.y[0, -1], np.exp(-1), rtol=1e-5)


@pytest.mark.parametrize("end", [1e20, 1e300, np.inf])
def test_a_far_end_goes_with_a_longest_step(end, trace):
    half = event(lambda t, y: y[0] - 0.5, terminal=True)
    for solve in smes.solve_ivp, scipy.integrate.solve_ivp:
        options = dict(trace=trace) if solve is smes.solve_ivp else dict(method=smes.Automatic)
        result = solve(lambda t, y: -y / 10, (0, end), [1], events=half, max_step=0.1, **options)
        assert_allclose(result.t[-1], 10 * np.log(2), rtol=1e-5)


def test_scipys_solver_follows_its_limits_as_they_change():
    solver = smes.Automatic(decay, 0, [1.0], 1)
    solver.step()
    solver.t_bound, solver.max_step = 3, 0.01
    while solver.status == "running":
        solver.step()
        assert solver.step_size <= 0.01 + 1e-12
    assert solver.t == 3
    assert_allclose(solver.y, np.exp(-3), rtol=1e-5)


@pytest.mark.parametrize("times", [[0, 1, 1, 2], [2, 1, 0], [5]])
def test_odeint_gives_scipys_rows(times, trace):
    def fun(y, t, k):
        return [y[1], -k * y[0] + (t > 0.5) + 0 * ((t > 1) + (t > 2))]

    theirs = scipy.integrate.odeint(fun, [1, 0], times, args=(4,), rtol=1e-11, atol=1e-11)
    assert_allclose(smes.odeint(fun, [1, 0], times, args=(4,), trace=trace), theirs, atol=1e-6)


def test_odeint_takes_a_scalar_and_reports():
    rows, report = smes.odeint(decay, 1.0, [0, 1, 2], tfirst=True, tcrit=[0.5], full_output=True)
    assert_allclose(rows, np.exp([[0], [-1], [-2]]), rtol=1e-7)
    assert (
        report["message"] == "Integration successful." and report["nfe"][-1] > report["nst"][-1] > 0
    )
    with pytest.warns(smes.Notice, match="blows up"):
        rows = smes.odeint(lambda y, t: y * y, 1, [0, 0.5, 2])
    assert_allclose(rows[:, 0], [1, 2, np.nan], rtol=1e-6)
    with pytest.raises(ValueError, match="rise or fall"):
        smes.odeint(decay, 1, [0, 2, 1])
