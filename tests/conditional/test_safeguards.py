"""What keeps the test valid and its intervals short. Each test fails if one part is taken away."""

import numpy as np
import pytest
from scipy import stats

from pyknock import GaussianKnockoffs, conditional_test
from pyknock.conditional.trials import ConditionalMethod


@pytest.fixture(params=range(2))
def rng(request):
    return np.random.default_rng(request.param)


def confounded_score(rng, n, size, **options):
    """The mean |z| of a null column in three tables. It is about 0.8 for a valid test.

    The column and y both follow the sum of 100 other columns, each of which is too weak to be selected. The generator
    takes all columns for independent, so only the model of y can protect it.
    """
    generator, pvalues = GaussianKnockoffs(covariance=np.eye(101), mean=np.zeros(101)), []
    for _ in range(3):
        X = rng.standard_normal((n, 101))
        total = X[:, 1:].sum(axis=1) / 10
        X[:, 0] = 0.6 * total + 0.8 * X[:, 0]
        y = size * total + rng.standard_normal(n)
        pvalues.append(conditional_test(X, y, generator=generator, random_state=0, **options).pvalues[0])
    return np.mean(stats.norm.isf(np.array(pvalues) / 2))


def test_the_selection_is_benjamini_hochbergs_over_the_groups_that_are_tested(rng):
    """Targets just below and above a q-value must fall on either side of it, in a calibration too."""
    X = rng.standard_normal((200, 12))
    y = X @ np.linspace(0, 0.3, 12) + rng.standard_normal(200)
    options = {"groups": {"pair": [2, 3]}, "covariates": [0], "exclude": [1], "random_state": 0}
    first = conditional_test(X, y, generator="gaussian", **options)
    qvalues = stats.false_discovery_control(first.pvalues[3:])  # One for the pair, and one for each later column.
    for fdr in np.outer(np.sort(qvalues)[[1, 4]], [0.99, 1.01]).ravel():
        result = conditional_test(X, y, fdr, first.generator, **options)
        assert result.selected.tolist() == (2 + np.flatnonzero(np.r_[qvalues[0], qvalues] <= fdr)).tolist()
        trial = ConditionalMethod().trial(first.problem, first.generator, fdr=fdr, seed=0, n_jobs=None)
        assert np.ravel(trial(rng)(y)).tolist() == np.flatnonzero(qvalues <= fdr).tolist()


def test_covariates_are_adjusted_for_in_full_however_weak_each_is(rng):
    """With so few rows, a model that selected or shrank the covariates would leave much of their confounding."""
    assert confounded_score(rng, n=300, size=1.2, covariates=list(range(1, 101))) < 2.5


def test_a_null_column_that_follows_many_weak_causes_is_not_significant(rng):
    """No sparse model of y holds those causes, so this rests on the ridge adjustment."""
    assert confounded_score(rng, n=2000, size=0.35) < 3


def test_over_dispersed_counts_get_the_intervals_of_negative_binomial_regression(rng):
    """The variance is mean + mean^2. Poisson's weights would be valid, but make the intervals half as wide again."""
    X = rng.standard_normal((3000, 4))
    mean = np.exp(1.5 + X[:, 0])
    y = rng.poisson(mean * rng.exponential(size=3000))
    design = np.c_[X, np.ones(3000)]
    errors = np.sqrt(np.diag(np.linalg.inv(design.T * (mean / (1 + mean)) @ design)))[:4]
    effects = conditional_test(X, y, generator="gaussian", family="poisson", random_state=0).effects
    np.testing.assert_allclose((effects.upper - effects.lower) / 2, 1.96 * errors, rtol=0.2)
