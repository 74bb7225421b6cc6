"""From features to a trained auto-encoder: its size, its start and its schedule."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
import pandas as pd

from pyknock._torch import torch
from pyknock.generators.vae.encoding.components import strong_components
from pyknock.generators.vae.encoding.layout import FeatureLayout
from pyknock.generators.vae.network.autoencoder import Autoencoder, Heads
from pyknock.generators.vae.network.latents import Latent
from pyknock.generators.vae.network.settings import torch_settings
from pyknock.generators.vae.network.training import Schedule, check_device, history_frame, refine, train

_START_ROWS = 10_000


class Options(Protocol):
    """As `VAEKnockoffs` describes them."""

    latent_dim: int | None
    hidden_layers: Sequence[int] | None
    activation: str
    weight_decay: float
    learning_rate: float
    epochs: int | None
    batch_size: int | None
    validation_fraction: float
    device: str
    progress: bool | None

    def make_latent(self, size: int) -> Latent: ...


@torch_settings()
def fit_network(
    values: np.ndarray, layout: FeatureLayout, options: Options, rng: np.random.Generator
) -> tuple[Autoencoder, pd.DataFrame]:
    n = len(values)
    order = rng.permutation(n)
    features = np.empty((n, layout.count), dtype=np.float32)
    for rows, chunk in layout.in_chunks(values):
        features[rows] = chunk
    n_held_out = int(np.clip(round(options.validation_fraction * n), 1, min(n - 5, 2000)))
    network = _start(features, order[n_held_out:][:_START_ROWS], layout, options, rng)

    device = check_device(options.device)
    network.to(device)
    paths = network.encoder, network.decoder
    settings: list[dict[str, Any]] = [
        {
            "params": [w for path in paths if path.deep for w in path.deep.parameters()],
            "weight_decay": options.weight_decay,
        },
        {"params": [w for path in paths for w in path.linear.parameters()]},
        # Scales, cuts and dispersions have further to go than a weight, and little noise in their gradients.
        {"params": [w for w in network.heads.parameters() if w.requires_grad], "lr": 4 * options.learning_rate},
    ]
    optimiser = torch.optim.AdamW(settings, options.learning_rate, weight_decay=0, fused=True)
    batch_size = options.batch_size or int(np.clip(n // 16, 128, 512))
    epochs = options.epochs or int(np.clip(3000 * batch_size // n, 10, 500))
    schedule = Schedule(epochs, batch_size, 1e-3 * network.heads.width, options.progress)
    data = torch.as_tensor(features, device=device)
    history = history_frame(train(network, optimiser, data, order[:n_held_out], schedule, rng))
    refine(network, optimiser, data, history, schedule, rng)
    network.zero_grad()
    return network, history


def _start(
    features: np.ndarray, rows: np.ndarray, layout: FeatureLayout, options: Options, rng: np.random.Generator
) -> Autoencoder:
    """An auto-encoder that is the probabilistic PCA of these ``rows``."""
    heads = Heads(layout.blocks)
    eta, slope = heads.initialise(features)
    components = strong_components(heads.modelled_inputs(features[rows]), layout.groups, rng)
    size = options.latent_dim or len(components.variances) + min(2, heads.width)
    width = int(np.clip(32 * round(np.log2(len(features)) / 2 - 2), 32, 128))
    hidden = (width, width) if options.hidden_layers is None else tuple(map(int, options.hidden_layers))
    network = Autoencoder(heads, options.make_latent(size), hidden, options.activation, rng)
    network.start_from(components.only(slice(size)), eta, slope, rng)
    return network
