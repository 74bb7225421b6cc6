"""Trained arrays, and the optimiser that moves them.

The networks are so small that an automatic-differentiation library spends most of a step on its own overhead, and
longer on its import than they take to train. So each piece has its gradient written out, and tested against torch.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

_MOMENTUM, _MEMORY, _EPSILON = 0.9, 0.999, 1e-8  # Kingma and Ba's (2015) defaults.


class Parameter:
    """A ``value`` that is kept between ``least`` and ``most``, and the ``gradient`` of the ELBO in it."""

    def __init__(self, value: ArrayLike, least: float = -np.inf, most: float = np.inf) -> None:
        self.value = np.array(value, dtype=np.float32)
        self.gradient = np.zeros_like(self.value)
        self.least = least
        self.most = most

    def clipped(self) -> np.ndarray:
        return np.clip(self.value, self.least, self.most).astype(np.float32)


@dataclass(frozen=True)
class Group:
    parameters: Sequence[Parameter]
    rate: float
    decay: float = 0.0


class AdamW:
    """Ascent with decoupled weight decay (Loshchilov and Hutter, 2019).

    The parameters become views of the one vector ``values``, so that a step is a few operations in all.
    """

    def __init__(self, groups: Sequence[Group]) -> None:
        members = [(parameter, group) for group in groups for parameter in group.parameters]
        sizes = [parameter.value.size for parameter, _ in members]
        self.values = np.concatenate([parameter.value.ravel() for parameter, _ in members])
        self.gradient, self.mean, self.square = np.zeros((3, len(self.values)), np.float32)
        self.rates = np.repeat([group.rate for _, group in members], sizes).astype(np.float32)
        self.decays = self.rates * np.repeat([group.decay for _, group in members], sizes).astype(np.float32)
        for (parameter, _), size, end in zip(members, sizes, np.cumsum(sizes), strict=True):
            parameter.value = self.values[end - size : end].reshape(parameter.value.shape)
            parameter.gradient = self.gradient[end - size : end].reshape(parameter.value.shape)
        self.bounded = [parameter for parameter, _ in members if np.isfinite(parameter.least).any()]
        self.count = 0

    def step(self, pace: float = 1.0, decay: bool = True) -> None:
        """``pace`` multiplies every rate."""
        self.count += 1
        self.mean += (1 - _MOMENTUM) * (self.gradient - self.mean)
        self.square += (1 - _MEMORY) * (self.gradient * self.gradient - self.square)
        if decay:
            self.values -= self.decays * self.values
        length = pace * (1 - _MEMORY**self.count) ** 0.5 / (1 - _MOMENTUM**self.count)
        self.values += length * self.rates * self.mean / (np.sqrt(self.square) + _EPSILON)
        for parameter in self.bounded:
            parameter.value[...] = np.minimum(np.maximum(parameter.value, parameter.least), parameter.most)
