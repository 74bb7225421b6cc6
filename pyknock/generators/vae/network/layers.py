"""The layers of the encoder and the decoder."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from scipy import special

from pyknock._compiled import compiled
from pyknock.generators.vae.network.devices import Multiply
from pyknock.generators.vae.network.parameters import Parameter
from pyknock.generators.vae.network.polynomials import clip, halved

# Takes the gradient in a step's output, sets that in its parameters, and returns that in its input.
Backward = Callable[[np.ndarray], np.ndarray]


def _silu(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    value, slope = np.empty(x.shape, np.float32), np.empty(x.shape, np.float32)
    _fill_silu(x.ravel().astype(np.float32, copy=False), value.ravel(), slope.ravel())
    return value, slope


@compiled
def _fill_silu(x: np.ndarray, value: np.ndarray, slope: np.ndarray) -> None:
    one, far = np.float32(1), np.float32(30)
    for i in range(len(x)):
        gate = one / (one + halved(clip(x[i] * np.float32(1 / np.log(2)), -far, far)))
        value[i] = x[i] * gate
        slope[i] = gate + value[i] * (one - gate)


def _tanh(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    value = np.tanh(x)
    return value, 1 - value * value


def _elu(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    slope = np.exp(np.minimum(x, 0))
    return np.maximum(x, 0) + slope - 1, slope


def _gelu(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    gate = special.ndtr(x)
    return x * gate, gate + x * normal_density(x)


def normal_density(x: np.ndarray) -> np.ndarray:
    # The floor keeps products of the result out of the subnormal numbers, on which processors are slow.
    return np.exp(np.maximum(-0.5 * x * x, -50)) * 0.3989422804


# Each returns its values and its slopes.
ACTIVATIONS: dict[str, Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]] = {
    "silu": _silu,
    "relu": lambda x: (np.maximum(x, 0), x > 0),
    "tanh": _tanh,
    "elu": _elu,
    "gelu": _gelu,
}


class Affine:
    """``gain`` x input x weight + bias, with Glorot's uniform start if ``rng`` is given and zeros otherwise."""

    def __init__(self, inputs: int, outputs: int, rng: np.random.Generator | None = None, gain: float = 1.0) -> None:
        weight = np.zeros((inputs, outputs)) if rng is None else rng.uniform(-1, 1, (inputs, outputs))
        self.weight = Parameter(weight * np.sqrt(6 / (inputs + outputs)))
        self.bias = Parameter(np.zeros(outputs))
        self.gain = gain

    def forward(self, x: np.ndarray, multiply: Multiply) -> np.ndarray:
        output = multiply(x, self.weight.value if self.gain == 1 else self.gain * self.weight.value)
        output += self.bias.value
        return output

    def backward(self, x: np.ndarray, gradient: np.ndarray, wanted: int | None, multiply: Multiply) -> np.ndarray:
        """Returns the gradient in the first ``wanted`` inputs, or in all."""
        np.multiply(multiply(x.T, gradient), self.gain, out=self.weight.gradient)
        self.bias.gradient[:] = np.ones(len(x), np.float32) @ gradient
        back = multiply(gradient, self.weight.value[:wanted].T)
        return back if self.gain == 1 else self.gain * back


class TwoPaths:
    """A linear map plus a network that starts at zero, so that training begins from a linear model.

    Adam moves every weight by about the same step, so inputs are scaled down as they grow in number.
    """

    def __init__(
        self, inputs: int, hidden: Sequence[int], outputs: int, activation: str, rng: np.random.Generator
    ) -> None:
        self.activation = activation
        self.linear = Affine(inputs, outputs, gain=min(1, 3 / inputs**0.5))
        self.deep = [Affine(*sizes, rng) for sizes in pairwise([inputs, *hidden])]
        if hidden:
            self.deep[0].gain = min(1, 10 / inputs**0.5)
            self.deep.append(Affine(hidden[-1], outputs))

    def layers(self) -> dict[str, Affine]:
        """By their names in a model file."""
        return {"linear": self.linear, **{f"deep.{2 * k}": layer for k, layer in enumerate(self.deep)}}

    def forward(self, x: np.ndarray, wanted: int, multiply: Multiply) -> tuple[np.ndarray, Backward]:
        """The output, and the way back to the first ``wanted`` inputs."""
        output = self.linear.forward(x, multiply)
        inputs, slopes = [x], []
        for layer in self.deep[:-1]:
            value, slope = ACTIVATIONS[self.activation](layer.forward(inputs[-1], multiply))
            inputs.append(value)
            slopes.append(slope)
        if self.deep:
            output += self.deep[-1].forward(inputs[-1], multiply)

        def backward(gradient: np.ndarray) -> np.ndarray:
            back = self.linear.backward(x, gradient, wanted, multiply)
            for k in range(len(self.deep) - 1, 0, -1):
                gradient = self.deep[k].backward(inputs[k], gradient, None, multiply) * slopes[k - 1]
            return back + self.deep[0].backward(x, gradient, wanted, multiply) if self.deep else back

        return output, backward
