"""Latent variables: how the encoder's output becomes a draw, and what that draw costs in the ELBO."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy import special

from pyknock.generators.vae.network.layers import Backward

_LOG_SD = (-8, 4)
_MOST_SIGNAL = 16  # A judgement: the largest ratio of signal to noise that a Gumbel latent starts with.


class Latent(Protocol):
    @property
    def size(self) -> int:
        """The number of latent variables."""

    @property
    def width(self) -> int:
        """The length of a draw."""

    @property
    def n_outputs(self) -> int:
        """The length of the encoder's output."""

    def carrying(self, count: int) -> Latent:
        """This latent, as it is trained when its first ``count`` variables have something to carry."""

    def noise(self, rows: int, rng: np.random.Generator) -> np.ndarray:
        """The randomness of ``rows`` draws."""

    def mirrored(self, noise: np.ndarray) -> np.ndarray:
        """Noise of the same law, from the opposite quantiles."""

    def draw(self, output: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray, Backward]:
        """Return a draw, the KL divergence of its law from the prior, and the way back.

        That takes the gradient of the log-likelihood in the draw to the gradient of the ELBO in ``output``.
        """

    def imitate(self, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Weights and bias that map the mean of a Gaussian posterior with ``variance`` to a like encoder output."""

    def reading(self) -> np.ndarray:
        """The width x size matrix that reads one number per variable from a draw."""


@dataclass(frozen=True)
class GaussianLatent:
    """Independent normal variables with a standard normal prior (Kingma and Welling, 2014)."""

    size: int

    @property
    def width(self) -> int:
        return self.size

    @property
    def n_outputs(self) -> int:
        return 2 * self.size

    def carrying(self, count: int) -> GaussianLatent:
        return self

    def noise(self, rows: int, rng: np.random.Generator) -> np.ndarray:
        return rng.standard_normal((rows, self.size), dtype=np.float32)

    def mirrored(self, noise: np.ndarray) -> np.ndarray:
        return -noise

    def draw(self, output: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray, Backward]:
        mean, raw = output[:, : self.size], output[:, self.size :]
        log_sd = np.minimum(np.maximum(raw, _LOG_SD[0]), _LOG_SD[1])
        sd = np.exp(log_sd)
        divergence = (0.5 * (mean * mean + sd * sd - 1) - log_sd).sum(axis=1)

        def backward(gradient: np.ndarray) -> np.ndarray:
            return np.hstack([gradient - mean, (1 + sd * (gradient * noise - sd)) * (log_sd == raw)])

        return mean + sd * noise, divergence, backward

    def imitate(self, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.eye(self.size, 2 * self.size), np.r_[np.zeros(self.size), 0.5 * np.log(variance)]

    def reading(self) -> np.ndarray:
        return np.eye(self.size)


@dataclass(frozen=True)
class GumbelLatent:
    """Relaxed categorical variables with a uniform prior.

    The decoder sees the relaxed draw, which can carry far more about a row than its category does. So the ELBO
    charges the divergence of the relaxed laws (Maddison, Mnih and Teh, 2017). That of the categories
    (Jang, Gu and Poole, 2017) would let knockoffs nearly copy X.

    A draw must fix all its coordinates to carry one number. At that price it carries too little, and a forest exceeds
    the target. So the first ``discounted`` variables pay their divergence over the number of categories, a judgement
    from the simulated designs. The rest pay in full, or they would copy the columns of a narrow table.
    """

    size: int
    categories: int
    temperature: float
    discounted: int = 0

    @property
    def width(self) -> int:
        return self.size * self.categories

    @property
    def n_outputs(self) -> int:
        return self.width

    def carrying(self, count: int) -> GumbelLatent:
        return replace(self, discounted=count)

    def noise(self, rows: int, rng: np.random.Generator) -> np.ndarray:
        return rng.gumbel(size=(rows, self.width)).astype(np.float32)

    def mirrored(self, noise: np.ndarray) -> np.ndarray:
        return -np.log(-np.log(-np.expm1(-np.exp(-noise.astype(float)))) + 1e-30).astype(np.float32)

    def draw(self, output: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray, Backward]:
        # Categories come first, where sums over them are fast. Nothing below depends on a shift of the logits.
        logits, noise = (self._by_category(each) for each in (output, noise))
        perturbed = logits + noise
        relaxed = _softmax(perturbed / self.temperature)[0]
        opposite, normaliser = _softmax(-perturbed)
        price = np.where(np.arange(self.size) < self.discounted, 1 / self.categories, 1).astype(np.float32)
        divergence = (logits.sum(axis=0) + self.categories * (normaliser - _softmax(-noise)[1])) @ price

        def backward(gradient: np.ndarray) -> np.ndarray:
            pull = relaxed * self._by_category(gradient)
            through_draw = (pull - relaxed * pull.sum(axis=0)) / self.temperature
            return self._by_row(through_draw + price * (self.categories * opposite - 1))

        return self._by_row(relaxed), divergence, backward

    def _by_category(self, values: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(values.T.reshape(self.size, self.categories, -1).transpose(1, 2, 0))

    def _by_row(self, values: np.ndarray) -> np.ndarray:
        return values.transpose(1, 2, 0).reshape(-1, self.width)

    def imitate(self, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # Each category stands for a normal quantile, and the mean tilts the logits toward its side.
        gain = np.sqrt(np.minimum(1 / variance - 1, _MOST_SIGNAL))
        return (self.reading() * gain).T, np.zeros(self.width)

    def reading(self) -> np.ndarray:
        quantiles = special.ndtri((np.arange(self.categories) + 0.5) / self.categories)
        return np.kron(np.eye(self.size), quantiles[:, None])


def _softmax(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Along the first axis, with the log of its normaliser."""
    top = x.max(axis=0)
    shares = np.exp(np.maximum(x - top, -30))
    total = shares.sum(axis=0)
    return shares / total, top + np.log(total)
