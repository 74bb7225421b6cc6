"""What a likelihood offers to the trainer and to the sampler."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from pyknock._torch import Tensor, nn
from pyknock.generators.vae.encoding.bounds import Bounds

T = TypeVar("T", Tensor, np.ndarray)


class Decoded(NamedTuple, Generic[T]):
    """The decoder's output for a block of features.

    ``eta`` is rows x features, and ``log_row_scale`` has one number per row. ``log_spread`` is rows x features, by
    which the noise of each is larger or smaller in that row, or ``None`` in a network without spreads.
    """

    eta: T
    log_row_scale: T
    log_spread: T | None = None


@dataclass(frozen=True)
class Residuals:
    """A block of features as standard normal residuals, given the latent.

    An observed value puts its residual within ``bounds``, and a continuous value fixes it.
    ``invert`` turns residuals into values, and into keys that order the rows as the values do, without ties.
    """

    bounds: Bounds
    invert: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


class Likelihood(nn.Module, ABC):
    """The law of a block of ``width`` features given the decoder's output.

    ``levels`` is the largest number of levels among the features. Methods on tensors get gaps as zeros, with ``seen``
    marking the rest. Methods on arrays get them as NaN.
    """

    takes_spread: ClassVar[bool] = False

    def __init__(self, width: int, levels: int) -> None:
        super().__init__()
        self.width = width

    @abstractmethod
    def initialise(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Fit the features one by one. Return their ``eta``, and its change per unit of their inputs."""

    def explain(self, share: np.ndarray) -> None:
        """Take note that the latent starts out explaining this share of each input's variance."""

    def constrain(self) -> None:
        """Move the parameters back within their limits."""

    @abstractmethod
    def inputs(self, x: Tensor) -> Tensor:
        """Centred inputs for the encoder, on about the scale of the residuals."""

    @abstractmethod
    def forward(self, x: Tensor, seen: Tensor | None, decoded: Decoded[Tensor]) -> Tensor:
        """The log-likelihood of each row."""

    @abstractmethod
    def residuals(self, x: np.ndarray, decoded: Decoded[np.ndarray], rng: np.random.Generator) -> Residuals: ...


def where_seen(terms: Tensor, seen: Tensor | None) -> Tensor:
    return terms if seen is None else terms * seen


def column_means(x: np.ndarray) -> np.ndarray:
    seen = ~np.isnan(x)
    return np.sum(x, axis=0, dtype=float, where=seen) / np.maximum(seen.sum(axis=0), 1)
