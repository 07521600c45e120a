"""Pickles: those of today, those of each earlier version, and those that workers pass about."""

import pickle
from pathlib import Path

import distributed
import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose

import smes


def one_of_each():
    model = smes.Model.from_function(lambda t, y, K: -K * y, (0, 1), [1], {"K": 1}).with_values(K=2)
    euler = smes.Plain("euler", 1)
    return dict(
        model=model,
        result=model.solve(dense_output=True, sensitivities=["K"]),
        swept=model.sweep({"K": [1, 2]}),
        schemes=[euler, smes.Stabilized("heun", 1, 0.01, 3), smes.Projective("dp5", 1, 0.01, 3)],
        plan=smes.plan([-1, -1e6 + 1e6j], kind="multirate"),
        findings=[euler.verdict([-3]), euler.prove_disc(-1, 0.5), *euler.islands()],
        region=smes.Region("euler", title="Disc"),
    )


def check(stored):
    assert_allclose(stored["model"].solve().y[0, -1], np.exp(-2), rtol=1e-5)
    assert stored["model"].parameters == {"K": 2}
    assert_allclose(stored["result"].sol(0.3), [np.exp(-0.6)], rtol=1e-5)
    assert_allclose(stored["result"].sensitivities["K"][0, -1], -np.exp(-2), rtol=1e-5)
    assert_allclose(stored["swept"].y.ravel(), np.exp([-1, -2]), rtol=1e-5)
    assert stored["schemes"][1:] == [
        smes.Stabilized("heun", 1, 0.01, 3),
        smes.Projective("dp5", 1, 0.01, 3),
    ]
    assert stored["plan"].scheme.verdict([-1e6 + 1e6j])
    verdict, proof, island = stored["findings"]
    assert not verdict and proof
    assert_allclose(abs(island.boundary + 1), 1, atol=1e-6)
    assert "Disc" in stored["region"]._repr_svg_()


def test_everything_pickles_and_names_no_private_module():
    data = pickle.dumps(one_of_each())
    assert b"smes._" not in data
    check(pickle.loads(data))


@pytest.mark.parametrize("version", [1, 2])
def test_each_version_opens(version):
    stored = pickle.loads((Path(__file__).parent / f"version_{version}.pickle").read_bytes())
    check(stored)
    check(pickle.loads(pickle.dumps(stored)))


def test_models_of_version_1_keep_their_names_tables_and_accents():
    stored = (Path(__file__).parent / "version_1_models.pickle").read_bytes()
    for traced, latin_1 in pickle.loads(stored), pickle.loads(pickle.dumps(pickle.loads(stored))):
        assert (traced.states, traced.t_span) == (["T", "done"], (1, 3))
        assert traced.parameters == {"K": 1, "k": 2, "λ": 5}
        columns = traced.with_values(K=0.5).solve(sensitivities=["λ"]).columns
        assert_allclose(columns["T"][-1], 3 * np.exp(-1), rtol=1e-5)
        assert_allclose([columns["done"][-1], columns["ddone/dλ"][-1]], [9, 1], rtol=1e-5)
        assert_allclose(latin_1.solve().y[0, -1], 4)


def test_a_pickle_carries_its_tables(tmp_path):
    (tmp_path / "m.ode").write_text("table u log.csv\nx'=u(t)\n@ total=3")
    (tmp_path / "log.csv").write_text("0,0\n2,4\n")
    traced = smes.Model.from_function(lambda t, y: [np.interp(t, [0, 2], [0, 4])], (0, 3), [0])
    data = pickle.dumps([smes.Model.read(tmp_path / "m.ode"), traced])
    (tmp_path / "log.csv").unlink()
    for model in pickle.loads(data):
        assert_allclose(model.solve().y[0, -1], 8)
    with pytest.raises(ValueError, match="opens no other files"):
        smes.Model.parse((tmp_path / "m.ode").read_text())


def test_a_later_version_is_refused():
    with pytest.raises(ValueError, match="upgrade"):
        object.__new__(smes.Model).__setstate__((99, {}))


def test_dask_and_joblib_spread_models():
    model, rates = smes.Model.parse("par k=1\nx'=-k*x\ninit x=1\n@ total=1"), np.arange(8.0)
    parts = [{"k": part} for part in np.split(rates, 4)]
    local = dict(n_workers=2, threads_per_worker=1, dashboard_address=None, host="127.0.0.1")
    with distributed.LocalCluster(**local) as cluster, distributed.Client(cluster) as client:
        by_dask = client.gather(client.map(model.sweep, parts))
    by_joblib = joblib.Parallel(n_jobs=2)(map(joblib.delayed(model.sweep), parts))
    for results in by_dask, by_joblib:
        assert_allclose(np.concatenate([r.y for r in results]).ravel(), np.exp(-rates), atol=1e-5)


def test_a_result_that_was_no_dictionary_opens_from_the_oldest_protocol():
    stored = b"ccopy_reg\n_reconstructor\n(csmes\nResult\nc__builtin__\nobject\nNtR"
    stored += b"(I1\n(dVnfev\nI7\nstb."
    result = pickle.loads(stored)
    assert result.nfev == 7 and dict(result) == {"nfev": 7}
