"""A variational auto-encoder: an encoder, a latent, a decoder and a likelihood for each block of features."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pyknock._threads import in_threads, spans
from pyknock._torch import Tensor, nn, torch
from pyknock.generators.vae.encoding.bounds import Bounds, side_by_side
from pyknock.generators.vae.encoding.components import Components
from pyknock.generators.vae.encoding.layout import Block
from pyknock.generators.vae.network.heads import Heads, fill_gaps
from pyknock.generators.vae.network.latents import Latent
from pyknock.generators.vae.network.layers import TwoPaths
from pyknock.generators.vae.network.likelihoods.base import Decoded, Residuals
from pyknock.generators.vae.network.runtime import as_array, as_tensor, load_weights, torch_settings, weights_of

_BATCH = 512


class Batch(NamedTuple):
    """Rows as the network takes them.

    Attributes:
        x: The features, with zeros in their gaps.
        seen: 1 for each feature that the likelihood counts, or ``None`` for all.
        inputs: What the encoder reads.
        noise: The randomness of the latent.
    """

    x: Tensor
    seen: Tensor | None
    inputs: Tensor
    noise: Tensor

    def split(self, sizes: list[int]) -> list[Batch]:
        fields = [[None] * len(sizes) if field is None else field.split(sizes) for field in self]
        return [Batch(*each) for each in zip(*fields, strict=True)]


class Autoencoder(nn.Module):
    """It may be trained on any device. The methods that take arrays need it on the CPU."""

    spreads: TwoPaths | None

    def __init__(
        self, heads: Heads, latent: Latent, hidden: Sequence[int], activation: str, rng: np.random.Generator
    ) -> None:
        super().__init__()
        self.heads, self.latent = heads, latent
        self.hidden, self.activation = tuple(hidden), activation
        n_given = heads.n_features - heads.width
        self.encoder = TwoPaths(heads.n_features + 1, hidden, latent.n_outputs, activation, rng)
        self.decoder = TwoPaths(latent.width + n_given, hidden, heads.width + 1, activation, rng)
        self.spreads = None

    def add_spreads(self, rng: np.random.Generator) -> TwoPaths:
        """Let the size of each feature's noise depend on the latent. At first the model stays what it is."""
        weight = self.decoder.linear.weight
        self.spreads = TwoPaths(len(weight), self.hidden[-1:], self.heads.n_spreads, self.activation, rng)
        return self.spreads.to(weight.device)

    def start_from(self, components: Components, eta: np.ndarray, slope: np.ndarray, rng: np.random.Generator) -> None:
        """Set the linear paths to probabilistic PCA. Latent variables beyond the components start almost idle."""
        m, spare = self.heads.width, self.latent.size - len(components.variances)
        explained = np.r_[components.explained, np.full(spare, 0.02)]
        variances = np.r_[np.maximum(components.variances, 1e-6), np.full(spare, components.diagonal.mean() + 1e-6)]
        directions = np.hstack([components.directions, rng.standard_normal((m, spare)) / np.sqrt(m)])
        loadings = directions * np.sqrt(variances * explained)
        weights, bias = self.latent.imitate(1 - explained)
        posterior_mean = directions * np.sqrt(explained / variances)
        encoder, decoder = self.encoder.linear, self.decoder.linear
        as_array(encoder.weight)[:m] = posterior_mean @ weights / encoder.gain
        as_array(encoder.bias)[:] = bias
        as_array(decoder.weight)[: self.latent.width, :m] = self.latent.reading() @ (loadings.T * slope) / decoder.gain
        as_array(decoder.bias)[:m] = eta
        for head, span in self.heads.modelled:
            head.explain((loadings[span] ** 2).sum(axis=1))
        self.heads.constrain()

    def batch(self, x: Tensor, seen: Tensor | None, noise: Tensor, scored: Tensor | None = None) -> Batch:
        """The encoder reads all features that are ``seen``. The likelihood counts those that are also ``scored``."""
        inputs = self.heads.inputs(x, seen)
        # A row's overall size tells the encoder how much to trust it, which no linear function of it can.
        size = torch.log((inputs * inputs).mean(dim=1, keepdim=True) + 0.1)
        if scored is not None:
            seen = scored if seen is None else seen * scored
        return Batch(x, seen, torch.cat([inputs, size], dim=1), noise)

    def forward(self, batch: Batch) -> Tensor:
        """The ELBO of each row."""
        _, divergence, output, spreads = self._pass(batch)
        return self.heads(batch.x, batch.seen, self.heads.decoded(output, spreads)) - divergence

    @torch_settings()
    def condition(
        self, features: np.ndarray, rng: np.random.Generator, noise: np.ndarray | None = None
    ) -> tuple[np.ndarray, Residuals]:
        """Draw the latent of each row from the encoder (step 3 of Algorithm 1).

        Returns what is conditioned on, as one number per latent variable and covariate feature, and the residuals.
        """
        given, decoded = self._decode(features, self.latent.noise(len(features), rng) if noise is None else noise)
        heads = self.heads.modelled
        found = [head.residuals(features[:, span], own, rng) for (head, span), own in zip(heads, decoded, strict=True)]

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
        sizes = {"latent_dim": self.latent.size, "hidden_layers": self.hidden}
        return {**sizes, "spreads": self.spreads is not None, "weights": weights_of(self)}

    @classmethod
    @torch_settings()
    def from_state(cls, state: dict[str, Any], blocks: Sequence[Block], latent: Latent, activation: str) -> Autoencoder:
        rng = np.random.default_rng(0)  # For weights that are overwritten.
        network = cls(Heads(blocks), latent, state["hidden_layers"], activation, rng)
        if state.get("spreads"):
            network.add_spreads(rng)
        load_weights(network, state["weights"])
        network.heads.constrain()  # Files of version 1 hold parameters as they were before their limits applied.
        return network

    def _decode(self, features: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, list[Decoded[np.ndarray]]]:
        """What is conditioned on and the decoder's output, in batches that stay in the cache."""
        output = np.empty((len(features), self.heads.width + 1), dtype=np.float32)
        spreads = np.empty((len(features), 0 if self.spreads is None else self.heads.n_spreads), dtype=np.float32)
        reading = self.latent.reading().astype(np.float32)

        def decode(rows: slice) -> np.ndarray:
            with torch_settings(), torch.no_grad():  # Each thread has its own.
                batch = self.batch(*fill_gaps(features[rows]), as_tensor(noise[rows]))
                z, _, own_output, own_spreads = self._pass(batch)
            output[rows] = as_array(own_output)
            if own_spreads is not None:
                spreads[rows] = as_array(own_spreads)
            return np.hstack([as_array(z) @ reading, as_array(batch.inputs)[:, self.heads.width : -1]])

        given = np.vstack(in_threads(decode, spans(len(features), _BATCH), features.size))
        decoded = self.heads.decoded(as_tensor(output), None if self.spreads is None else as_tensor(spreads))
        return given, [
            Decoded(as_array(eta), as_array(scale), None if spread is None else as_array(spread))
            for eta, scale, spread in decoded
        ]

    def _pass(self, batch: Batch) -> tuple[Tensor, Tensor, Tensor, Tensor | None]:
        """The latent's draw, its divergence, and the decoder's output and spreads for that draw and the covariates."""
        z, divergence = self.latent(self.encoder(batch.inputs), batch.noise)
        covariates = batch.inputs[:, self.heads.width : -1]
        given = torch.cat([z, covariates], dim=1) if covariates.shape[1] else z
        return z, divergence, self.decoder(given), None if self.spreads is None else self.spreads(given)
