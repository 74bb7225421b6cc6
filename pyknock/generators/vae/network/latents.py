"""Latent variables: how the encoder's output becomes a draw, and what that draw costs in the ELBO."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special

from pyknock._torch import Tensor, torch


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

    def noise(self, rows: int, rng: np.random.Generator) -> np.ndarray:
        """The randomness of ``rows`` draws."""

    def mirrored(self, noise: np.ndarray) -> np.ndarray:
        """Noise of the same law, from the opposite quantiles."""

    def draw(self, output: Tensor, noise: Tensor) -> tuple[Tensor, Tensor]:
        """Return a draw, and the KL divergence of its law from the prior."""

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

    def noise(self, rows: int, rng: np.random.Generator) -> np.ndarray:
        return rng.standard_normal((rows, self.size), dtype=np.float32)

    def mirrored(self, noise: np.ndarray) -> np.ndarray:
        return -noise

    def draw(self, output: Tensor, noise: Tensor) -> tuple[Tensor, Tensor]:
        mean, log_sd = output.chunk(2, dim=1)
        log_sd = log_sd.clamp(-8, 4)
        sd = log_sd.exp()
        return mean + sd * noise, (0.5 * (mean.square() + sd.square() - 1) - log_sd).sum(dim=1)

    def imitate(self, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.eye(self.size, 2 * self.size), np.r_[np.zeros(self.size), 0.5 * np.log(variance)]

    def reading(self) -> np.ndarray:
        return np.eye(self.size)


@dataclass(frozen=True)
class GumbelLatent:
    """Relaxed categorical variables with a uniform prior.

    The decoder sees the relaxed draw, which can carry far more about a row than its category does. So the ELBO
    charges the divergence of the relaxed laws (Maddison, Mnih and Teh, 2017). ``categorical_kl`` charges that of
    the categories instead (Jang, Gu and Poole, 2017), which lets knockoffs nearly copy X.
    """

    size: int
    categories: int
    temperature: float
    categorical_kl: bool = False

    @property
    def width(self) -> int:
        return self.size * self.categories

    @property
    def n_outputs(self) -> int:
        return self.width

    def noise(self, rows: int, rng: np.random.Generator) -> np.ndarray:
        return rng.gumbel(size=(rows, self.width)).astype(np.float32)

    def mirrored(self, noise: np.ndarray) -> np.ndarray:
        return -np.log(-np.log(-np.expm1(-np.exp(-noise.astype(float)))) + 1e-30).astype(np.float32)

    def draw(self, output: Tensor, noise: Tensor) -> tuple[Tensor, Tensor]:
        shape = (len(output), self.size, self.categories)
        log_shares = output.reshape(shape).log_softmax(dim=2)
        noise = noise.reshape(shape)
        relaxed = torch.softmax((log_shares + noise) / self.temperature, dim=2).flatten(1)
        if self.categorical_kl:
            return relaxed, (log_shares.exp() * (log_shares + math.log(self.categories))).sum(dim=(1, 2))
        shift = (-log_shares - noise).logsumexp(dim=2) - (-noise).logsumexp(dim=2)
        return relaxed, (log_shares.sum(dim=2) + self.categories * shift).sum(dim=1)

    def imitate(self, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # Each category stands for a normal quantile, and the mean tilts the logits toward its side.
        gain = np.sqrt(np.minimum(1 / variance - 1, 4) / 4)
        return (self.reading() * gain).T, np.zeros(self.width)

    def reading(self) -> np.ndarray:
        quantiles = special.ndtri((np.arange(self.categories) + 0.5) / self.categories)
        return np.kron(np.eye(self.size), quantiles[:, None])
