"""From features to a trained auto-encoder: its size, its start and its schedule."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pyknock._checks import check_choice
from pyknock._torch import torch
from pyknock.generators.vae.encoding.components import strong_components
from pyknock.generators.vae.encoding.layout import FeatureLayout
from pyknock.generators.vae.network.autoencoder import Autoencoder
from pyknock.generators.vae.network.batches import Batches
from pyknock.generators.vae.network.heads import Heads
from pyknock.generators.vae.network.latents import Latent
from pyknock.generators.vae.network.layers import ACTIVATIONS
from pyknock.generators.vae.network.members import GroupMembers
from pyknock.generators.vae.network.runtime import can_fuse, check_device, torch_settings
from pyknock.generators.vae.network.training import Schedule, Trainer
from pyknock.generators.vae.options import Options

_START_ROWS = 10_000
_LEAST_RISE = 0.004  # A judgement: the least rise in held-out ELBO, per row and feature, that is worth more training.
_MOST_EPOCHS = 1000  # A guard. The held-out ELBO stops the training long before.
# A judgement, from the held-out ELBO of the real tables: the weight decay of all steps of an epoch together. Like a
# prior, it then counts for less as the rows grow in number.
_DECAY_PER_EPOCH = 3.0


def check_network(options: Options, make_latent: Callable[[int], Latent]) -> None:
    """Check the options that only torch can judge."""
    check_choice("activation", options.activation, ACTIVATIONS)
    check_device(options.device)
    make_latent(1)


@torch_settings()
def fit_network(
    values: np.ndarray,
    clusters: np.ndarray | None,
    layout: FeatureLayout,
    options: Options,
    make_latent: Callable[[int], Latent],
    rng: np.random.Generator,
) -> tuple[Autoencoder, pd.DataFrame]:
    """Train on ``options.device``, and return the network on the CPU."""
    device = torch.device(options.device)
    n = len(values)
    order = rng.permutation(n)
    if clusters is not None:  # Hold out whole clusters, or learning each one by heart would pass for progress.
        order = np.argsort(rng.permutation(clusters.max() + 1)[clusters], kind="stable")
    features = np.empty((n, layout.count), dtype=np.float32)
    for rows, chunk in layout.in_chunks(values):
        features[rows] = chunk
    n_held_out = int(np.clip(round(options.validation_fraction * n), 1, min(n - 5, 2000)))
    network = _start(features, order[n_held_out:][:_START_ROWS], layout, options, make_latent, rng).to(device)

    batch_size = options.batch_size or int(np.clip(n // 32, 128, 512))
    schedule = Schedule(options.epochs or _MOST_EPOCHS, batch_size, _LEAST_RISE * network.heads.width, options.progress)
    decay = min(1, _DECAY_PER_EPOCH * batch_size / n) if options.weight_decay is None else options.weight_decay
    optimiser = _optimiser(network, float(options.learning_rate), float(decay), device)
    members = GroupMembers(layout.groups, layout.owner, layout.count)
    trainer = Trainer(network, optimiser, Batches(network, features, members, rng), schedule)
    history = trainer.train(order[:n_held_out])
    trainer.refine(history)
    return network.cpu(), history


def _start(
    features: np.ndarray,
    rows: np.ndarray,
    layout: FeatureLayout,
    options: Options,
    make_latent: Callable[[int], Latent],
    rng: np.random.Generator,
) -> Autoencoder:
    """An auto-encoder that is the probabilistic PCA of these ``rows``."""
    heads = Heads(layout.blocks)
    eta, slope = heads.initialise(features)
    components = strong_components(heads.modelled_inputs(features[rows]), layout.groups, rng)
    needed = len(components.variances) + min(2, heads.width)
    size = options.latent_dim or needed
    width = int(np.clip(32 * round(np.log2(len(features)) / 4 - 0.5), 32, 128))
    hidden = (width, width) if options.hidden_layers is None else tuple(map(int, options.hidden_layers))
    network = Autoencoder(heads, make_latent(size).carrying(needed), hidden, options.activation, rng)
    network.start_from(components.only(slice(size)), eta, slope, rng)
    return network


def _optimiser(network: Autoencoder, rate: float, decay: float, device: torch.device) -> torch.optim.AdamW:
    encoder, decoder = network.encoder, network.decoder
    groups: list[dict[str, Any]] = [
        {"params": [*encoder.deep.parameters(), *decoder.deep.parameters()], "weight_decay": decay},
        {"params": [*encoder.linear.parameters(), *decoder.linear.parameters()]},
        # Scales, cuts and dispersions have further to go than a weight, and little noise in their gradients.
        {"params": list(network.heads.parameters()), "lr": 4 * rate},
    ]
    return torch.optim.AdamW(groups, rate, weight_decay=0.0, maximize=True, fused=can_fuse(device))
