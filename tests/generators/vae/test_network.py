"""The latents and likelihoods, against closed forms."""

import numpy as np
import pytest
import torch
from scipy import stats

from pyknock.generators.vae.network.latents import GaussianLatent, GumbelLatent
from pyknock.generators.vae.network.likelihoods import LIKELIHOODS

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
    low, high = stats.norm.cdf(residuals.bounds.low.astype(float)), stats.norm.cdf(residuals.bounds.high.astype(float))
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
    high = head.residuals(x, eta, None, None).bounds.high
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
