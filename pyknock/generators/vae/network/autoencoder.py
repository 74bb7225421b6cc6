"""A variational auto-encoder: an encoder, a latent, a decoder and a likelihood for each block of features."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from pyknock._threads import in_threads, spans
from pyknock._torch import Tensor, nn, torch
from pyknock.generators.vae.encoding.bounds import Bounds, side_by_side
from pyknock.generators.vae.encoding.components import Components
from pyknock.generators.vae.encoding.layout import Block
from pyknock.generators.vae.network.latents import Latent
from pyknock.generators.vae.network.layers import TwoPaths
from pyknock.generators.vae.network.likelihoods import LIKELIHOODS, Likelihood, Residuals
from pyknock.generators.vae.network.likelihoods.base import as_array, assign
from pyknock.generators.vae.network.settings import torch_settings

_BATCH = 512


class Heads(nn.Module):
    """The likelihoods of all features. ``width`` features are modelled, of ``n_features`` in all."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        super().__init__()
        self.all = [LIKELIHOODS[block.likelihood](block.width, block.levels) for block in blocks]
        self.registered = nn.ModuleList(self.all)
        self.n_features = sum(block.width for block in blocks)
        self.width = sum(block.width for block in blocks if not block.given)

    def spans(self, given: bool = False) -> Iterator[tuple[Likelihood, slice]]:
        start = 0
        for head in self.all:
            if given or start < self.width:
                yield head, slice(start, start + head.width)
            start += head.width

    def initialise(self, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Fit each feature on its own; return eta and its change per unit of input, for the modelled features."""
        eta, slope = np.hstack([head.initialise(features[:, span]) for head, span in self.spans(given=True)])
        return eta[: self.width], slope[: self.width]

    def inputs(self, x: Tensor, seen: Tensor | None) -> Tensor:
        blocks = [head.inputs(x[:, span]) for head, span in self.spans(given=True)]
        inputs = blocks[0] if len(blocks) == 1 else torch.cat(blocks, dim=1)
        return inputs if seen is None else inputs * seen

    def modelled_inputs(self, features: np.ndarray) -> np.ndarray:
        """The inputs of the modelled features, as an array."""
        device = next(self.parameters()).device
        return as_array(self.inputs(*fill_gaps(torch.as_tensor(features, device=device))))[:, : self.width]


def fill_gaps(features: Tensor) -> tuple[Tensor, Tensor | None]:
    """Return the features with zeros in their gaps, and the mask of the rest if there are any."""
    if not features.sum().isnan():
        return features, None
    return features.nan_to_num(), (~features.isnan()).float()


class Autoencoder(nn.Module):
    reading: Tensor

    def __init__(
        self, heads: Heads, latent: Latent, hidden: Sequence[int], activation: str, rng: np.random.Generator
    ) -> None:
        super().__init__()
        self.heads, self.latent = heads, latent
        self.hidden = tuple(hidden)
        n_given = heads.n_features - heads.width
        self.encoder = TwoPaths(heads.n_features + 1, hidden, latent.n_outputs, activation, rng)
        self.decoder = TwoPaths(latent.width + n_given, hidden, heads.width + 1, activation, rng)
        self.register_buffer("reading", torch.tensor(latent.reading(), dtype=torch.float32), persistent=False)

    def start_from(self, components: Components, eta: np.ndarray, slope: np.ndarray, rng: np.random.Generator) -> None:
        """Set the linear paths to probabilistic PCA. Latent variables beyond the components start almost idle."""
        m, spare = self.heads.width, self.latent.size - len(components.variances)
        explained = np.r_[components.explained, np.full(spare, 0.02)]
        variances = np.r_[np.maximum(components.variances, 1e-6), np.full(spare, components.diagonal.mean() + 1e-6)]
        directions = np.hstack([components.directions, rng.standard_normal((m, spare)) / np.sqrt(m)])
        loadings = directions * np.sqrt(variances * explained)
        weights, bias = self.latent.imitate(1 - explained)
        posterior_mean = directions * np.sqrt(explained / variances)
        assign(self.encoder.linear.weight[:m], posterior_mean @ weights / self.encoder.linear_gain)
        assign(self.encoder.linear.bias, bias)
        decoding = self.latent.reading() @ (loadings.T * slope)
        assign(self.decoder.linear.weight[: self.latent.width, :m], decoding / self.decoder.linear_gain)
        assign(self.decoder.linear.bias[:m], eta)
        for head, span in self.heads.spans():
            head.explain((loadings[span] ** 2).sum(axis=1))

    def loss(self, features: Tensor, noise: Tensor) -> Tensor:
        """The negative ELBO of each row."""
        x, seen = fill_gaps(features)
        _, loss, output = self._pass(self.heads.inputs(x, seen), noise)
        spread = output[:, -1].clamp(-6, 6)
        for head, span in self.heads.spans():
            loss = loss - head.log_prob(x[:, span], None if seen is None else seen[:, span], output[:, span], spread)
        return loss

    @torch_settings()
    def condition(
        self, features: np.ndarray, rng: np.random.Generator, noise: np.ndarray | None = None
    ) -> tuple[np.ndarray, Residuals]:
        """Draw the latent of each row from the encoder (step 3 of Algorithm 1).

        Returns what is conditioned on, as one number per latent variable and covariate feature, and the residuals.
        """
        given, output = self._decode(features, self.latent.noise(len(features), rng) if noise is None else noise)
        heads = list(self.heads.spans())
        spread = np.clip(output[:, -1], -6, 6)
        found = [head.residuals(features[:, span], output[:, span], spread, rng) for head, span in heads]

        def invert(u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            values, keys = zip(
                *(block.invert(u[:, span]) for block, (_, span) in zip(found, heads, strict=True)), strict=True
            )
            return side_by_side(values), side_by_side(keys)

        bounds = Bounds.join([block.bounds for block in found])
        return given, Residuals(bounds.opened(np.isnan(features[:, : self.heads.width])), invert)

    def condition_all(
        self, chunks: Iterable[tuple[np.ndarray, np.ndarray]], n: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, Bounds]:
        """As `condition`, for ``n`` rows that come in ``chunks`` of row numbers and their features."""
        given = []
        bounds = Bounds(np.empty((n, self.heads.width), dtype=np.float32))
        for rows, features in chunks:
            conditions, residuals = self.condition(features, rng)
            given.append(conditions)
            if bounds.exact and not residuals.bounds.exact:
                bounds = Bounds(bounds.low, bounds.low.copy())
            bounds.low[rows] = residuals.bounds.low
            bounds.high[rows] = residuals.bounds.high
        return np.vstack(given), bounds

    def strength(self) -> np.ndarray:
        """How much each of the things that are conditioned on moves the features."""
        weights, width = as_array(self.decoder.linear.weight), self.latent.width
        return np.linalg.norm(np.vstack([self.latent.reading().T @ weights[:width], weights[width:]]), axis=1)

    def state(self) -> dict[str, Any]:
        weights = {name: as_array(tensor) for name, tensor in self.state_dict().items()}
        return {"latent_dim": self.latent.size, "hidden_layers": self.hidden, "weights": weights}

    @classmethod
    def from_state(cls, state: dict[str, Any], blocks: Sequence[Block], latent: Latent, activation: str) -> Autoencoder:
        with torch_settings():
            network = cls(Heads(blocks), latent, state["hidden_layers"], activation, np.random.default_rng(0))
            network.load_state_dict({name: torch.tensor(w) for name, w in state["weights"].items()})
        return network

    def _decode(self, features: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What is conditioned on and the decoder's output, in batches that stay in the cache."""
        output = np.empty((len(features), self.heads.width + 1), dtype=np.float32)

        @torch.no_grad()
        def decode(rows: slice) -> np.ndarray:
            torch.set_num_threads(1)  # Each new thread starts with torch's default.
            x, own = (torch.as_tensor(array[rows], device=self.reading.device) for array in (features, noise))
            inputs = self.heads.inputs(*fill_gaps(x))
            z, _, decoded = self._pass(inputs, own)
            output[rows] = as_array(decoded)
            return as_array(torch.cat([z @ self.reading, inputs[:, self.heads.width :]], dim=1))

        return np.vstack(in_threads(decode, spans(len(features), _BATCH), features.size)), output

    def _pass(self, inputs: Tensor, noise: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        # A row's overall size tells the encoder how much to trust it, which no linear function of it can.
        size = torch.log(inputs.square().mean(dim=1, keepdim=True) + 0.1)
        z, divergence = self.latent.draw(self.encoder(torch.cat([inputs, size], dim=1)), noise)
        return z, divergence, self.decoder(torch.cat([z, inputs[:, self.heads.width :]], dim=1))
