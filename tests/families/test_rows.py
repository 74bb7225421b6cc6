"""What each family gives a sampler, against the family's own likelihood or the law that made y."""

import numpy as np
import pytest
from scipy import special

from pyknock.families.reading import family_of, read_response

N = 4000


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def draws(y, name, eta, rng, count=150):
    ((_, family),), found = family_of(read_response(y, name)).comparisons(), [None]
    for _ in range(count):
        found.append(family.draw_rows(eta, found[-1], rng))
    return family, found[count // 2 :]


def test_the_mean_score_given_the_baseline_hazard_is_that_of_the_partial_likelihood(rng):
    eta, entry = rng.standard_normal(40) + 3, rng.uniform(size=40)
    y = np.c_[entry, np.ceil(4 * (entry + rng.exponential(size=40))) / 4, rng.uniform(size=40) < 0.7]
    family, found = draws(y, "cox", eta, rng, 4000)
    scores = np.array([each.y - each.size * special.expit(eta + each.offset) for each in found])
    errors = scores.std(axis=0) / np.sqrt(len(scores))
    assert np.all(np.abs(scores.mean(axis=0) - family.working(eta).residual) <= 5 * errors + 1e-5)


def test_the_size_of_negative_binomial_counts_is_learnt(rng):
    found = draws(rng.negative_binomial(3, 3 / 8, N), "poisson", np.full(N, np.log(5)), rng)[1]
    assert np.exp(np.mean([each.parameters[0] for each in found])) == pytest.approx(3, rel=0.2)


@pytest.mark.parametrize(("dof", "low", "high"), [(4, 3, 5.5), (1000, 15, 200)])
def test_the_tails_of_the_noise_are_learnt(dof, low, high, rng):
    found = draws(rng.standard_t(dof, N), "gaussian", np.zeros(N), rng, 300)[1]
    assert low < 1 / np.mean([each.parameters[1] for each in found]) < high


@pytest.mark.parametrize("side", [-1, 1])
def test_values_beyond_a_floor_or_a_ceiling_are_drawn_back(side, rng):
    latent = rng.standard_normal(N)
    last = draws(side * np.minimum(latent, 0.5), "gaussian", np.zeros(N), rng)[1][-1]
    beyond = latent > 0.5
    slope, intercept = np.polyfit(last.y[~beyond], latent[~beyond], 1)
    assert np.mean(slope * last.y[beyond] + intercept) == pytest.approx(latent[beyond].mean(), abs=0.12)
