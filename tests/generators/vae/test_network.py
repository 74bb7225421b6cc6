"""The latents and likelihoods, against SciPy and torch's distributions, and where and how the network is trained."""

import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch
from scipy import stats

from pyknock import CatVAEKnockoffs, VAEKnockoffs
from pyknock.data import read_table
from pyknock.generators.vae.network import fitting
from pyknock.generators.vae.network.batches import Batches
from pyknock.generators.vae.network.heads import fill_gaps
from pyknock.generators.vae.network.latents import GaussianLatent, GumbelLatent
from pyknock.generators.vae.network.likelihoods import LIKELIHOODS
from pyknock.generators.vae.network.likelihoods.base import Decoded
from pyknock.generators.vae.network.members import GroupMembers
from pyknock.generators.vae.network.runtime import as_array, as_tensor, weights_of
from pyknock.generators.vae.network.training import Trainer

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


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize(
    ("name", "spread"), [*((name, False) for name in LIKELIHOODS), ("continuous", True), ("ordinal", True)]
)
def test_residuals_invert_and_agree_with_the_likelihood(name, spread, gaps):
    head, x, eta = fitted(name)
    log_row_scale = np.random.default_rng(2).normal(0, 0.5, 200).astype("float32")
    log_spread = np.random.default_rng(3).normal(0, 0.2 * spread, x.shape).astype("float32")
    decoded = Decoded(eta, log_row_scale, log_spread if spread else None)
    residuals = head.residuals(x, decoded, np.random.default_rng(0))
    low, high = (stats.norm.cdf(edge.astype(float)) for edge in (residuals.bounds.low, residuals.bounds.high))
    np.testing.assert_allclose(residuals.invert(stats.norm.ppf((low + high) / 2))[0], x, atol=1e-4)
    seen = np.array([True, not gaps, True])
    if name == "continuous":
        shape, dof = np.diag(np.exp(2 * as_array(head.log_scale))[seen]), head.log_dof.exp().item()
        log_scale = (log_row_scale[:, None] + log_spread)[:, seen]
        errors = (x - eta)[:, seen] / np.exp(log_scale)
        expected = stats.multivariate_t(shape=shape, df=dof).logpdf(errors) - log_scale.sum(axis=1)
    else:
        expected = np.log(high - low)[:, seen].sum(axis=1)
    tensors = Decoded(*(None if each is None else as_tensor(each) for each in decoded))
    found = head(*fill_gaps(np.where(seen, x, np.nan)), tensors)
    np.testing.assert_allclose(as_array(found), expected, atol=2e-3)


def test_counts_are_negative_binomial():
    head, x, eta = fitted("count")
    size = np.exp(as_array(head.log_size))
    high = head.residuals(x, Decoded(eta, None), None).bounds.high
    np.testing.assert_allclose(stats.norm.cdf(high), stats.nbinom.cdf(x, size, size / (size + np.exp(eta))), atol=1e-5)


@pytest.mark.parametrize("name", LIKELIHOODS)
def test_a_far_prediction_has_a_finite_likelihood_and_gradient(name):
    head, x, eta = fitted(name)
    eta = as_tensor(eta * np.geomspace(1, 1e4, 200)[:, None]).requires_grad_()
    total = head(as_tensor(x), None, Decoded(eta, torch.zeros(200))).sum()
    total.backward()
    assert total.isfinite()
    assert all(each.grad.isfinite().all() for each in (eta, *head.parameters()) if each.numel())


@pytest.mark.parametrize("latent", [GaussianLatent(3), GumbelLatent(2, 3, 0.7, 1)], ids=["gaussian", "gumbel"])
def test_draws_and_divergences_match_torchs_distributions(latent):
    rng, distributions = np.random.default_rng(0), torch.distributions
    output, noise = as_tensor(rng.normal(size=(5, 6))), as_tensor(latent.noise(5, rng))
    if isinstance(latent, GaussianLatent):
        law = distributions.Normal(output[:, :3], output[:, 3:].exp())
        draw = law.mean + law.stddev * noise
        divergence = distributions.kl_divergence(law, distributions.Normal(0, 1)).sum(dim=1)
    else:
        logits = output.reshape(5, 2, 3).double()
        draw = ((logits + noise.reshape(5, 2, 3)) / 0.7).softmax(dim=2)
        laws = [distributions.RelaxedOneHotCategorical(torch.tensor(0.7), logits=x) for x in (logits, 0 * logits)]
        each = laws[0].log_prob(draw) - laws[1].log_prob(draw)
        draw, divergence = draw.flatten(1), each[:, 0] / 3 + each[:, 1]
    for ours, theirs in zip(latent(output, noise), (draw, divergence), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-4)
    noise = latent.noise(4000, rng)
    assert stats.ks_2samp(noise.ravel(), latent.mirrored(noise).ravel()).statistic < 0.03
    assert stats.spearmanr(noise.ravel(), latent.mirrored(noise).ravel()).statistic < -0.999


