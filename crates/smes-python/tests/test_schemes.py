import xml.etree.ElementTree

import numpy as np
import pytest
from numpy.testing import assert_allclose

import smes

RALSTON = smes.Tableau([[], [1 / 2], [0, 3 / 4]], [2 / 9, 1 / 3, 4 / 9], name="Ralston")
SCHEMES = [
    smes.Plain(RALSTON, 0.001),
    smes.Stabilized("euler", 0.1, 0.01, 4),
    smes.Projective(RALSTON, 0.1, 0.01, 5),
    smes.Multirate("rk4", 0.1, [-1000, -900 + 300j]),
]


def test_tableaus_have_their_textbook_values(root):
    assert (RALSTON.order, RALSTON.stages, list(RALSTON.c)) == (3, 3, [0, 0.5, 0.75])
    assert smes.Tableau.read(root / "examples/tableaus/ralston3.txt") == RALSTON
    rk4 = smes.Tableau.named("rk4")
    assert smes.Tableau(rk4.a, rk4.b, rk4.c) == rk4
    assert_allclose(rk4.stability_polynomial, [1, 1, 1 / 2, 1 / 6, 1 / 24])
    assert_allclose(rk4.real_stability_interval, 2.785293563, rtol=1e-6)
    assert_allclose(rk4.imaginary_stability_interval, 8**0.5, rtol=1e-6)
    with pytest.raises(ValueError, match="explicit"):
        smes.Tableau([[1]], [1])


def test_factors_over_arrays_match_their_formula():
    grid = np.linspace(-1500, 0, 7)[:, None] + 1j * np.linspace(0, 300, 3)
    exact = abs((1 + 0.001 * grid) ** 9 * (1 + 0.091 * grid))
    assert_allclose(smes.Stabilized("euler", 0.1, 0.01, 9).amplification(grid), exact, atol=1e-12)


@pytest.mark.parametrize("scheme", SCHEMES, ids=repr)
def test_the_factor_is_that_of_a_real_step(scheme):
    rate = -800 + 100j
    result = smes.solve_ivp(lambda t, y: rate * y, (0, scheme.step), [1 + 0j], scheme)
    assert_allclose(abs(result.y[0, -1]), scheme.amplification(rate), rtol=1e-8)


def test_verdicts_and_proofs_on_eulers_disc():
    euler = smes.Plain("euler", 1)
    assert euler.verdict([-1.5, -0.5 + 0.5j])
    assert euler.verdict([-1, -3]).statuses == ["stable", "unstable"]
    assert euler.prove_disc(-1, 0.9) and euler.prove_rectangle((-1.5, -0.5), (-0.5, 0.5))
    proof = euler.prove_segment(-1, -1 + 2j)
    assert not proof and abs(proof.counterexample + 1) >= 1
    assert_allclose(euler.real_intervals(), [(-2, 0)], atol=1e-5)


def test_a_region_shows_itself_and_gives_its_boundaries(tmp_path):
    region = smes.Region([RALSTON, "euler"], [-1], title="a < b")
    assert "a < b" in "".join(xml.etree.ElementTree.fromstring(region._repr_svg_()).itertext())
    z, circle = region.boundaries
    assert_allclose(abs(1 + z + z**2 / 2 + z**3 / 6), 1, atol=1e-6)
    assert_allclose(abs(1 + circle), 1, atol=1e-6)
    for ending, start in ("svg", b"<svg"), ("png", b"\x89PNG"), ("pdf", b"%PDF"):
        region.save(tmp_path / f"region.{ending}")
        assert start in (tmp_path / f"region.{ending}").read_bytes()[:100]
    with pytest.raises(OSError):
        region.save(tmp_path / "none" / "region.svg")


def test_a_plan_meets_its_error_and_a_split_system_saves_slow_calls():
    calls = []
    split = smes.Split(lambda t, x, z: calls.append(1) or -z, lambda t, x, z: x - z, 1, 1e-7)
    assert_allclose(smes.eigenvalues(split, (0, 2), [1, 0]).real.min(), -1e7, rtol=1e-3)
    for system in split, lambda t, y: [-y[1], (y[0] - y[1]) / 1e-7]:
        plan = smes.plan(system, (0, 2), [1, 0], kind="multirate", error=1e-5)
        assert isinstance(plan.scheme, smes.Multirate) and plan.scheme.verdict(plan.eigenvalues)
        calls.clear()
        result = smes.solve_ivp(split, (0, 2), [1, 0], plan.scheme)
        assert_allclose(result.y[0], np.exp(-result.t), atol=2e-5)
        assert len(calls) <= 6 * result.stats["steps"] < result.nfev


def test_a_plan_covers_variants_of_a_model():
    model = smes.Model.parse("par r=1e6\nx'=-z\nz'=r*(x-z)\ninit x=1\n@ total=1")
    plan = smes.plan([model, model.with_values(r=3e6)])
    assert plan.scheme.verdict([-1e6, -3e6])
    with pytest.raises(RuntimeError):
        smes.plan(model, kind="plain", step=0.1)


def test_a_region_takes_limits():
    assert ">−70<" in smes.Region("rk4", x_limits=(-75, -45), y_limits=(0, 1))._repr_svg_()
