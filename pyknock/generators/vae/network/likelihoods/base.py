"""What a likelihood offers to the trainer and to the sampler."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pyknock._torch import Tensor, nn, torch
from pyknock.generators.vae.encoding.bounds import Bounds


@dataclass(frozen=True)
class Residuals:
    """A block of features as standard normal residuals, given the latent.

    An observed value puts its residual within ``bounds``, and a continuous value fixes it.
    ``invert`` turns residuals into values, and into keys that order the rows as the values do, without ties.
    """

    bounds: Bounds
    invert: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


class Likelihood(nn.Module, ABC):
    """The law of a block of ``width`` features given the decoder's output ``eta``, one number per feature.

    ``levels`` is the largest number of levels among the features. Gaps reach the torch methods as zeros, with
    ``seen`` marking the rest, and reach the NumPy methods as NaN.
    """

    def __init__(self, width: int, levels: int) -> None:
        super().__init__()
        self.width = width

    @abstractmethod
    def initialise(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Fit the features one by one. Return their ``eta``, and its change per unit of their inputs."""

    def explain(self, share: np.ndarray) -> None:
        """Take note that the latent starts out explaining this share of each input's variance."""

    @abstractmethod
    def inputs(self, x: Tensor) -> Tensor:
        """Centred inputs for the encoder, on about the scale of the residuals."""

    @abstractmethod
    def log_prob(self, x: Tensor, seen: Tensor | None, eta: Tensor, spread: Tensor) -> Tensor:
        """The log-likelihood of each row. ``spread`` is a log scale that the decoder sets for the row."""

    @abstractmethod
    def residuals(self, x: np.ndarray, eta: np.ndarray, spread: np.ndarray, rng: np.random.Generator) -> Residuals: ...


def row_sums(terms: Tensor, seen: Tensor | None) -> Tensor:
    return (terms if seen is None else terms * seen).sum(dim=1)


def column_means(x: np.ndarray) -> np.ndarray:
    seen = ~np.isnan(x)
    return np.sum(x, axis=0, dtype=float, where=seen) / np.maximum(seen.sum(axis=0), 1)


def assign(target: Tensor, values: np.ndarray | float) -> None:
    with torch.no_grad():
        target.copy_(torch.as_tensor(np.array(values)))


def as_array(tensor: Tensor) -> np.ndarray:
    return tensor.detach().cpu().numpy()
