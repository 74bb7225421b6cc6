"""The marginal likelihood against its closed form, and Laplace's approximation against quadrature."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from pyknock.locating import marginal

N, SLOTS = 50, 6


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_terms_that_come_and_go_change_the_normal_density_of_y(rng):
    basis, y = rng.standard_normal((SLOTS, N)).astype(np.float32), rng.standard_normal(N)
    weights, precision = rng.uniform(0.5, 2, N), rng.uniform(0.5, 5, SLOTS)
    quadratic, work = marginal.Quadratic(weights[None], (weights * y)[None]), np.zeros((3, N))
    posterior = marginal.new_posterior(1, SLOTS)

    def log_density():
        terms = basis[posterior.live].astype(float)
        covariance = np.diag(1 / weights) + terms.T / precision[posterior.live] @ terms
        return stats.multivariate_normal.logpdf(y, cov=covariance)

    for slot in rng.integers(SLOTS, size=25):
        before = log_density()
        if posterior.live[slot]:
            change = marginal.remove_term(posterior, slot, precision[slot], SLOTS, work)
        else:
            change = marginal.add_term(posterior, quadratic, basis, slot, precision[slot], SLOTS, work)
        assert sum(change) == pytest.approx(log_density() - before, abs=1e-8)


@pytest.mark.parametrize("start", [0.0, -30.0])
def test_the_mode_is_found_from_afar_where_the_classes_nearly_separate(start, rng):
    x = rng.standard_normal(N).astype(np.float32).astype(float)
    y = 1.0 * (rng.uniform(size=N) < special.expit(4 * x))
    likelihood = marginal.Likelihood(y[None], np.ones((1, N)), np.zeros((1, N)), False)
    posterior, quadratic = marginal.new_posterior(1, 1), marginal.Quadratic(*np.zeros((2, 1, N)))
    posterior.live[0], posterior.mean[0, 0] = True, start
    basis, work = x[None].astype(np.float32), np.zeros((3, N))
    fit, occam, _ = marginal.find_mode(posterior, quadratic, likelihood, basis, np.array([0.25]), 1, work)

    def joint(slope):
        return np.exp(y @ (slope * x) - np.logaddexp(0, slope * x).sum()) * stats.norm.pdf(slope, scale=2)

    assert fit + occam == pytest.approx(np.log(integrate.quad(joint, -5, 20, epsabs=0)[0]), abs=0.15)
