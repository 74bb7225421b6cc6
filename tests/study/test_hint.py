"""The test of a table as a whole, and the hint that rests on it."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

import pyknock
from pyknock.cli.messages import in_flags
from pyknock.families import FAMILIES
from pyknock.study.description import COLUMN_ARGUMENTS, ROW_ARGUMENTS, Description
from pyknock.study.hint import hint_for
from pyknock.study.reading import read_study

# A null table gets the hint less than once in a thousand, and each signal is far above the least that is found.
SEEDS = range(4)
pytestmark = pytest.mark.filterwarnings("ignore::pyknock.KnockoffWarning")


def hint(X, y, family="auto", selected=(), **given):
    description = Description.among(dict.fromkeys([*COLUMN_ARGUMENTS, *ROW_ARGUMENTS]) | given)
    study = read_study(X, y, family, None, description)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return hint_for(study, np.array(selected, dtype=int))


def outcome(family, eta, rng):
    time, end = rng.exponential(np.exp(-eta)), rng.exponential(2, len(eta))
    return {
        "gaussian": eta + rng.normal(size=len(eta)),
        "binomial": eta + rng.logistic(size=len(eta)) > 0,
        "multinomial": np.array(list("abc"))[np.digitize(eta + rng.logistic(size=len(eta)), [-1, 1])],
        "ordinal": np.digitize(eta + rng.logistic(size=len(eta)), [-1, 1]),
        "poisson": rng.poisson(np.exp(eta / 2)),
        "cox": pd.DataFrame({"time": np.minimum(time, end), "event": time < end}),
    }[family]


def look_alikes(n=200):
    rng = np.random.default_rng(0)
    z = rng.normal(size=(n, 1))
    return np.c_[z + 0.01 * rng.normal(size=(n, 4)), rng.normal(size=(n, 2))], z[:, 0] + rng.normal(size=n)


@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_tells_a_signal_from_a_curved_covariate(family):
    rng = np.random.default_rng(0)
    z = rng.normal(size=(500, 2))
    X = np.c_[z, z.sum(axis=1, keepdims=True) + rng.normal(size=(500, 8))]
    eta = 2 * np.abs(z[:, 0]) + z[:, 0] * z[:, 1] - 1.5
    y = outcome(family, eta, rng)
    assert hint(X, y, family).startswith("Taken together, the variables do predict y (p < 0.001).")
    assert hint(X, y, family, covariates=[0, 1]) is None
    y = outcome(family, eta + 2 * (X[:, 2] - z.sum(axis=1)), rng)
    assert "predict y beyond the covariates" in hint(X, y, family, covariates=[0, 1])


def test_it_finds_one_column_among_thousands_many_weak_ones_and_a_u():
    rng = np.random.default_rng(0)
    X, noise = rng.normal(size=(200, 2000)), rng.normal(size=200)
    assert hint(X, noise) is None
    assert hint(X, 1.5 * X[:, 1234] + noise)
    assert hint(X[:, :50], 2 * np.abs(X[:, 7]) + 0.5 * noise)
    assert hint(X[:, :50], np.exp(3 * X[:, 7] + noise))
    weak = X[:, :500] + 0.2 * X[:, -1:]
    assert hint(weak, weak.mean(axis=1) + 0.2 * noise)


def test_it_finds_a_factor_with_gaps(clinic):
    rng = np.random.default_rng(1)  # The table comes from the seed 0.
    y = 2.0 * (clinic.site == "Oslo") + rng.normal(size=len(clinic))
    X = clinic[["site", "weight", "sex"]].mask(rng.random((len(clinic), 3)) < 0.1)
    assert hint(X, y)
    assert hint(X, y, covariates=["site"]) is None


@pytest.mark.parametrize("seed", SEEDS)
def test_heavy_tails_and_rare_values_are_no_signal(seed):
    rng = np.random.default_rng(seed)
    X = np.c_[np.exp(2 * rng.normal(size=(600, 20))), rng.random((600, 20)) < 0.04]
    assert hint(X, rng.standard_cauchy(600)) is None
    assert hint(X, rng.permutation(600) < 25) is None


@pytest.mark.parametrize("seed", SEEDS)
def test_a_threshold_or_a_gap_in_a_covariate_is_no_signal(seed):
    rng = np.random.default_rng(seed)
    age = rng.normal(size=400)
    X = np.c_[age, 2.0 * (age[:, None] > 0.45) + 0.5 * rng.normal(size=(400, 20))]
    X[rng.random(400) < 0.2, 0] = np.nan
    assert hint(X, 3.0 * (age > 0.45) + 0.5 * rng.normal(size=400), covariates=[0]) is None


def test_being_missing_is_no_signal():
    rng = np.random.default_rng(0)
    X, y = np.exp(rng.normal(size=(400, 5))), rng.normal(size=400)
    X[y > 0.5, 0] = np.nan
    assert hint(X, y) is None


@pytest.mark.parametrize("family", ["gaussian", "binomial", "cox"])
def test_dependence_within_clusters_is_no_signal(family):
    rng = np.random.default_rng(0)
    clusters = np.repeat(np.arange(100), 8)
    X, own = rng.normal(size=(100, 20))[clusters] + 0.3 * rng.normal(size=(800, 20)), rng.normal(size=100)[clusters]
    y = outcome(family, 3 * own, rng)
    assert hint(X, y, family)
    assert hint(X, y, family, clusters=clusters) is None
    assert "refuses `clusters`" in hint(X, outcome(family, own + 3 * X[:, 0], rng), family, clusters=clusters)


def test_strata_and_exposure_are_no_signal():
    rng = np.random.default_rng(0)
    strata = rng.integers(4, size=300)
    X, exposure = strata[:, None] + rng.normal(size=(300, 5)), np.exp(strata)
    times, counts = outcome("cox", 1.0 * strata, rng), rng.poisson(exposure)
    assert hint(X, times, "cox")
    assert hint(X, times, "cox", strata=strata) is None
    assert hint(X, counts, "poisson")
    assert hint(X, counts, "poisson", exposure=exposure) is None


def test_the_rest_is_tested_given_a_few_selected():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 15))
    X[:, 2] += 2 * X[:, 0]
    y = X[:, 0] + X[:, 1] + 0.5 * rng.normal(size=300)
    assert "not selected still predict y, beyond the selected ones (" in hint(X, y, selected=[0])
    assert "the selected ones and the covariates" in hint(X, y, selected=[0], covariates=[5])
    assert hint(X, y, selected=[0, 1]) is None
    assert hint(X, y, selected=range(3, 14)) is None


def test_too_little_to_test_gives_no_hint():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(100, 4))
    assert hint(X, X[:, 0], selected=range(4)) is None
    assert hint(X, 3 * X[:, 0], selected=[0]) is None
    assert hint(X, X[:, 0] > np.sort(X[:, 0])[-5]) is None
    assert hint(np.c_[X[:, 0], np.ones(100)], X[:, 0] + X[:, 1], selected=[0]) is None
    X[5:, 1] = np.nan
    assert hint(X, X[:, 0], selected=[1]) is None


@pytest.mark.parametrize("method", [pyknock.select, pyknock.conditional_test])
def test_results_print_and_report_the_hint(method, tmp_path):
    X, y = look_alikes()
    result = method(X, y, fdr=0.001, generator="gaussian", random_state=0)
    assert not len(result.selected)
    assert result.hint in " ".join(repr(result).split())
    assert "`pyknock locate`" in in_flags(repr(result))
    pyknock.write_report(result, tmp_path / "report.html")
    assert "do predict y" in (tmp_path / "report.html").read_text()

    del result.hint  # As in a result that was stored without the field.
    assert "locate" not in repr(pickle.loads(pickle.dumps(result)))
    assert method(X, np.random.default_rng(1).permutation(y), 0.001, "gaussian", random_state=0).hint is None


def test_simulations_do_not_run_the_test(monkeypatch):
    monkeypatch.delattr("pyknock.study.hint.overall_pvalue")
    for method in ("select", "conditional_test"):
        pyknock.calibrate(look_alikes(60)[0], "gaussian", method=method, scenarios="few", n_draws=2, random_state=0)


@pytest.mark.parametrize("name", ["wdbc", "sonar"])
def test_real_tables_of_look_alikes_get_the_hint(real_table, name):
    X, y = real_table(name)
    assert hint(X, y)
    assert hint(X, np.random.default_rng(0).permutation(y)) is None
