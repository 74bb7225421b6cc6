"""Layers that take their starting weights from a private generator, never from torch's global one."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from pyknock._torch import Tensor, nn, torch

ACTIVATIONS: dict[str, Callable[[], nn.Module]] = {
    "silu": nn.SiLU,
    "relu": nn.ReLU,
    "tanh": nn.Tanh,
    "elu": nn.ELU,
    "gelu": nn.GELU,
}


class Dense(nn.Module):
    """An affine layer, with Glorot's uniform start if ``rng`` is given and zeros otherwise."""

    def __init__(self, inputs: int, outputs: int, rng: np.random.Generator | None = None) -> None:
        super().__init__()
        weight = np.zeros((inputs, outputs)) if rng is None else rng.uniform(-1, 1, (inputs, outputs))
        self.weight = nn.Parameter(torch.tensor(weight * np.sqrt(6 / (inputs + outputs)), dtype=torch.float32))
        self.bias = nn.Parameter(torch.zeros(outputs, dtype=torch.float32))

    def forward(self, x: Tensor, gain: float = 1.0, onto: Tensor | None = None) -> Tensor:
        """The layer at ``gain`` times x, added in place to ``onto``. Both ride on the matrix product for free."""
        if onto is None:
            return torch.addmm(self.bias, x, self.weight, alpha=gain)
        return onto.add_(self.bias).addmm_(x, self.weight, alpha=gain)


def hidden_layers(sizes: Sequence[int], activation: str, rng: np.random.Generator) -> list[nn.Module]:
    """Activated layers from ``sizes[0]`` inputs through each of the later sizes."""
    return [layer for pair in pairwise(sizes) for layer in (Dense(*pair, rng), ACTIVATIONS[activation]())]


class TwoPaths(nn.Module):
    """A linear map plus a network that starts at zero, so that training begins from a linear model.

    Adam moves every weight by about the same step, so inputs are scaled down as they grow in number.
    """

    def __init__(
        self, inputs: int, hidden: Sequence[int], outputs: int, activation: str, rng: np.random.Generator
    ) -> None:
        super().__init__()
        self.linear_gain, self.deep_gain = min(1, 3 / inputs**0.5), min(1, 10 / inputs**0.5)
        self.linear = Dense(inputs, outputs)
        layers = hidden_layers([inputs, *hidden], activation, rng)
        self.deep = nn.Sequential(*layers, Dense(hidden[-1], outputs)) if hidden else None

    def forward(self, x: Tensor) -> Tensor:
        output = self.linear(x, self.linear_gain)
        if self.deep is None:
            return output
        first, *middle, last = self.deep
        hidden = first(x, self.deep_gain)
        for layer in middle:
            hidden = layer(hidden)
        return last(hidden, onto=output)
