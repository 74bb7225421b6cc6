"""How knockoffs follow curves: the trained network, its refinement, and the tilt."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from threadpoolctl import threadpool_limits

import pyknock
from pyknock import VAEKnockoffs, _threads
from pyknock.datasets import make_design
from pyknock.generators.exchangeability.imbalance import Imbalance
from pyknock.generators.vae.adjustments import balancing, tilt
from pyknock.generators.vae.network.heads import fill_gaps
from pyknock.generators.vae.network.runtime import as_tensor
from pyknock.generators.vae.network.training import Trainer


def tied(seed, n=1500):
    """Column 2 follows a fold of column 0, and column 3 the product of columns 0 and 1."""
    X = np.random.default_rng(seed).standard_normal((n, 12))
    X[:, 2] += 0.7 * np.abs(X[:, 0])
    X[:, 3] += 0.6 * np.tanh(X[:, 0]) * X[:, 1]
    return X


def missed(X, Xk):
    """The largest error in the two correlations that are not linear."""
    pairs = (2, np.abs(X[:, 0])), (3, np.tanh(X[:, 0]) * X[:, 1])
    rows = ~np.isnan(X[:, :4]).any(axis=1)
    return max(abs(np.subtract(*np.corrcoef([g[rows], X[rows, j], Xk[rows, j]])[0, 1:])) for j, g in pairs)


def linear_vae(seed, **options):
    return VAEKnockoffs(hidden_layers=(), random_state=seed, **options)


@pytest.mark.parametrize("seed", range(3))
def test_the_tilt_keeps_curves_and_products_and_only_permutes(seed):
    X = tied(seed)
    Xk = linear_vae(seed).fit(X).sample()
    assert missed(X, Xk) < 0.1 < 0.2 < missed(X, linear_vae(seed, match_ties=False).fit(X).sample())
    np.testing.assert_array_equal(np.sort(Xk[:, 4:], axis=0), np.sort(X[:, 4:], axis=0))
    assert max(stats.pearsonr(X[:, j], Xk[:, j]).statistic for j in range(4, 12)) < 0.7


def test_the_tilt_takes_gaps_groups_covariates_and_factors(tmp_path):
    X = tied(0)
    X[:100, 5] = X[50:200, 2] = np.nan
    frame = pd.DataFrame(X).assign(site=np.resize(list("abc"), len(X)), flag=X[:, 7] > 1)
    generator = linear_vae(0).fit(frame, groups={"pair": [7, "flag"]}, covariates=[0])
    Xk = generator.sample(random_state=1)
    assert missed(X, Xk.iloc[:, :12].to_numpy()) < 0.1
    assert Xk.isna().equals(frame.isna())
    assert Xk[0].equals(frame[0])
    generator.save(tmp_path / "model")
    for restored in (pyknock.load(tmp_path / "model"), pickle.loads(pickle.dumps(generator))):
        assert restored.sample(frame, random_state=1).equals(Xk)


def test_more_rounds_of_the_tilt_do_not_drift(monkeypatch):
    X = tied(0)
    generator = linear_vae(0).fit(X)
    monkeypatch.setattr(balancing, "_ROUNDS", 40)
    assert missed(X, generator.sample()) < 0.15


def test_blocks_are_tilted_alike_on_one_thread_and_two(monkeypatch):
    monkeypatch.setattr(tilt, "_BLOCK", 12)
    monkeypatch.setattr(_threads, "_MIN_ENTRIES", 1)
    X = np.hstack([tied(0)[:, :4]] * 6) + 0.3 * np.random.default_rng(1).standard_normal((1500, 24))
    X[:, 1::2] = np.abs(X[:, ::2]) + 0.2 * X[:, 1::2]
    generator, draws = linear_vae(0).fit(X), []
    assert len(generator._model.tilt) > 1
    for limit in (1, 2):
        with threadpool_limits(limit):
            draws.append(generator.sample(random_state=0))
    np.testing.assert_array_equal(*draws)


def test_a_table_without_such_ties_is_seldom_tilted():
    tables = [make_design("ar1", 300, 12, random_state=seed).X for seed in range(10)]
    assert sum(bool(VAEKnockoffs(random_state=0).fit(X)._model.tilt) for X in tables) <= 3


def test_the_p_value_of_imbalance_is_uniform_for_exact_knockoffs():
    rng, features = np.random.default_rng(0), np.arange(6)
    pairs = rng.exponential(size=(100, 2, 6, 200)).astype(np.float32)
    pvalues = np.array([Imbalance(X, Xk, features, features).pvalue(39, rng) for X, Xk in pairs])
    assert np.mean(pvalues <= 0.1) < 0.22
    assert 0.3 < pvalues.mean() < 0.7


def test_training_and_refinement_each_bring_the_knockoffs_closer_to_the_curves(monkeypatch):
    X = make_design("curved", 600, 30, random_state=0).X

    def fit():
        generator = VAEKnockoffs(repair=False, random_state=0).fit(X)
        model = generator._model
        features = np.tile(model.layout.encode(X), (5, 1))
        noise = model.network.latent.noise(len(features), np.random.default_rng(0))
        batch = model.network.batch(*fill_gaps(features), as_tensor(noise))
        return model.network(batch).mean().item(), generator.history_.train_elbo[0]

    refined, start = fit()
    monkeypatch.setattr(Trainer, "refine", lambda *_: None)
    assert refined - 0.3 > fit()[0] > start + 2


@pytest.mark.parametrize("seed", range(2))
def test_the_latent_does_not_learn_a_group_of_derived_columns(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal([1.7, 75, 0, 0, 0], [0.1, 12, 1, 1, 1], (500, 5))
    X[:, 2] = X[:, 1] / X[:, 0] ** 2
    y = 0.1 * X[:, 2] + rng.normal(size=500)
    result = pyknock.conditional_test(X, y, groups={"size": [0, 1, 2]}, random_state=seed)
    assert result.pvalues[2] < 1e-8
    assert stats.pearsonr(X[:, 2], result.generator.sample()[:, 2]).statistic < 0.5


def test_a_forest_on_such_a_table_is_warned_of():
    X = tied(0, n=600)
    with pytest.warns(pyknock.KnockoffWarning, match="nonlinearly.*lasso_additive"):
        pyknock.select(X, X[:, 5], generator=linear_vae(0), statistic="random_forest")
