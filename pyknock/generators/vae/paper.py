"""The three networks of Liu and Zheng (2018), as their implementation details give them. Not for analyses."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyknock._checks import DivergenceError, check_choice, check_count, listing, warn
from pyknock._random import Seed
from pyknock._torch import Tensor, nn, torch
from pyknock.data import ColumnTypes
from pyknock.generators.numeric import NumericGenerator
from pyknock.generators.vae.history import history_frame
from pyknock.generators.vae.network.latents import GaussianLatent, GumbelLatent, Latent
from pyknock.generators.vae.network.layers import Dense, hidden_layers
from pyknock.generators.vae.network.runtime import (
    as_array,
    as_tensor,
    can_fuse,
    load_weights,
    torch_settings,
    weights_of,
)


@dataclass(frozen=True)
class Recipe:
    """``output`` is ``"mean"`` (no noise), ``"threshold"`` (at 0.5) or ``"bernoulli"``."""

    latent: Latent
    encoder: tuple[int, ...]
    decoder: tuple[int, ...]
    activation: str
    penalty: float
    output: str
    measured: str


# From docs/paper.md.
_MEASURED = (
    "0.16 at a target of 0.1 on the paper's setting 1, and 0.28 on AR(0.7) data",
    "0.10 at a target of 0.1 on the paper's setting 2, but 0.18 on banded binary data",
    "0.25 at a target of 0.2 on the HIV data",
)
RECIPES = {
    "setting1": Recipe(GaussianLatent(300), (500, 400), (500, 400), "tanh", 0.2, "mean", _MEASURED[0]),
    "setting2": Recipe(GaussianLatent(300), (500, 400), (), "relu", 0.3, "threshold", _MEASURED[1]),
    "hiv": Recipe(GumbelLatent(20, 10, 1.0), (200,), (200,), "relu", 0.0, "bernoulli", _MEASURED[2]),
}


def _draw_latent(latent: Latent, output: Tensor, noise: Tensor) -> tuple[Tensor, Tensor]:
    """A draw and its KL divergence. As in the paper, a Gumbel-softmax draw is charged that of its categories."""
    if isinstance(latent, GumbelLatent):
        log_shares = output.reshape(len(output), latent.size, latent.categories).log_softmax(dim=2)
        relaxed = torch.softmax((log_shares + noise.reshape(log_shares.shape)) / latent.temperature, dim=2)
        return relaxed.flatten(1), (log_shares.exp() * (log_shares + math.log(latent.categories))).sum(dim=(1, 2))
    return latent(output, noise)


class _Network(nn.Module):
    def __init__(self, recipe: Recipe, p: int, rng: np.random.Generator) -> None:
        super().__init__()
        self.recipe, self.latent = recipe, recipe.latent
        encoder = hidden_layers([p, *recipe.encoder], recipe.activation, rng)
        widths = [self.latent.width, *recipe.decoder]
        decoder = hidden_layers(widths, recipe.activation, rng)
        self.penalised = [layer for layer in encoder + decoder if isinstance(layer, Dense)]
        if recipe.output == "mean":
            decoder.append(nn.BatchNorm1d(widths[-1], eps=1e-3, momentum=0.01, device="cpu", dtype=torch.float32))
        self.encoder = nn.Sequential(*encoder, Dense(recipe.encoder[-1], self.latent.n_outputs, rng))
        self.decoder = nn.Sequential(*decoder, Dense(widths[-1], p, rng))

    def forward(self, x: Tensor, noise: Tensor) -> tuple[Tensor, Tensor]:
        z, divergence = _draw_latent(self.latent, self.encoder(x), noise)
        return self.decoder(z), divergence

    def loss(self, parts: Tensor, noise: Tensor) -> Tensor:
        output, divergence = self.forward(parts, noise)
        if self.recipe.output == "mean":
            error = (output - parts).square()
        else:
            error = nn.functional.binary_cross_entropy_with_logits(output, parts, reduction="none")
        penalty = sum(layer.weight.square().sum() for layer in self.penalised) if self.recipe.penalty else 0.0
        return error.sum(dim=1) + divergence + self.recipe.penalty * penalty


class LiuZhengKnockoffs(NumericGenerator):
    """One of the paper's recipes; see `pyknock.recipes.liu_zheng`."""

    setting: str
    epochs: int
    batch_size: int

    def __init__(
        self,
        setting: str = "setting1",
        *,
        epochs: int = 20,
        batch_size: int = 25,
        column_types: ColumnTypes = None,
        random_state: Seed = None,
    ) -> None:
        self._keep_arguments(locals())

    @property
    def keeps_support(self) -> bool:
        return self.setting != "setting1"

    def _fit_numbers(self, values: np.ndarray, groups: np.ndarray, names: list[str], rng: np.random.Generator) -> None:
        recipe = RECIPES[check_choice("setting", self.setting, RECIPES)]
        check_count("epochs", self.epochs)
        check_count("batch_size", self.batch_size, 3)
        self._limits = np.array([values.min(axis=0), values.max(axis=0)])
        many = ~((values == self._limits[0]) | (values == self._limits[1])).all(axis=0)
        if recipe.output != "mean" and many.any():
            raise ValueError(
                f"The {self.setting!r} recipe is for binary data, but {listing(np.array(names)[many])} is not."
            )
        warn(
            f"The paper's {self.setting!r} recipe does not control the FDR: with positive effects we measured "
            f"{recipe.measured}. Use it to reproduce the paper, and `VAEKnockoffs` for analyses."
        )
        with torch_settings():
            self._network = _Network(recipe, values.shape[1], rng)
            elbos = self._train(self._unit(values), rng)
        epochs = list(range(1, self.epochs + 1))
        self.history_ = history_frame(
            {"epoch": epochs, "train_elbo": elbos, "validation_elbo": [math.nan] * len(elbos)}
        )
        self._network.eval().zero_grad()

    def _train(self, data: Tensor, rng: np.random.Generator) -> list[float]:
        """Return the ELBO per row of each epoch."""
        optimiser = torch.optim.Adam(self._network.parameters(), lr=1e-3, eps=1e-7, fused=can_fuse(data.device))
        steps, elbos = math.ceil(len(data) / self.batch_size), []
        for _ in range(self.epochs):
            elbos.append(0.0)
            for batch in np.array_split(rng.permutation(len(data)), steps):
                loss = self._network.loss(data[torch.from_numpy(batch)], self._noise(len(batch), rng)).mean()
                optimiser.zero_grad()
                loss.backward()
                optimiser.step()
                elbos[-1] -= float(loss.detach()) / steps
        if not math.isfinite(elbos[-1]):
            raise DivergenceError("Training diverged: the ELBO is no longer finite. Check X for extreme values.")
        return elbos

    def _noise(self, rows: int, rng: np.random.Generator) -> Tensor:
        return as_tensor(self._network.latent.noise(rows, rng))

    def _unit(self, values: np.ndarray) -> Tensor:
        return as_tensor((values - self._limits[0]) / np.ptp(self._limits, axis=0))

    def _draw_numbers(self, values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        network = self._network
        with torch_settings():
            output = as_array(network(self._unit(values), self._noise(len(values), rng))[0])
        if network.recipe.output == "mean":
            return self._limits[0] + output * np.ptp(self._limits, axis=0)
        noise = rng.logistic(size=output.shape) if network.recipe.output == "bernoulli" else 0.0
        return np.where(output + noise > 0, self._limits[1], self._limits[0])

    def _state(self) -> dict[str, Any]:
        weights = weights_of(self._network)
        history = self.history_.to_dict("list")
        return {"varying": self.varying_, "limits": self._limits, "weights": weights, "history": history}

    def _restore(self, state: dict[str, Any]) -> None:
        self.varying_, self._limits, self.history_ = state["varying"], state["limits"], history_frame(state["history"])
        with torch_settings():
            self._network = _Network(RECIPES[self.setting], self._limits.shape[1], np.random.default_rng(0)).eval()
            load_weights(self._network, state["weights"])
