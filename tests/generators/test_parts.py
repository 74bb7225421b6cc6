"""The small parts of the VAE, against closed forms."""

import numpy as np
import pytest
import torch
from scipy import stats

from pyknock.generators.autoencoder.latents import GaussianLatent, GumbelLatent
from pyknock.generators.likelihoods import LIKELIHOODS
from pyknock.generators.repair.gibbs import Sampler, interval_moments
from pyknock.generators.repair.graph import correlation_of, find_graph

RNG = np.random.default_rng(0)
DATA = {
    "continuous": RNG.standard_normal((200, 3)),
    "binary": RNG.integers(2, size=(200, 3)),
    "ordinal": RNG.integers([3, 5, 4], size=(200, 3)),
    "count": RNG.negative_binomial(2, 0.3, (200, 3)),
}


def fitted(name):
    x, head = DATA[name].astype("float32"), LIKELIHOODS[name](3, 5)
    eta = head.initialise(x)[0] + np.random.default_rng(1).normal(0, 0.3, x.shape)
    return head, x, eta.astype("float32")


@pytest.mark.parametrize("name", LIKELIHOODS)
def test_residuals_invert_and_agree_with_the_likelihood(name):
    head, x, eta = fitted(name)
    residuals = head.residuals(x, eta, np.zeros(200, "float32"), np.random.default_rng(0))
    low, high = stats.norm.cdf(residuals.low.astype(float)), stats.norm.cdf(residuals.high.astype(float))
    np.testing.assert_allclose(residuals.invert(stats.norm.ppf((low + high) / 2))[0], x, atol=1e-4)
    log_prob = head.log_prob(torch.tensor(x), None, torch.tensor(eta), torch.zeros(200)).detach().numpy()
    if name == "continuous":
        shape, dof = np.diag(np.exp(2 * head.log_scale.detach().numpy())), head.log_dof.exp().item()
        expected = stats.multivariate_t(np.zeros(3), shape, dof).logpdf(x - eta)
    else:
        expected = np.log(high - low).sum(axis=1)
    np.testing.assert_allclose(log_prob, expected, atol=2e-3)


def test_counts_are_negative_binomial():
    head, x, eta = fitted("count")
    size = head.log_size.exp().detach().numpy()
    high = head.residuals(x, eta, None, None).high
    np.testing.assert_allclose(stats.norm.cdf(high), stats.nbinom.cdf(x, size, size / (size + np.exp(eta))), atol=1e-5)


def test_divergences_match_torch():
    output, distributions = torch.tensor(RNG.normal(size=(5, 6)), dtype=torch.float32), torch.distributions
    normal = distributions.kl_divergence(
        distributions.Normal(output[:, :3], output[:, 3:].exp()), distributions.Normal(0, 1)
    )
    torch.testing.assert_close(GaussianLatent(3).draw(output, torch.zeros(5, 3))[1], normal.sum(dim=1))
    draw, divergence = GumbelLatent(2, 3, 1.0, categorical_kl=True).draw(output, torch.zeros(5, 6))
    entropy = distributions.Categorical(logits=output.reshape(5, 2, 3)).entropy()
    torch.testing.assert_close(divergence, (np.log(3) - entropy).sum(dim=1))
    torch.testing.assert_close(draw.reshape(5, 2, 3).sum(dim=2), torch.ones(5, 2))
    latent = GumbelLatent(2, 3, 0.7)
    draw, divergence = latent.draw(output, torch.tensor(latent.noise(5, np.random.default_rng(0))))
    posterior, prior = (
        distributions.RelaxedOneHotCategorical(torch.tensor(0.7), logits=logits).log_prob(draw.reshape(5, 2, 3))
        for logits in (output.reshape(5, 2, 3), torch.zeros(5, 2, 3))
    )
    torch.testing.assert_close(divergence, (posterior - prior).sum(dim=1), atol=1e-3, rtol=1e-3)


@pytest.mark.parametrize(
    ("a", "b"), [(-np.inf, np.inf), (-1, 0.5), (0.1, np.inf), (-np.inf, -3), (1, 1.3), (2, 4), (-2, 3)]
)
def test_truncated_draws_and_moments(a, b):
    low, high, law = np.full((20_000, 1), a, "float32"), np.full((20_000, 1), b, "float32"), stats.truncnorm(a, b)
    draws = Sampler(low, high).run(np.zeros_like(low), np.eye(1), 1, np.random.default_rng(0))
    assert stats.kstest(draws[:, 0], law.cdf).pvalue > 0.001
    mean, observed = interval_moments(low[:1], high[:1])
    np.testing.assert_allclose([mean.item(), observed.item()], [law.mean(), 1 - law.var()], atol=1e-3)


def test_gibbs_given_signs_recovers_the_joint_law():
    covariance = 0.8 ** np.abs(np.subtract.outer(np.arange(40), np.arange(40)))
    signs = np.random.default_rng(0).multivariate_normal(np.zeros(40), covariance, 5000) > 0
    low, high = np.where(signs, 0, -np.inf).astype("float32"), np.where(signs, np.inf, 0).astype("float32")
    draws = Sampler(low, high).run(np.zeros_like(low), np.linalg.inv(covariance), 60, np.random.default_rng(1))
    assert ((draws > 0) == signs).all()
    np.testing.assert_allclose(np.cov(draws.T), covariance, atol=0.07)


def test_the_graph_of_a_chain_is_the_chain():
    order = np.random.default_rng(0).permutation(30)
    covariance = 0.6 ** np.abs(np.subtract.outer(order, order))
    graph = find_graph(covariance, np.zeros(30), 1000)
    assert (graph.parents >= 0).sum() == 29
    np.testing.assert_allclose(graph.project(covariance), covariance, atol=1e-5)


def test_one_shared_row_does_not_link_two_rare_columns():
    x = np.zeros((800, 20))
    for j in range(20):
        x[3 * j : 3 * j + 4, j] = 1
    correlation, skewness = correlation_of(x - x.mean(axis=0))
    assert find_graph(correlation, skewness, 800).evidence == 0 < find_graph(correlation, 0 * skewness, 800).evidence
