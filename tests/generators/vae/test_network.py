"""The latents, likelihoods and gradients, against SciPy, torch and finite differences."""

import numpy as np
import pytest
import torch
from scipy import stats

from pyknock import CatVAEKnockoffs, VAEKnockoffs
from pyknock.data import read_table
from pyknock.generators.vae.network.latents import GaussianLatent, GumbelLatent
from pyknock.generators.vae.network.layers import ACTIVATIONS
from pyknock.generators.vae.network.likelihoods import LIKELIHOODS
from pyknock.generators.vae.network.parameters import AdamW, Group, Parameter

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
    low, high = (stats.norm.cdf(edge.astype(float)) for edge in (residuals.bounds.low, residuals.bounds.high))
    np.testing.assert_allclose(residuals.invert(stats.norm.ppf((low + high) / 2))[0], x, atol=1e-4)
    if name == "continuous":
        shape, dof = np.diag(np.exp(2 * head.log_scale.value)), np.exp(head.log_dof.value).item()
        expected = stats.multivariate_t(np.zeros(3), shape, dof).logpdf(x - eta)
    else:
        expected = np.log(high - low).sum(axis=1)
    np.testing.assert_allclose(head.log_prob(x, None, eta, np.zeros(200, "float32")).rows, expected, atol=2e-3)


def test_counts_are_negative_binomial():
    head, x, eta = fitted("count")
    size = np.exp(head.log_size.value)
    high = head.residuals(x, eta, None, None).bounds.high
    np.testing.assert_allclose(stats.norm.cdf(high), stats.nbinom.cdf(x, size, size / (size + np.exp(eta))), atol=1e-5)


@pytest.mark.parametrize("latent", [GaussianLatent(3), GumbelLatent(2, 3, 0.7, 1)], ids=["gaussian", "gumbel"])
def test_draws_divergences_and_their_gradients_match_torch(latent):
    rng, distributions = np.random.default_rng(0), torch.distributions
    output, noise, pull = rng.normal(size=(5, 6)), latent.noise(5, rng), rng.normal(size=(5, latent.width))
    own = torch.tensor(output, requires_grad=True)
    if isinstance(latent, GaussianLatent):
        law = distributions.Normal(own[:, :3], own[:, 3:].exp())
        draw = law.mean + law.stddev * torch.tensor(noise)
        divergence = distributions.kl_divergence(law, distributions.Normal(0, 1)).sum(dim=1)
    else:
        logits = own.reshape(5, 2, 3)
        draw = ((logits + torch.tensor(noise).reshape(5, 2, 3)) / 0.7).softmax(dim=2)
        laws = [distributions.RelaxedOneHotCategorical(torch.tensor(0.7), logits=x) for x in (logits, 0 * logits)]
        each = laws[0].log_prob(draw) - laws[1].log_prob(draw)
        draw, divergence = draw.flatten(1), each[:, 0] / 3 + each[:, 1]
    ((draw * torch.tensor(pull)).sum() - divergence.sum()).backward()
    found = latent.draw(output, noise)
    for ours, theirs in ((found[0], draw), (found[1], divergence), (found[2](pull), own.grad)):
        np.testing.assert_allclose(ours, theirs.detach(), atol=1e-4)
    noise = latent.noise(4000, rng)
    assert stats.ks_2samp(noise.ravel(), latent.mirrored(noise).ravel()).statistic < 0.03
    assert stats.spearmanr(noise.ravel(), latent.mirrored(noise).ravel()).statistic < -0.999


@pytest.mark.parametrize("name", ACTIVATIONS)
def test_activations_match_torch(name):
    x = torch.linspace(-4, 4, 50, requires_grad=True)
    value = getattr(torch.nn.functional, name)(x)
    value.sum().backward()
    np.testing.assert_allclose(ACTIVATIONS[name](x.detach().numpy()), [value.detach(), x.grad], atol=1e-5)


def test_the_optimiser_matches_torch():
    ours, theirs = Parameter([1.0, -2, 0.5]), torch.tensor([1.0, -2, 0.5], requires_grad=True)
    optimiser, reference = AdamW([Group([ours], 0.1, 0.5)]), torch.optim.AdamW([theirs], 0.1, weight_decay=0.5)
    for gradient in np.random.default_rng(0).normal(size=(20, 3)).astype("float32"):
        ours.gradient[:], theirs.grad = gradient, torch.tensor(-gradient)
        optimiser.step()
        reference.step()
    np.testing.assert_allclose(ours.value, theirs.detach(), atol=1e-5)


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("kind", [VAEKnockoffs, CatVAEKnockoffs])
def test_the_gradient_of_every_parameter_is_the_slope_of_the_elbo(kind, gaps, clinic):
    rng = np.random.default_rng(0)
    clinic = clinic.mask(rng.uniform(size=clinic.shape) < 0.1) if gaps else clinic.drop(columns=["site", "dose"])
    model = kind(epochs=1, hidden_layers=(5, 4), random_state=0).fit(clinic, covariates=["age"])._model
    network = model.network
    parameters = [each for head, _ in network.heads.spans() for each in head.parameters().values() if each.value.size]
    for layer in (*network.encoder.layers().values(), *network.decoder.layers().values()):
        layer.weight.value += rng.normal(0, 0.1, layer.weight.value.shape)
        parameters += [layer.weight, layer.bias]
    batch = model.layout.encode(read_table(clinic).values), network.latent.noise(300, rng)
    network.elbo(*batch, learn=True)
    for parameter, gradient in [(parameter, parameter.gradient.copy()) for parameter in parameters]:
        start, step = parameter.value.copy(), 0.01 * gradient / np.linalg.norm(gradient)
        elbos = []
        for sign in (1, -1, 0):
            parameter.value[...] = start + sign * step
            elbos.append(network.elbo(*batch).sum(dtype=float))
        assert (elbos[0] - elbos[1]) / 0.02 == pytest.approx(np.linalg.norm(gradient), rel=0.02, abs=0.02)
