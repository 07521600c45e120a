"""Steppers, runs in a loop of one's own, the figures of stability, and C."""

import pickle
import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.linalg import expm

import smes

LAG = "par u=0\nw'=i-0.3*w\ni'=(u-i-w)/1e-6\n@ total=10"
SCHEME = smes.Projective("rk4", 0.01, 1e-4, 3)


def lag(t, y, u):
    return [y[1] - 0.3 * y[0], (u - y[1] - y[0]) / 1e-6]


def controlled(advance):
    y = np.zeros(2)
    for tick in range(1, 101):
        y = advance(0.01 * tick, 2 * (1 - y[0]), y)
    return y


def exact():
    transition = expm(0.01 * np.array([[-0.3, 1, 0], [-1e6, -1e6, 1e6], [0, 0, 0]]))
    return controlled(lambda t, u, y: (transition @ [*y, u])[:2])


def test_a_stepper_takes_a_new_input_at_each_tick():
    by_name = smes.Stepper(SCHEME, smes.Model.parse(LAG))
    in_order = smes.Stepper(SCHEME, lag, [0, 0])
    assert np.allclose(controlled(lambda t, u, y: by_name.step(u=u)), exact(), atol=1e-5)
    assert np.allclose(controlled(lambda t, u, y: in_order.step(u)), exact(), atol=1e-5)
    assert by_name.t == pytest.approx(1)
    with pytest.raises(TypeError, match="by name"):
        by_name.step(1.0)


@pytest.mark.parametrize("method", [None, SCHEME, smes.Tableau.named("bs3")])
def test_a_run_takes_a_new_input_or_state(method):
    by_name = smes.Run(smes.Model.parse(LAG), method=method)
    in_order = smes.Run(lag, (0, 10), [0, 0], args=(0,), method=method)
    for run, change in (by_name, lambda u: by_name.set(u=u)), (in_order, in_order.set):

        def advance(t, u, y, run=run, change=change):
            change(u)
            return run.advance_to(t)

        assert np.allclose(controlled(advance), exact(), atol=1e-4)
        change(0)
        run.y = [1, -1]
        assert run.advance_to(2)[0] == pytest.approx(np.exp(-1.3), abs=1e-4)
        assert run.t == 2


def test_an_unstable_scheme_shows_in_a_stepper_and_fails_a_solve():
    scheme = smes.Projective("euler", step=1e-3, epsilon=2e-3, small_steps=3)

    def saturated(t, y):
        return (np.clip(4 * (2 - y), -1, 1) - y) / 1e-5

    stepper = smes.Stepper(scheme, saturated, [0])
    stepper.step()
    assert stepper.amplification == pytest.approx(0.8**3 * 98.4)
    assert (
        "unstable" in smes.solve_ivp(saturated, (0, 0.1), [0], method=scheme, trace=False).message
    )


def test_an_exception_comes_back_and_a_failed_step_changes_nothing():
    with pytest.raises(ZeroDivisionError):
        smes.Stepper(SCHEME, lambda t, y: [1 / 0], [1]).step()
    stepper = smes.Stepper(SCHEME, lambda t, y: [np.nan], [1])
    with pytest.raises(RuntimeError):
        stepper.step()
    assert (stepper.t, stepper.y[0]) == (0, 1)


def test_the_complex_factor_is_the_methods_polynomial():
    z = np.array([[0.3j, -1 + 2j], [-3, 0]])
    assert np.allclose(smes.Plain("heun", 1).factor(z), 1 + z + z**2 / 2)


@pytest.mark.parametrize("kind", [smes.Region, smes.Amplification, smes.StableMap])
def test_each_figure_is_saved_pickled_and_drawn_on_an_axis(kind, tmp_path):
    scheme = smes.Stabilized("euler", 0.2, 1e-6, 70)
    figure = pickle.loads(pickle.dumps(kind(scheme, [-1, -1e6], legend=["ours"])))
    figure.save(tmp_path / "figure.svg")
    assert "ours" in (tmp_path / "figure.svg").read_text()
    assert figure.draw(Figure().subplots()).get_legend_handles_labels()[1] == ["ours"]


def test_the_map_has_the_papers_least_count():
    scheme = smes.Stabilized("euler", 0.2, 1e-6, 70)
    assert smes.StableMap(scheme, [-1, -1e6], steps=(0.2, 0.4)).least_stable[0, 0] == 55


def test_a_traced_model_is_exported(tmp_path):
    model = smes.Model.from_function(lag, (0, 1), [0, 0], {"u": 1.3}, states=["w", "W"])
    header, source = model.export(tmp_path / "c", SCHEME, "plant")
    assert "#define PLANT_W 0\n#define PLANT_W_ 1" in header.read_text()
    flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-fsyntax-only"]
    subprocess.run(["cc", *flags, source], check=True)
    assert sorted(header.parent.iterdir()) == [source, header]


def test_another_thread_can_go_on_with_a_run_or_a_stepper():
    decay = smes.Model.parse("x'=-x\ninit x=1")
    with ThreadPoolExecutor() as pool:
        for system in [decay], [lambda t, y: -y, (0, 1), [1]]:
            end = pool.submit(smes.Run(*system).advance_to, 1).result()
            assert end == pytest.approx([np.exp(-1)], rel=1e-5)
        stepper = smes.Stepper(smes.Plain("euler", 0.5), decay)
        assert pool.submit(stepper.step).result() == [0.5]


def test_a_run_of_a_function_refuses_what_needs_a_model():
    for options in {"atol": {"x": 1e-9}}, {"non_negative": "x"}, {"from_steady": True}:
        with pytest.raises(TypeError, match="Model"):
            smes.Run(lambda t, y: -y, (0, 1), [1], **options)


def test_a_run_feels_an_input_that_is_changed_in_place():
    u = np.array([1.0])
    run = smes.Run(lambda t, y, u: u - y, (0, 2), [0], args=(u,))
    run.advance_to(1)
    u[0] = 0
    assert run.advance_to(2) == pytest.approx([(1 - np.exp(-1)) * np.exp(-1)], rel=1e-5)
