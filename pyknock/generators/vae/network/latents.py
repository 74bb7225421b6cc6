"""Latent variables: how the encoder's output becomes a draw, and what that draw costs in the ELBO."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy import special

from pyknock._torch import Tensor, nn, torch

_LOG_SD = (-8, 4)
_MOST_SIGNAL = 16  # A judgement: the largest ratio of signal to noise that a Gumbel latent starts with.


class Latent(nn.Module, ABC):
    """``size`` latent variables."""

    def __init__(self, size: int) -> None:
        super().__init__()
        self.size = size

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Earlier releases pickled latents that were not modules."""
        nn.Module.__init__(self)
        super().__setstate__(state)

    @property
    @abstractmethod
    def width(self) -> int:
        """The length of a draw."""

    @property
    @abstractmethod
    def n_outputs(self) -> int:
        """The length of the encoder's output."""

    def carrying(self, count: int) -> Latent:
        """This latent, as it is trained when its first ``count`` variables have something to carry."""
        return self

    @abstractmethod
    def noise(self, rows: int, rng: np.random.Generator) -> np.ndarray:
        """The randomness of ``rows`` draws."""

    @abstractmethod
    def mirrored(self, noise: np.ndarray) -> np.ndarray:
        """Noise of the same law, from the opposite quantiles."""

    @abstractmethod
    def forward(self, output: Tensor, noise: Tensor) -> tuple[Tensor, Tensor]:
        """For each row of the encoder's ``output``, a draw and the KL divergence of its law from the prior."""

    @abstractmethod
    def imitate(self, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Weights and bias that map the mean of a Gaussian posterior with ``variance`` to a like encoder output."""

    @abstractmethod
    def reading(self) -> np.ndarray:
        """The width x size matrix that reads one number per variable from a draw."""


class GaussianLatent(Latent):
    """Independent normal variables with a standard normal prior (Kingma and Welling, 2014)."""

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

    def forward(self, output: Tensor, noise: Tensor) -> tuple[Tensor, Tensor]:
        mean, log_sd = output.chunk(2, dim=1)
        log_sd = nn.functional.hardtanh(log_sd, *_LOG_SD)
        sd = log_sd.exp()
        divergence = (0.5 * (mean * mean + sd * sd - 1) - log_sd).sum(dim=1)
        return torch.addcmul(mean, sd, noise), divergence

    def imitate(self, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.eye(self.size, 2 * self.size), np.r_[np.zeros(self.size), 0.5 * np.log(variance)]

    def reading(self) -> np.ndarray:
        return np.eye(self.size)


class GumbelLatent(Latent):
    """Relaxed categorical variables with a uniform prior.

    The decoder sees the relaxed draw, which can carry far more about a row than its category does. So the ELBO
    charges the KL divergence of the relaxed laws (Maddison, Mnih and Teh, 2017). Charging that of the categories
    (Jang, Gu and Poole, 2017) would let knockoffs nearly copy X.

    To carry one number, a variable must pin down all its categories' shares, and pays for each. It then learns too
    little, and a random forest exceeds the target FDR. So the divergence of the first ``discounted`` variables is
    divided by the number of categories, a judgement from the simulated designs. The rest pay in full, or they would
    copy the columns of a narrow table.
    """

    def __init__(self, size: int, categories: int, temperature: float, discounted: int = 0) -> None:
        super().__init__(size)
        self.categories, self.temperature, self.discounted = categories, temperature, discounted

    @property
    def width(self) -> int:
        return self.size * self.categories

    @property
    def n_outputs(self) -> int:
        return self.width

    def carrying(self, count: int) -> GumbelLatent:
        return GumbelLatent(self.size, self.categories, self.temperature, count)

    def noise(self, rows: int, rng: np.random.Generator) -> np.ndarray:
        return rng.gumbel(size=(rows, self.width)).astype(np.float32)

    def mirrored(self, noise: np.ndarray) -> np.ndarray:
        return -np.log(-np.log(-np.expm1(-np.exp(-noise.astype(float)))) + 1e-30).astype(np.float32)

    def forward(self, output: Tensor, noise: Tensor) -> tuple[Tensor, Tensor]:
        # Variables x categories x rows. With the rows last, sums over the categories are fast.
        logits, noise = (each.T.contiguous().view(self.size, self.categories, -1) for each in (output, noise))
        perturbed = logits + noise
        relaxed = torch.softmax(perturbed / self.temperature, dim=1)
        # The log ratio of the two Concrete densities at the draw. A shift of the logits leaves it as it is.
        divergence = logits.sum(dim=1) + self.categories * ((-perturbed).logsumexp(dim=1) - (-noise).logsumexp(dim=1))
        price = output.new_ones(self.size)
        price[: self.discounted] /= self.categories
        return relaxed.view(self.width, -1).T, price @ divergence

    def imitate(self, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # Each category stands for a normal quantile, and the mean tilts the logits toward its side.
        gain = np.sqrt(np.minimum(1 / variance - 1, _MOST_SIGNAL))
        return (self.reading() * gain).T, np.zeros(self.width)

    def reading(self) -> np.ndarray:
        quantiles = special.ndtri((np.arange(self.categories) + 0.5) / self.categories)
        return np.kron(np.eye(self.size), quantiles[:, None])
