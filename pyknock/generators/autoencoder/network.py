"""A variational auto-encoder: an encoder, a latent, a decoder and a likelihood for each block of parts."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pyknock._threads import in_threads, spans
from pyknock._torch import Tensor, nn, torch
from pyknock.generators.autoencoder.latents import Latent
from pyknock.generators.autoencoder.layers import TwoPaths
from pyknock.generators.components import Components
from pyknock.generators.likelihoods import LIKELIHOODS, Likelihood, Residuals
from pyknock.generators.likelihoods.base import as_array, assign

_BATCH = 512


class Block(NamedTuple):
    """Adjacent parts with one likelihood. ``given`` parts, which come last, are conditioned on, not modelled."""

    likelihood: str
    width: int
    levels: int
    given: bool


class Heads(nn.Module):
    """The likelihoods of all parts. ``width`` parts are modelled, of ``n_parts`` in all."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        super().__init__()
        self.all = [LIKELIHOODS[block.likelihood](block.width, block.levels) for block in blocks]
        self.registered = nn.ModuleList(self.all)
        self.n_parts = sum(block.width for block in blocks)
        self.width = sum(block.width for block in blocks if not block.given)

    def spans(self, given: bool = False) -> Iterator[tuple[Likelihood, slice]]:
        start = 0
        for head in self.all:
            if given or start < self.width:
                yield head, slice(start, start + head.width)
            start += head.width

    def initialise(self, parts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Fit each part on its own; return eta and its change per unit of feature, for the modelled parts."""
        eta, slope = np.hstack([head.initialise(parts[:, span]) for head, span in self.spans(given=True)])
        return eta[: self.width], slope[: self.width]

    def features(self, x: Tensor, seen: Tensor | None) -> Tensor:
        blocks = [head.features(x[:, span]) for head, span in self.spans(given=True)]
        features = blocks[0] if len(blocks) == 1 else torch.cat(blocks, dim=1)
        return features if seen is None else features * seen

    def modelled_features(self, parts: np.ndarray) -> np.ndarray:
        """The features of the modelled parts, as an array."""
        device = next(self.parameters()).device
        return as_array(self.features(*fill_gaps(torch.as_tensor(parts, device=device))))[:, : self.width]


def fill_gaps(parts: Tensor) -> tuple[Tensor, Tensor | None]:
    """Return the parts with zeros in their gaps, and the mask of the rest if there are any."""
    if not parts.sum().isnan():
        return parts, None
    return parts.nan_to_num(), (~parts.isnan()).float()


class Autoencoder(nn.Module):
    reading: Tensor

    def __init__(
        self, heads: Heads, latent: Latent, hidden: Sequence[int], activation: str, rng: np.random.Generator
    ) -> None:
        super().__init__()
        self.heads, self.latent = heads, latent
        n_given = heads.n_parts - heads.width
        self.encoder = TwoPaths(heads.n_parts + 1, hidden, latent.n_outputs, activation, rng)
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

    def loss(self, parts: Tensor, noise: Tensor) -> Tensor:
        """The negative ELBO of each row."""
        x, seen = fill_gaps(parts)
        _, loss, output = self._pass(self.heads.features(x, seen), noise)
        spread = output[:, -1].clamp(-6, 6)
        for head, span in self.heads.spans():
            loss = loss - head.log_prob(x[:, span], None if seen is None else seen[:, span], output[:, span], spread)
        return loss

    def condition(
        self, parts: np.ndarray, rng: np.random.Generator, noise: np.ndarray | None = None
    ) -> tuple[np.ndarray, Residuals]:
        """Draw the latent of each row from the encoder (step 3 of Algorithm 1).

        Returns what is conditioned on, as one number per latent variable and covariate part, and the residuals.
        """
        given, output = self._decode(parts, self.latent.noise(len(parts), rng) if noise is None else noise)
        heads = list(self.heads.spans())
        spread = np.clip(output[:, -1], -6, 6)
        found = [head.residuals(parts[:, span], output[:, span], spread, rng) for head, span in heads]

        def invert(u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            values, keys = zip(
                *(block.invert(u[:, span]) for block, (_, span) in zip(found, heads, strict=True)), strict=True
            )
            return _side_by_side(values), _side_by_side(keys)

        low = _side_by_side([block.low for block in found])
        high = low if all(block.high is block.low for block in found) else _side_by_side([b.high for b in found])
        if (gaps := np.isnan(parts[:, : self.heads.width])).any():
            low, high = np.where(gaps, -np.inf, low), np.where(gaps, np.inf, high)
        return given, Residuals(low, high, invert)

    def _decode(self, parts: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What is conditioned on and the decoder's output, in batches that stay in the cache."""
        output = np.empty((len(parts), self.heads.width + 1), dtype=np.float32)

        @torch.no_grad()
        def decode(rows: slice) -> np.ndarray:
            torch.set_num_threads(1)  # Each new thread starts with torch's default.
            x, own = (torch.as_tensor(array[rows], device=self.reading.device) for array in (parts, noise))
            features = self.heads.features(*fill_gaps(x))
            z, _, decoded = self._pass(features, own)
            output[rows] = as_array(decoded)
            return as_array(torch.cat([z @ self.reading, features[:, self.heads.width :]], dim=1))

        return np.vstack(in_threads(decode, spans(len(parts), _BATCH), parts.size)), output

    def _pass(self, features: Tensor, noise: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        # A row's overall size tells the encoder how much to trust it, which no linear function of it can.
        size = torch.log(features.square().mean(dim=1, keepdim=True) + 0.1)
        z, divergence = self.latent.draw(self.encoder(torch.cat([features, size], dim=1)), noise)
        return z, divergence, self.decoder(torch.cat([z, features[:, self.heads.width :]], dim=1))


def _side_by_side(blocks: Sequence[np.ndarray]) -> np.ndarray:
    return blocks[0].astype(np.float32, copy=False) if len(blocks) == 1 else np.hstack(blocks, dtype=np.float32)
