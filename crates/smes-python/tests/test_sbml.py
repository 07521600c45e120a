"""SBML models solve, pickle and fit."""

import pickle
import runpy

import numpy as np
import pytest

import smes


@pytest.fixture
def model(root):
    return smes.Model.read(root / "examples/models/receptor.xml")


def test_the_times_give_the_span(model):
    with pytest.raises(ValueError, match="SBML has no span"):
        model.solve()
    result = model.solve(t_eval=[0, 200], columns=["Complex"])
    # At rest, 0.1 = 0.1 R + 0.6 C, and 5000 R = 2000.6 C.
    rest = 0.1 / (0.6 + 0.1 * 2000.6 / 5000)
    assert result.columns["Complex"] == pytest.approx([0, 2 * rest], rel=1e-5)
    assert model.steady().columns["[Complex]"] == pytest.approx(rest)
    swept = model.sweep({"k_signal": [3, 6]}, report="steady")
    assert swept.columns["[Signal]"][:, 0] == pytest.approx([2 * rest, 4 * rest])


def test_a_pickle_keeps_the_latest_form_of_a_species(model):
    changed = model.with_values(Receptor=1).with_values({"[Receptor]": 9}).with_values(Receptor=6)
    assert changed.y0[0] == pickle.loads(pickle.dumps(changed)).y0[0] == 3


def test_the_example_finds_its_rates(root):
    found = runpy.run_path(str(root / "examples/fit_receptor.py"))
    assert np.allclose(found["fit"].x, [0.6, 1.5], rtol=0.02)
