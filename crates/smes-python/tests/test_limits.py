"""Constraints, reduced models, steady states and sliding."""

import pickle

import numpy as np
import pytest
import scipy.integrate
import scipy.sparse
from numpy.testing import assert_allclose

import smes

PAPER = "par a=-1, eps=0.01\ny'=a*y+z\nk'=y^2\nz'=(-z-k*y)/eps\ninit y=1\n@ total=5"
REDUCED_AT_1 = [0.281969535, 0.385818596, -0.10878909]


def paper(t, x):
    y, k, z = x
    return [z - y, y * y, -z - k * y]


@pytest.mark.parametrize("trace", [True, False])
@pytest.mark.parametrize("form", [np.diag, list, lambda m: scipy.sparse.csr_array(np.diag(m))])
def test_a_mass_matrix_may_be_singular(form, trace):
    result = smes.solve_ivp(paper, (0, 1), [1, 0, 7], mass=form([1, 1, 0]), trace=trace)
    assert result.traced == trace
    assert_allclose(result.y[:, [0, -1]].T, [[1, 0, 0], REDUCED_AT_1], atol=2e-6)


def test_scipys_loop_takes_a_mass_matrix():
    result = scipy.integrate.solve_ivp(paper, (0, 1), [1, 0, 0], smes.Automatic, mass=[1, 1, 0])
    assert_allclose(result.y[:, -1], REDUCED_AT_1, atol=2e-6)


@pytest.mark.parametrize("mass", [np.eye(2), lambda t, y: np.eye(3), [1, np.nan, 1]])
def test_a_bad_mass_matrix_is_refused(mass):
    with pytest.raises((TypeError, ValueError), match="mass"):
        smes.solve_ivp(paper, (0, 1), [1, 0, 0], mass=mass)


def test_every_way_to_the_limit_agrees_and_pickles():
    model = smes.Model.parse(PAPER)
    for reduced in model.with_values(eps=0), model.with_quasi_steady("z"):
        stored = pickle.loads(pickle.dumps(reduced))
        assert_allclose(stored.solve(t_eval=[1]).y[:, 0], REDUCED_AT_1, atol=2e-6)
    split = smes.Split(
        lambda t, x, z: [z[0] - x[0], x[0] ** 2],
        lambda t, x, z: -z - x[0] * x[1],
        slow_states=2,
        epsilon=0,
    )
    assert_allclose(smes.solve_ivp(split, (0, 1), [1, 0, 3]).y[:, -1], REDUCED_AT_1, atol=2e-6)


def test_reduce_finds_the_fast_state(tmp_path):
    found = smes.Model.parse(PAPER).reduce(plot=tmp_path / "both.svg")
    assert (found.fast_states, found.slow_states, found.is_good) == (["z"], ["y", "k"], True)
    assert found.error == pytest.approx(7.306e-4, rel=0.01)
    assert "reduced" in (tmp_path / "both.svg").read_text()


def test_steady_states_of_a_model_a_sweep_and_a_start():
    model = smes.Model.parse("par dose=1, k=2\nx'=dose-k*x")
    steady = model.steady(sensitivities=["k"])
    assert_allclose([steady.y[0], steady.columns["dx/dk"], steady.slowest_rate], [0.5, -0.25, 2])
    assert_allclose(model.sweep({"dose": [2, 4]}, report=["steady"]).y.ravel(), [1, 2])
    start = model.solve(t_eval=[0], from_steady={"dose": 6}, sensitivities=["k"])
    assert_allclose([start.y[0, 0], start.sensitivities["k"][0, 0]], [3, -1.5])
    with pytest.raises(RuntimeError, match="does not settle"):
        model.with_values(k=0).steady()


def test_a_traced_function_slides():
    result = smes.solve_ivp(lambda t, y: [y[1], -y[0] - 0.3 * np.sign(y[1])], (0, 20), [2, 0])
    assert result.traced
    assert_allclose(result.y[:, -1], [-0.2, 0], atol=2e-5)
