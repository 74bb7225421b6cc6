"""Tests that a wrong method would fail. Each has a control that shows that it can."""

import numpy as np
import pytest

import pyknock
from pyknock import CatVAEKnockoffs, VAEKnockoffs
from pyknock.datasets import make_design, make_outcome
from pyknock.statistics import lasso_coefdiff


def swap_error(X, Xk, swapped):
    """The largest change that a swap makes to a second moment of (X, Xk), in standard errors."""
    pair = np.hstack([X, Xk]) - np.tile(X.mean(axis=0), 2)
    other = np.where(np.tile(swapped, 2), np.roll(pair, X.shape[1], axis=1), pair)
    change = pair[:, :, None] * pair[:, None] - other[:, :, None] * other[:, None]
    return np.max(np.abs(change.mean(axis=0)) / (change.std(axis=0) + 1e-12)) * np.sqrt(len(X))


def correlation(a, b):
    return np.mean([np.corrcoef(x, z)[0, 1] for x, z in zip(a.T, b.T, strict=True)])


@pytest.mark.parametrize(
    ("design", "generator"),
    [("factor", VAEKnockoffs()), ("factor", CatVAEKnockoffs()), ("ar1", VAEKnockoffs()), ("ar1bin", VAEKnockoffs()),
     ("genotypes", VAEKnockoffs()), ("counts", VAEKnockoffs()), ("factor", VAEKnockoffs(repair=False))],
)  # fmt: skip
def test_the_covariance_is_unchanged_by_swaps(design, generator):
    X = make_design(design, 2000, 24, random_state=0).X
    Xk, rng = generator.set_params(random_state=0).fit(X).sample(), np.random.default_rng(0)
    for swapped in (np.ones(24, bool), np.arange(24) == 3, rng.uniform(size=24) < 0.5):
        assert swap_error(X, Xk, swapped) < 4.5 < swap_error(X, rng.permuted(X, axis=0), swapped)
    assert correlation(X, Xk) < 0.85


def test_the_categorical_latent_carries_the_factors_without_the_repair():
    """The slope is about 0.95, and 0.75 with a weak start and the whole divergence."""
    X = make_design("factor", 600, 40, random_state=0).X
    Xk = CatVAEKnockoffs(repair=False, random_state=0).fit(X).sample()
    original, knockoff = (np.corrcoef(each.T)[np.triu_indices(40, 1)] for each in (X, Xk))
    assert original @ knockoff / (original @ original) > 0.86


def test_the_repair_is_what_handles_banded_dependence():
    X = make_design("ar1", 2000, 24, random_state=0).X
    Xk = VAEKnockoffs(repair=False, latent_dim=2, random_state=0).fit(X).sample()
    assert swap_error(X, Xk, np.ones(24, bool)) > 10


@pytest.mark.parametrize("design", ["ar1", "ar1bin"])
def test_the_fdr_holds_where_shuffling_fails(design):
    found = {"vae": [], "shuffled": []}
    for draw in range(12):
        X = make_design(design, 400, 60, random_state=draw).X
        knockoffs = VAEKnockoffs(random_state=draw).fit(X).sample(), np.random.default_rng(draw).permuted(X, axis=0)
        for name, Xk in zip(found, knockoffs, strict=True):
            runs = []
            for k in range(8):
                y, truth = make_outcome(X, "positive", n_signals=15, random_state=8 * draw + k)
                selected = pyknock.threshold(W := lasso_coefdiff(X, Xk, y, random_state=k), 0.1) <= W
                runs.append(
                    [1 - selected[truth].sum() / selected.sum() if selected.any() else 0, selected[truth].mean()]
                )
            found[name].append(np.mean(runs, axis=0))
    (fdr, power), (control, _) = (np.mean(runs, axis=0) for runs in found.values())
    assert fdr <= 0.1 + 2 * np.std(found["vae"], axis=0, ddof=1)[0] / np.sqrt(12) < 0.15 < control
    assert power > 0.7


