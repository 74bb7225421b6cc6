"""`calibrate(method="locate")`, and the scoring that it shares with the other methods."""

import pickle

import numpy as np
import pandas as pd
import pytest

import pyknock
from pyknock.diagnostics.calibration import Calibration
from pyknock.locating import trials
from pyknock.study.problem import read_problem
from pyknock.study.simulation import score, singletons

X = np.random.default_rng(0).normal(size=(200, 8))


def test_a_set_is_false_without_a_true_variable_and_a_true_one_counts_by_its_size():
    true = np.array([0, 1, 2, 3])
    sets = [np.array(each) for each in ([0], [1, 2, 7, 8], [5, 6])]
    assert score(sets, true) == pytest.approx((1 / 3, 1.25 / 4))
    assert score(singletons(np.arange(9) % 2 == 0), true) == (3 / 5, 2 / 4)
    assert score([], true) == (0, 0)
    assert score(sets, true[:0]) == (1, 0)


def test_twins_are_found_as_pairs_and_so_give_half_the_power():
    twins = np.c_[X[:, :6], X[:, 2:6]]
    options = {"scenarios": "strong", "n_signals": 1, "size": 3, "n_draws": 2, "random_state": 0}
    found = pyknock.calibrate(twins, fdr=0.01, method="locate", covariates=[0], exclude=[1], **options)
    assert (found.power, found.holds, found.generator) == (0.5, True, None)
    assert repr(found).startswith("locate at FDR 0.01\n")
    assert "1/k" in repr(found)


def test_a_trial_adjusts_for_covariates_and_numbers_the_candidates():
    table = np.c_[X[:, 0], np.ones(200), X[:, 0] + 0.5 * X[:, 1], X[:, 2]]
    trial = trials.LocateMethod().trial(read_problem(table, covariates=[0]), None, fdr=0.001)
    found = trial(np.random.default_rng(0))(3 * X[:, 0] + 3 * X[:, 2] + X[:, 7])
    assert [each.tolist() for each in found] == [[2]]


def test_the_default_work(monkeypatch):
    outcomes = []
    monkeypatch.setattr(trials, "_one_trial", lambda *_: lambda y: outcomes.append(y) or [])
    assert pyknock.calibrate(X, method="locate").table.scenario.tolist() == [
        "strong",
        "linear",
        "bent",
        "pairs",
        "rules",
    ]
    assert len(outcomes) == 60


@pytest.mark.parametrize(
    ("name", "value"),
    [("generator", "vae"), ("statistic", "lasso_coefdiff"), ("offset", 1), ("groups", "auto"), ("clusters", 0)],
)
def test_what_it_cannot_honour_is_refused_by_name(name, value):
    with pytest.raises((ValueError, TypeError), match=f"(cannot honour|no argument) .{name}"):
        pyknock.calibrate(X, method="locate", **{name: value})


def test_a_calibration_with_the_released_fields_prints_as_it_did():
    old = object.__new__(Calibration)
    table = pd.DataFrame({"scenario": ["few"], "fdr": 0.05, "power": 0.5, "holds": True})
    vars(old).update(table=table, target=0.1, generator=pyknock.GaussianKnockoffs(), statistic="lasso_coefdiff")
    lines = repr(pickle.loads(pickle.dumps(old))).splitlines()
    assert lines[0] == "GaussianKnockoffs with lasso_coefdiff at FDR 0.1"
    assert lines[-1] == "The FDR holds in every scenario."
