"""How knockoffs follow curves: the trained network, its spreads and its refinement, and rejection."""

import pickle
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.ensemble import RandomForestRegressor
from threadpoolctl import threadpool_limits

import pyknock
from pyknock import VAEKnockoffs, _threads
from pyknock.data.groups import COVARIATE
from pyknock.datasets import make_design
from pyknock.generators.exchangeability.imbalance import Imbalance
from pyknock.generators.vae.adjustments import critic, rejection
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
def test_rejection_keeps_curves_and_products_and_only_permutes(seed):
    X = tied(seed)
    Xk = linear_vae(seed).fit(X).sample()
    assert missed(X, Xk) < 0.1 < 0.2 < missed(X, linear_vae(seed, match_ties=False).fit(X).sample())
    np.testing.assert_array_equal(np.sort(Xk[:, 4:], axis=0), np.sort(X[:, 4:], axis=0))
    assert max(stats.pearsonr(X[:, j], Xk[:, j]).statistic for j in range(4, 12)) < 0.7


def test_rejection_takes_gaps_groups_covariates_and_factors(tmp_path):
    X = tied(0)
    X[:100, 5] = X[50:200, 2] = np.nan
    frame = pd.DataFrame(X).assign(site=np.resize(list("abc"), len(X)), flag=X[:, 7] > 1)
    generator = linear_vae(0).fit(frame, groups={"pair": [7, "flag"]}, covariates=[0])
    Xk = generator.sample(random_state=1)
    assert missed(X, Xk.iloc[:, :12].to_numpy()) < 0.1
    assert Xk.isna().equals(frame.isna())
    assert Xk[0].equals(frame[0])
    copied = Xk[7] == frame[7]
    assert Xk.flag[copied].equals(frame.flag[copied])
    generator.save(tmp_path / "model")
    for restored in (pyknock.load(tmp_path / "model"), pickle.loads(pickle.dumps(generator))):
        assert restored.sample(frame, random_state=1).equals(Xk)


def test_more_steps_of_the_critic_do_not_drift(monkeypatch):
    X = tied(0)
    generator = linear_vae(0).fit(X)
    monkeypatch.setattr(critic, "_STEPS", 200)
    assert missed(X, generator.sample()) < 0.1


def test_rejection_does_not_need_matching():
    X = tied(0)
    assert missed(X, linear_vae(0, match_marginals=False).fit(X).sample()) < 0.1


NO_PAIRS = np.empty((2, 0), dtype=int)


@pytest.mark.parametrize("seed", range(3))
def test_the_critic_finds_the_log_odds_of_a_known_error(seed):
    """If x is N(0.5 g, 1) and xk is N(0, 1), the log odds that x is the original are 0.5 g (x - xk)."""
    X, Xk = np.random.default_rng(seed).standard_normal((2, 2, 20_000)).astype(np.float32)
    X[0] += 0.5 * X[1]
    judged, odds = critic.log_odds(X, Xk, np.array([0, COVARIATE]), NO_PAIRS)
    line = stats.linregress(0.5 * X[1] * (X[0] - Xk[0]), odds[0])
    assert judged.tolist() == [0]
    assert line.rvalue > 0.95
    assert line.slope == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("seed", range(3))
def test_the_critic_leaves_exact_knockoffs_nearly_alone(seed):
    design, rng = make_design("ar1", 2000, 20, random_state=seed), np.random.default_rng(seed)
    block = rejection.CriticBlock(np.arange(20), NO_PAIRS)
    X, Xk = (table.astype(np.float32) for table in (design.X, design.exact))
    assert rejection.rejected([block], X, Xk, np.arange(20), rng).mean() < 0.12


def test_the_critic_does_not_see_a_group_through_its_own_columns():
    """Two columns are nearly equal and their knockoffs are not. That is a fault only if they are judged apart."""
    X, Xk = np.random.default_rng(0).standard_normal((2, 3, 2000)).astype(np.float32)
    X[1] = 0.98 * X[0] + 0.2 * X[1]
    apart, together = (critic.log_odds(X, Xk, np.array(groups), NO_PAIRS)[1][0] for groups in ([0, 1, 2], [0, 0, 1]))
    assert np.abs(together).mean() < 0.2 < 1 < np.abs(apart).mean()


