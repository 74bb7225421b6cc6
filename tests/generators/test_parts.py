"""The small parts of the VAE, against closed forms."""

import numpy as np
import pytest
import torch
from scipy import stats

from pyknock.data import read_table
from pyknock.generators.autoencoder.latents import GaussianLatent, GumbelLatent
from pyknock.generators.coding import fit_coders
from pyknock.generators.likelihoods import LIKELIHOODS
from pyknock.generators.matching import ranking, rearranged
from pyknock.generators.parts import Parts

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


@pytest.mark.parametrize("match", [True, False])
def test_columns_in_batches_are_coded_as_one_by_one(match, clinic):
    rng = np.random.default_rng(0)
    table = read_table(clinic.mask(rng.uniform(size=clinic.shape) < 0.1).assign(whole=rng.normal(1e6, 1, 300)))
    parts = Parts(fit_coders(table, rng), np.arange(10))
    split, keys = parts.split(table.values), rng.standard_normal((300, parts.count), dtype="float32")
    drawn = (keys > 0).astype("float32")
    joined = parts.join(table.values, drawn, keys, match)
    for coder, places, x, xk in zip(parts.coders, parts.places, table.values.T, joined.T, strict=True):
        np.testing.assert_allclose(split[:, places].T, coder.split(x), rtol=1e-6)
        seen = ~np.isnan(x)
        np.testing.assert_array_equal(xk[seen], coder.join(x, drawn.T[places], keys.T[places], match)[seen])


def test_ranking_is_argsort():
    keys = (RNG.standard_cauchy((3, 1000)) * [[1e-20], [1], [1e20]]).astype("float32")
    np.testing.assert_array_equal(ranking(keys), np.argsort(keys))


@pytest.mark.parametrize("n", [0, 1, 2, 33, 5000, 70_000])
def test_ranking_is_stable_whatever_the_keys(n):
    rng = np.random.default_rng(n)
    x, some = rng.standard_normal(n), rng.uniform(size=n) < 0.2
    odd = [np.where(some, value, x) for value in (np.nan, np.inf, -np.inf, 1e300, 0.0, -0.0)]
    plain = [x, x.round(), 1e9 + 1e-6 * x, 1e-320 * x, np.exp(8 * x), np.sign(x) * 1e300, np.ones(n), x * np.nan]
    keys = np.array([*odd, *plain])
    np.testing.assert_array_equal(ranking(keys), np.argsort(keys, kind="stable"))
    np.testing.assert_array_equal(ranking(x), np.argsort(x, kind="stable"))


def test_rearranged_values_follow_the_keys_and_leave_gaps():
    columns = np.array([[30, np.nan, 10, 20], [1, 1, 0, 2]])
    keys = np.array([[-1, -2, 5, 0.5], [4, 3, 2, 1]])
    np.testing.assert_array_equal(rearranged(columns, keys), [[10, np.nan, 30, 20], [2, 1, 1, 0]])