def test_each_component_of_a_mixture_keeps_its_own_correlation():
    rng = np.random.default_rng(0)
    first, second = (make_design("ar1", 300, 30, random_state=seed).X for seed in (0, 1))
    X = np.vstack([first + rng.normal(0, 2, 30), second * (-1) ** np.arange(30)])
    Xk = VAEKnockoffs(random_state=0).fit(X).sample()
    assert correlation(Xk[:300, 1:], X[:300, :-1]) == pytest.approx(0.7, abs=0.05)
    assert correlation(Xk[300:, 1:], X[300:, :-1]) == pytest.approx(-0.7, abs=0.05)


def test_a_row_and_its_knockoff_share_their_scale():
    X = make_design("heavy", random_state=0).X
    sizes = [np.log(np.mean(table**2, axis=1)) for table in (X, VAEKnockoffs(random_state=0).fit(X).sample())]
    assert np.corrcoef(*sizes)[0, 1] > 0.95
    assert sizes[1].std() == pytest.approx(sizes[0].std(), rel=0.08)


def test_relatives_get_related_knockoffs_and_strangers_do_not():
    rng = np.random.default_rng(0)
    X = rng.uniform(size=(400, 80)) < 0.15
    strangers = VAEKnockoffs(share_relatives=True, random_state=0).fit(X).sample()
    X[:60] = X[60:120] ^ (rng.uniform(size=(60, 80)) < 0.02)
    assert not VAEKnockoffs(random_state=0).fit(X).shares_among_relatives
    Xk = VAEKnockoffs(share_relatives=True, random_state=0).fit(X).sample()
    assert (Xk[:60] != Xk[60:120]).mean() < 0.05
    assert min((strangers[i] != strangers[i + 1 :]).mean(axis=1).min() for i in range(399)) > 0.03


def test_the_neighbours_of_a_gap_are_copied():
    X = make_design("ar1", 500, 10, random_state=0).X
    X[:50, 4] = np.nan
    copied = (VAEKnockoffs(random_state=0).fit(X).sample() == X)[:50].all(axis=0)
    assert np.flatnonzero(copied).tolist() == [3, 5]


def test_blocks_keep_neighbours_together_in_any_column_order():
    X, order = make_design("ar1", 400, 120, random_state=0).X, np.random.default_rng(0).permutation(120)
    Xk = VAEKnockoffs(block_size=30, random_state=0).fit(X[:, order]).sample()[:, np.argsort(order)]
    assert correlation(Xk[:, 1:], X[:, :-1]) == pytest.approx(correlation(X[:, 1:], X[:, :-1]), abs=0.03)


@pytest.mark.parametrize("kind", [VAEKnockoffs, pyknock.GaussianKnockoffs])
def test_group_knockoffs_are_far_from_x_and_exchangeable_by_group(kind):
    groups = np.arange(24) // 3
    X = make_design("wide", 2000, 8, random_state=0).X[:, groups] + np.random.default_rng(0).normal(0, 0.2, (2000, 24))
    Xk = kind(random_state=0).fit(X, groups=groups).sample()
    assert correlation(X, Xk) < 0.7 < 0.9 < correlation(X, kind(random_state=0).fit(X).sample())
    assert swap_error(X, Xk, groups % 2 == 0) < 4.5 < swap_error(X, Xk, np.arange(24) == 0)


def test_knockoffs_depend_on_a_covariate_as_x_does():
    rng = np.random.default_rng(0)
    age = rng.standard_normal((800, 1))
    X = np.hstack([0.15 * age + rng.standard_normal((800, 20)), age])
    Xk = VAEKnockoffs(random_state=0).fit(X, covariates=[20]).sample()
    np.testing.assert_array_equal(Xk[:, 20], X[:, 20])
    assert np.mean(Xk[:, :20] * age) == pytest.approx(np.mean(X[:, :20] * age), abs=0.025)
