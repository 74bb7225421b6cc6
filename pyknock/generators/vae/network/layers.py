"""The layers of the encoder and the decoder."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from pyknock._aliases import forwarder
from pyknock._torch import Tensor, nn, torch
from pyknock.generators.vae.network.runtime import as_parameter

ACTIVATIONS: dict[str, type[nn.Module]] = {
    "silu": nn.SiLU,
    "relu": nn.ReLU,
    "tanh": nn.Tanh,
    "elu": nn.ELU,
    "gelu": nn.GELU,
}


class Dense(nn.Module):
    """``gain`` x input x weight + bias, with Glorot's uniform start if ``rng`` is given and zeros otherwise.

    ``nn.Linear`` has no gain, and draws its start from torch's global random state.
    """

    gain = 1.0  # For the pickles of earlier releases.

    def __init__(self, inputs: int, outputs: int, rng: np.random.Generator | None = None, gain: float = 1.0) -> None:
        super().__init__()
        self.gain = gain
        weight = np.zeros((inputs, outputs)) if rng is None else rng.uniform(-1, 1, (inputs, outputs))
        self.weight = as_parameter(weight * np.sqrt(6 / (inputs + outputs)))
        self.bias = as_parameter(np.zeros(outputs))

    def forward(self, x: Tensor) -> Tensor:
        return torch.addmm(self.bias, x, self.weight, alpha=self.gain)


def hidden_layers(
    sizes: Sequence[int], activation: str, rng: np.random.Generator, gain: float = 1.0
) -> list[nn.Module]:
    """A `Dense` layer and an activation between each two ``sizes``. The ``gain`` is that of the first layer."""
    layers: list[nn.Module] = []
    for inputs, outputs in pairwise(sizes):
        layers += [Dense(inputs, outputs, rng, 1.0 if layers else gain), ACTIVATIONS[activation]()]
    return layers


class TwoPaths(nn.Module):
    """A linear map plus a network that starts at zero, so that training begins from a linear model.

    Adam moves every weight by about the same step, so inputs are scaled down as they grow in number.
    """

    def __init__(
        self, inputs: int, hidden: Sequence[int], outputs: int, activation: str, rng: np.random.Generator
    ) -> None:
        super().__init__()
        self.linear = Dense(inputs, outputs, gain=min(1, 3 / inputs**0.5))
        self.deep = nn.Sequential(*hidden_layers([inputs, *hidden], activation, rng, min(1, 10 / inputs**0.5)))
        if hidden:
            self.deep.append(Dense(hidden[-1], outputs))

    def forward(self, x: Tensor) -> Tensor:
        return self.linear(x) + self.deep(x) if len(self.deep) else self.linear(x)


if not TYPE_CHECKING:
    __getattr__ = forwarder(__name__)