@pytest.mark.parametrize("kind", [VAEKnockoffs, CatVAEKnockoffs])
def test_training_moves_every_parameter(kind, clinic, monkeypatch):
    start, train = {}, Trainer.train

    def train_and_step(trainer, held_out):
        start.update({name: each.clone() for name, each in trainer.network.named_parameters() if each.numel()})
        history = train(trainer, held_out)
        for batch in trainer.batches.shuffled(held_out, 3):  # Early stopping may have gone back to the start.
            trainer._step(batch)
        return history

    monkeypatch.setattr(Trainer, "train", train_and_step)
    network = kind(epochs=1, random_state=0).fit(clinic)._model.network
    assert len(start) == 20
    assert not [name for name, before in start.items() if torch.equal(before, network.get_parameter(name))]


@pytest.mark.parametrize("kind", [VAEKnockoffs, CatVAEKnockoffs])
def test_a_step_of_training_stays_on_the_device(kind, clinic, monkeypatch):
    """The meta device holds no numbers, so torch refuses to mix its tensors with the CPU's, or to read them."""

    def step_once(trainer, held_out):
        trainer.network.add_spreads(np.random.default_rng(0))
        for batch in trainer.batches.shuffled(held_out, 2):
            elbo = trainer._step(batch)
        moments = [state["exp_avg"] for state in trainer.optimiser.state.values()]
        tensors = [elbo, *batch, *moments, *trainer.network.state_dict().values()]
        raise StopIteration({tensor.device.type for tensor in tensors})

    monkeypatch.setattr(fitting, "check_device", torch.device)
    monkeypatch.setattr(Trainer, "train", step_once)
    X = clinic.assign(dose=clinic.dose.mask(clinic.smoker))
    with pytest.raises(StopIteration) as stop:
        kind(device="meta").fit(X, groups={"body": ["weight", "crp"]}, covariates=["age"])
    assert stop.value.args == ({"meta"},)


def test_an_epoch_has_each_row_once_however_it_is_prepared(clinic, monkeypatch):
    model = VAEKnockoffs(epochs=1, random_state=0).fit(clinic)._model
    features = model.layout.encode(read_table(clinic).values)
    members = GroupMembers(model.layout.groups, model.layout.owner, model.layout.count)
    for entries in (1, 2000, 10**9):
        monkeypatch.setattr("pyknock.generators.vae.network.batches._ENTRIES", entries)
        batches = list(Batches(model.network, features, members, np.random.default_rng(0)).shuffled(np.arange(250), 7))
        assert [len(batch.x) for batch in batches] == [36] * 5 + [35] * 2
        assert sorted(torch.cat([batch.x for batch in batches]).tolist()) == sorted(
            np.nan_to_num(features[:250]).tolist()
        )


def fitted_weights(X):
    network = VAEKnockoffs(epochs=2, hidden_layers=(300, 300), random_state=0).fit(X)._model.network
    return np.concatenate([array.ravel() for array in weights_of(network).values()])


@pytest.fixture
def two_threads():
    before = torch.get_num_threads()
    torch.set_num_threads(2)
    yield
    torch.set_num_threads(before)


def test_fits_in_threads_agree_and_leave_torchs_threads_as_they_were(linear, two_threads):
    with ThreadPoolExecutor(3) as pool:
        fits, threads = zip(
            *pool.map(lambda X: (fitted_weights(X), torch.get_num_threads()), [linear[0]] * 6), strict=True
        )
    assert set(threads) == {2}
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(torch.get_num_threads).result() == torch.get_num_threads() == 2
    torch.set_num_threads(1)
    np.testing.assert_array_equal(fits, [fitted_weights(linear[0])] * 6)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fork_can_fit_after_its_parent_used_torchs_threads(linear, two_threads):
    torch.ones(2**20).exp().sum()
    expected = fitted_weights(linear[0])
    child = multiprocessing.get_context("fork").Process(
        target=lambda: np.testing.assert_array_equal(fitted_weights(linear[0]), expected), daemon=True
    )
    child.start()
    child.join(120)
    assert child.exitcode == 0
