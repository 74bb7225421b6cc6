"""A variational auto-encoder: an encoder, a latent, a decoder and a likelihood for each block of features."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from pyknock._threads import in_threads, spans
from pyknock.generators.vae.encoding.bounds import Bounds, side_by_side
from pyknock.generators.vae.encoding.components import Components
from pyknock.generators.vae.encoding.layout import Block
from pyknock.generators.vae.network.devices import Multiply
from pyknock.generators.vae.network.latents import Latent
from pyknock.generators.vae.network.layers import TwoPaths
from pyknock.generators.vae.network.likelihoods import LIKELIHOODS, Likelihood, Residuals

_SPREAD = (-6, 6)
_BATCH = 512


class Heads:
    """The likelihoods of all features. ``width`` features are modelled, of ``n_features`` in all."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        self.all = [LIKELIHOODS[block.likelihood](block.width, block.levels) for block in blocks]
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

    def inputs(self, x: np.ndarray, seen: np.ndarray | None) -> np.ndarray:
        inputs = side_by_side([head.inputs(x[:, span]) for head, span in self.spans(given=True)])
        return inputs if seen is None else inputs * seen

    def modelled_inputs(self, features: np.ndarray) -> np.ndarray:
        return self.inputs(*fill_gaps(features))[:, : self.width]


def fill_gaps(features: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """Return the features with zeros in their gaps, and the mask of the rest if there are any."""
    gaps = np.isnan(features)
    return (np.where(gaps, 0, features), (~gaps).astype(np.float32)) if gaps.any() else (features, None)


class Autoencoder:
    def __init__(
        self, heads: Heads, latent: Latent, hidden: Sequence[int], activation: str, rng: np.random.Generator
    ) -> None:
        self.heads, self.latent = heads, latent
        self.hidden = tuple(hidden)
        n_given = heads.n_features - heads.width
        self.encoder = TwoPaths(heads.n_features + 1, hidden, latent.n_outputs, activation, rng)
        self.decoder = TwoPaths(latent.width + n_given, hidden, heads.width + 1, activation, rng)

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
        encoder.weight.value[:m] = posterior_mean @ weights / encoder.gain
        encoder.bias.value[:] = bias
        decoder.weight.value[: self.latent.width, :m] = self.latent.reading() @ (loadings.T * slope) / decoder.gain
        decoder.bias.value[:m] = eta
        for head, span in self.heads.spans():
            head.explain((loadings[span] ** 2).sum(axis=1))

    def elbo(
        self,
        features: np.ndarray,
        noise: np.ndarray,
        scored: np.ndarray | None = None,
        learn: bool = False,
        multiply: Multiply = np.matmul,
    ) -> np.ndarray:
        """The ELBO of each row, for all entries or those that are ``scored``.

        With ``learn``, every parameter gets the gradient of their sum.
        """
        x, seen = fill_gaps(features)
        _, divergence, output, backward = self._pass(self.heads.inputs(x, seen), noise, multiply)
        spread = np.clip(output[:, -1], *_SPREAD)
        if scored is not None:
            seen = scored if seen is None else seen * scored
        elbo, gradient = -divergence, np.zeros_like(output)
        for head, span in self.heads.spans():
            found = head.log_prob(x[:, span], None if seen is None else seen[:, span], output[:, span], spread)
            elbo = elbo + found.rows
            gradient[:, span] = found.eta
            gradient[:, -1] += found.spread * (spread == output[:, -1])
        if learn:
            backward(gradient)
        return elbo

    def condition(
        self, features: np.ndarray, rng: np.random.Generator, noise: np.ndarray | None = None
    ) -> tuple[np.ndarray, Residuals]:
        """Draw the latent of each row from the encoder (step 3 of Algorithm 1).

        Returns what is conditioned on, as one number per latent variable and covariate feature, and the residuals.
        """
        given, output = self._decode(features, self.latent.noise(len(features), rng) if noise is None else noise)
        heads = list(self.heads.spans())
        spread = np.clip(output[:, -1], *_SPREAD)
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
        weights, width = self.decoder.linear.weight.value, self.latent.width
        return np.linalg.norm(np.vstack([self.latent.reading().T @ weights[:width], weights[width:]]), axis=1)

    def state(self) -> dict[str, Any]:
        return {"latent_dim": self.latent.size, "hidden_layers": self.hidden, "weights": self.arrays()}

    @classmethod
    def from_state(cls, state: dict[str, Any], blocks: Sequence[Block], latent: Latent, activation: str) -> Autoencoder:
        network = cls(Heads(blocks), latent, state["hidden_layers"], activation, np.random.default_rng(0))
        for name, array in network.arrays().items():
            array[...] = state["weights"][name].reshape(array.shape)
        return network

    def arrays(self) -> dict[str, np.ndarray]:
        """Everything that was fitted, by its name in a model file."""
        arrays = {}
        for k, head in enumerate(self.heads.all):
            arrays.update({f"heads.registered.{k}.{name}": array for name, array in head.arrays().items()})
        for side, paths in (("encoder", self.encoder), ("decoder", self.decoder)):
            for name, layer in paths.layers().items():
                arrays[f"{side}.{name}.weight"] = layer.weight.value
                arrays[f"{side}.{name}.bias"] = layer.bias.value
        return arrays

    def _decode(self, features: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What is conditioned on and the decoder's output, in batches that stay in the cache."""
        output = np.empty((len(features), self.heads.width + 1), dtype=np.float32)
        reading = self.latent.reading().astype(np.float32)

        def decode(rows: slice) -> np.ndarray:
            inputs = self.heads.inputs(*fill_gaps(features[rows]))
            z, _, output[rows], _ = self._pass(inputs, noise[rows], np.matmul)
            return np.hstack([z @ reading, inputs[:, self.heads.width :]])

        return np.vstack(in_threads(decode, spans(len(features), _BATCH), features.size)), output

    def _pass(
        self, inputs: np.ndarray, noise: np.ndarray, multiply: Multiply
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, Callable[[np.ndarray], object]]:
        """The latent's draw and divergence, the decoder's output, and the way back from a gradient in that."""
        # A row's overall size tells the encoder how much to trust it, which no linear function of it can.
        size = np.log(np.einsum("ij,ij->i", inputs, inputs) / inputs.shape[1] + 0.1)
        encoded, to_inputs = self.encoder.forward(np.hstack([inputs, size[:, None]]), 0, multiply)
        z, divergence, to_encoded = self.latent.draw(encoded, noise)
        given = np.hstack([z, inputs[:, self.heads.width :]])
        output, to_latent = self.decoder.forward(given, self.latent.width, multiply)
        return z, divergence, output, lambda gradient: to_inputs(to_encoded(to_latent(gradient)))
