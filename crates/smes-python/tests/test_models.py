import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import smes

DECAY = smes.Model.parse("par k=2\nx'=-k*x\naux twice=2*x\ninit x=3\n@ total=1")


def test_columns_and_sensitivities_by_name():
    result = DECAY.with_values(K=0.5).solve(
        sensitivities=["k", "x"], dense_output=True, atol=[1e-9]
    )
    x = 3 * np.exp(-0.5 * result.t)
    assert_allclose(result.y, [x], rtol=1e-5)
    assert_allclose(result.sensitivities["k"], [-result.t * x], atol=1e-5)
    assert_allclose(result.columns["dtwice/dx"], 2 * x / 3, rtol=1e-5)
    assert_allclose(result.sol(result.t), [x], rtol=1e-5)
    assert "dtwice/dK" in DECAY.solve(sensitivities=["K"]).columns
    assert (DECAY.parameters, DECAY.t_span, list(DECAY.y0)) == ({"k": 2}, (0, 1), [3])


def test_a_files_events_come_before_ones_own():
    model = smes.Model.parse("x'=1\ny'=heav(x-0.7)\nglobal 1 x-1 {x=0}\n@ total=2.4")
    result = model.solve(events=lambda t, y: y[0] - 0.5, sensitivities="x", atol=[1e-9, 1e-9])
    assert_allclose(result.t_events[0], [1, 2])
    assert_allclose(result.t_events[1][0], 0.5)
    assert_allclose(result.y[:, -1], [0.4, 0.6], atol=1e-6)


def test_a_function_keeps_its_own_names():
    def fun(t, y, K, k, sin, λ):
        return [-K * y[0], -(k + sin + λ) * y[1]]

    parameters = dict(K=1.0, k=2.0, sin=0.0, λ=0.0)
    model = smes.Model.from_function(fun, (0, 1), [1, 1], parameters, states=["T", "done"])
    assert (model.parameters, model.states) == (parameters, ["T", "done"])
    result = model.with_values(λ=1, T=2).solve(sensitivities=["K", "k"])
    assert_allclose(result.y[:, -1], [2 * np.exp(-1), np.exp(-3)], rtol=1e-5)
    assert_allclose(result.columns["dT/dK"][-1], -2 * np.exp(-1), rtol=1e-5)
    assert not result.columns["dT/dk"].any()


@pytest.mark.parametrize("method", [None, smes.Plain("rk4", 0.01)])
def test_a_sweep_broadcasts_its_arrays(method):
    k, x, times = np.linspace(0, 2, 21)[:, None], np.array([1.0, 2.0]), np.array([0.5, 1.0])
    swept = DECAY.sweep({"k": k, "x": x}, t_eval=times, method=method)
    exact = x[:, None] * np.exp(-k[..., None] * times)
    assert swept.y.shape == (21, 2, 1, 2) and swept.success.all()
    assert_allclose(swept.columns["twice"], 2 * exact, rtol=1e-5)
    alone = DECAY.sweep({"k": k, "x": x}, t_eval=times, method=method, threads=1)
    assert_array_equal(swept.y, alone.y)
    ends = DECAY.sweep({"k": k[:, 0]}, sensitivities=["k"], method=method)
    assert_allclose(ends.sensitivities["k"][:, 0], -3 * np.exp(-k), rtol=1e-5)


def test_a_variant_that_fails_is_marked_and_spoils_no_other():
    model = smes.Model.parse("x'=x^2\n@ total=1")
    with pytest.warns(smes.Notice, match="1 of 2 variants failed"):
        swept = model.sweep({"x": [0.5, 2]}, t_eval=[0.25, 1])
    assert (list(swept.success), list(swept.failures)) == ([True, False], [(1,)])
    assert_allclose(swept.y[:, 0], [[4 / 7, 1], [4, np.nan]], rtol=1e-5)


def test_errors_name_what_is_wrong(root):
    assert smes.Model.read(root / "examples/models/kaps.ode").states == ["y1", "y2"]
    with pytest.raises(FileNotFoundError):
        smes.Model.read(root / "none.ode")
    for work, text in [
        (lambda: smes.Model.parse("x'=1\ny'=oops"), "oops"),
        (lambda: DECAY.with_values(rate=1), "rate"),
        (lambda: DECAY.with_values(k=np.inf), "inf"),
        (lambda: DECAY.solve(sensitivities=["rate"]), "rate"),
        (lambda: DECAY.sweep({"rate": [1]}), "rate"),
        (lambda: DECAY.sweep({"k": [1]}, rtol=-1), "-1"),
    ]:
        with pytest.raises(ValueError, match=text):
            work()


def test_options_take_a_models_names():
    model = smes.Model.parse("par a=3\nv'=0\nc'=1e-9*cos(t)\nk=a*c\n@ total=20")
    result = model.solve(atol={"C": 1e-16}, columns=["k", "a"])
    assert_allclose(result.columns["k"][-1], 3e-9 * np.sin(20), rtol=1e-4)
    assert set(result.columns["a"]) == {3}
    for state in "c", 1:
        failed = model.solve(non_negative=[state], atol=1e-12)
        assert not failed.success and "`c`" in failed.message
        assert_allclose(failed.t[-1], np.pi, rtol=0.02)


def test_a_sweep_reports_extremes_and_events():
    model = smes.Model.parse("par a=1\nx'=a\naux y=-x\nglobal 1 x-1 {x=0}\n@ total=2.5")
    columns = model.sweep({"a": [0.2, 1, 3]}, report=["min", "max", "events"]).columns
    assert_allclose([columns["x_max"], columns["y_min"]], [[0.5, 1, 1], [-0.5, -1, -1]], rtol=1e-6)
    assert_array_equal(columns["events_1"], [0, 2, 7])


def test_automatic_steps_take_ones_own_pair():
    heun_euler = smes.Tableau([[], [1]], [0.5, 0.5], embedded=[1, 0])
    result = DECAY.solve(method=heun_euler)
    assert_allclose(result.y[0, -1], 3 * np.exp(-2), rtol=1e-4)
    assert result.stats["steps"] > 10 * DECAY.solve().stats["steps"]


@pytest.mark.parametrize(
    ("fun", "parameters"),
    [
        (lambda t, y, p: p[1] - p[0] * y, np.array([2, 3])),
        (lambda t, y, k, u: u - k * y, [2, 3]),
        (lambda t, y, p: p["p1"] - p["p0"] * y, {"p0": 2, "p1": 3}),
    ],
)
def test_parameters_come_as_an_array_or_a_dictionary(fun, parameters):
    steady = smes.Model.from_function(fun, (0, 1), [0], parameters).steady(sensitivities=["p0"])
    assert_allclose([steady.y[0], steady.sensitivities["p0"][0]], [1.5, -0.75])


def test_events_are_judged_where_the_run_really_starts():
    def at_zero(t, y):
        return y[-1]

    at_zero.terminal = True
    rested = smes.Model.parse("x'=1-x").solve((0, 2), from_steady=True, events=at_zero)
    assert rested.status == 0 and rested.t[-1] == 2
    # The second state's 0 is a guess, and its root is 1 - t.
    guessed = smes.solve_ivp(
        lambda t, y: [-1, y[1] - y[0]], (0, 2), [1, 0], mass=[1, 0], events=at_zero
    )
    assert guessed.t_events[0] == pytest.approx([1])


def test_a_reduction_needs_an_end():
    with pytest.raises(ValueError, match="no end"):
        smes.Model.parse("x'=-x").reduce((0, np.inf))
