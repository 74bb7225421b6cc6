"""What a likelihood offers to the trainer and to the sampler."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyknock.generators.vae.encoding.bounds import Bounds
from pyknock.generators.vae.network.parameters import Parameter


@dataclass(frozen=True)
class Residuals:
    """A block of features as standard normal residuals, given the latent.

    An observed value puts its residual within ``bounds``, and a continuous value fixes it.
    ``invert`` turns residuals into values, and into keys that order the rows as the values do, without ties.
    """

    bounds: Bounds
    invert: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


class LogProb(NamedTuple):
    """The log-likelihood of each row, and its gradients in ``eta`` and in ``spread``."""

    rows: np.ndarray
    eta: np.ndarray
    spread: np.ndarray | float = 0.0


class Likelihood(ABC):
    """The law of a block of ``width`` features given the decoder's output ``eta``, one number per feature.

    ``levels`` is the largest number of levels among the features. Gaps reach `inputs` and `log_prob` as zeros,
    with ``seen`` marking the rest, and reach the other methods as NaN.
    """

    def __init__(self, width: int, levels: int) -> None:
        self.width = width

    def parameters(self) -> dict[str, Parameter]:
        return {name: value for name, value in vars(self).items() if isinstance(value, Parameter)}

    def arrays(self) -> dict[str, np.ndarray]:
        """All that a model file holds of it, trained or not."""
        fixed = {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        return {**fixed, **{name: parameter.value for name, parameter in self.parameters().items()}}

    @abstractmethod
    def initialise(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Fit the features one by one. Return their ``eta``, and its change per unit of their inputs."""

    def explain(self, share: np.ndarray) -> None:  # noqa: B027 (optional)
        """Take note that the latent starts out explaining this share of each input's variance."""

    @abstractmethod
    def inputs(self, x: np.ndarray) -> np.ndarray:
        """Centred inputs for the encoder, on about the scale of the residuals."""

    @abstractmethod
    def log_prob(self, x: np.ndarray, seen: np.ndarray | None, eta: np.ndarray, spread: np.ndarray) -> LogProb:
        """The log-likelihood, where ``spread`` is a log scale that the decoder sets for each row.

        It also sets the gradient of each parameter, summed over the rows.
        """

    @abstractmethod
    def residuals(self, x: np.ndarray, eta: np.ndarray, spread: np.ndarray, rng: np.random.Generator) -> Residuals: ...


def where_seen(terms: np.ndarray, seen: np.ndarray | None) -> np.ndarray:
    return terms if seen is None else terms * seen


def column_means(x: np.ndarray) -> np.ndarray:
    seen = ~np.isnan(x)
    return np.sum(x, axis=0, dtype=float, where=seen) / np.maximum(seen.sum(axis=0), 1)
