"""Latent variables: how the encoder's output becomes a draw, and what that draw costs in the ELBO."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import torch
from scipy import special
from torch import Tensor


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
    """Relaxed categorical variables with a uniform prior (Jang, Gu and Poole, 2017)."""

    size: int
    categories: int
    temperature: float

    @property
    def width(self) -> int:
        return self.size * self.categories

    @property
    def n_outputs(self) -> int:
        return self.width

    def noise(self, rows: int, rng: np.random.Generator) -> np.ndarray:
        return rng.gumbel(size=(rows, self.width)).astype(np.float32)

    def draw(self, output: Tensor, noise: Tensor) -> tuple[Tensor, Tensor]:
        shape = (len(output), self.size, self.categories)
        log_shares = output.reshape(shape).log_softmax(dim=2)
        relaxed = torch.softmax((log_shares + noise.reshape(shape)) / self.temperature, dim=2)
        return relaxed.flatten(1), (log_shares.exp() * (log_shares + math.log(self.categories))).sum(dim=(1, 2))

    def imitate(self, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # Each category stands for a normal quantile; its logit is the log ratio of posterior to prior there.
        reading, precision = self.reading(), 1 / np.maximum(variance, 0.1)
        return (reading * precision).T, -0.5 * reading**2 @ (precision - 1)

    def reading(self) -> np.ndarray:
        quantiles = special.ndtri((np.arange(self.categories) + 0.5) / self.categories)
        return np.kron(np.eye(self.size), quantiles[:, None])