def test_the_critic_does_not_learn_a_rare_column_by_heart():
    rng = np.random.default_rng(0)
    X, Xk = rng.standard_normal((2, 60, 800)).astype(np.float32)
    X[:20], Xk[:20] = rng.permuted(np.tile(np.arange(800) < 3, (2, 20, 1)), axis=2)
    odds = critic.log_odds(X, Xk, np.arange(60), NO_PAIRS)[1]
    assert np.minimum(np.exp(-odds[:20]), 1)[X[:20] != Xk[:20]].mean() > 0.15


def fanned(seed, n=1500):
    """Eight columns follow one factor. The noise of half of them grows with it, and that of the others shrinks."""
    rng = np.random.default_rng(seed)
    factor = rng.standard_normal((n, 1))
    return 3 * factor + np.exp(0.7 * np.tanh(2 * factor) * np.resize([1, -1], 8)) * rng.standard_normal((n, 8))


@pytest.mark.parametrize("seed", range(2))
def test_spreads_let_each_column_have_its_own_noise_and_are_saved(seed, tmp_path):
    X = fanned(seed)
    generator = VAEKnockoffs(latent_dim=1, repair=False, match_ties=False, random_state=seed).fit(X)
    Xk, high = generator.sample(random_state=0), X.mean(axis=1) > 2
    original, knockoff = (np.log(np.divide(*(A[high, :2] - A[high, 2:4]).std(axis=0))) for A in (X, Xk))
    assert knockoff == pytest.approx(original, rel=0.25)  # Without spreads it is near 0.
    generator.save(tmp_path / "model")
    for restored in (pyknock.load(tmp_path / "model"), pickle.loads(pickle.dumps(generator))):
        np.testing.assert_array_equal(restored.sample(X, random_state=0), Xk)


@pytest.mark.parametrize("seed", range(3))
def test_a_linear_table_gets_no_spreads_and_a_short_training(seed):
    generator = VAEKnockoffs(random_state=seed).fit(make_design("factor", 3000, 30, random_state=seed).X)
    assert generator._model.network.spreads is None
    assert len(generator.history_) < 25


def test_a_long_table_trains_until_the_held_out_fit_stops_rising():
    elbo = VAEKnockoffs(repair=False, random_state=0).fit(make_design("curved", 6000, 12, random_state=0).X).history_
    elbo = elbo.validation_elbo
    assert len(elbo) > 11
    assert elbo.iloc[-2:].max() - elbo.iloc[:-2].max() < 0.02 * (elbo.max() - elbo[0])


def test_blocks_are_judged_alike_on_one_thread_and_two(monkeypatch):
    monkeypatch.setattr(rejection, "_BLOCK", 12)
    monkeypatch.setattr(_threads, "_MIN_ENTRIES", 1)
    X = np.hstack([tied(0)[:, :4]] * 6) + 0.3 * np.random.default_rng(1).standard_normal((1500, 24))
    X[:, 1::2] = np.abs(X[:, ::2]) + 0.2 * X[:, 1::2]
    generator, draws = linear_vae(0).fit(X), []
    assert len(generator._model.critics) > 1
    for limit in (1, 2):
        with threadpool_limits(limit):
            draws.append(generator.sample(random_state=0))
    np.testing.assert_array_equal(*draws)


def test_a_table_without_such_ties_seldom_gets_a_critic():
    tables = [make_design("ar1", 300, 12, random_state=seed).X for seed in range(10)]
    assert sum(bool(VAEKnockoffs(random_state=0).fit(X)._model.critics) for X in tables) <= 3


@pytest.mark.parametrize("diffuse", [False, True])
def test_the_p_value_of_imbalance_is_uniform_for_exact_knockoffs(diffuse):
    rng, features = np.random.default_rng(0), np.arange(6)
    pairs = rng.exponential(size=(100, 2, 6, 200)).astype(np.float32)
    pvalues = np.array([Imbalance(X, Xk, features, features).pvalue(39, rng, diffuse=diffuse) for X, Xk in pairs])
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


def test_only_a_forest_that_splits_on_stand_ins_is_warned_of():
    X = tied(0, n=600)
    generator, ours = linear_vae(0).fit(X), partial(pyknock.statistics.random_forest, n_estimators=5)
    for forest in (RandomForestRegressor(5), partial(ours, max_features=1), partial(ours, max_leaf_nodes=50)):
        with pytest.warns(pyknock.KnockoffWarning, match="nonlinearly.*boosting"):
            pyknock.select(X, X[:, 5], generator=generator, statistic=forest, random_state=0)
    with warnings.catch_warnings(action="error"):
        for statistic in ("random_forest", partial(ours, max_features=1.0), "boosting"):
            pyknock.select(X, X[:, 5], generator=generator, statistic=statistic, random_state=0)
