"""From features to a trained auto-encoder: its size, its start and its schedule."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pyknock.generators.vae.encoding.components import strong_components
from pyknock.generators.vae.encoding.layout import FeatureLayout
from pyknock.generators.vae.network.autoencoder import Autoencoder, Heads
from pyknock.generators.vae.network.devices import multiply_on
from pyknock.generators.vae.network.members import GroupMembers
from pyknock.generators.vae.network.parameters import AdamW, Group
from pyknock.generators.vae.network.training import Schedule, Trainer
from pyknock.generators.vae.options import Options

_START_ROWS = 10_000
# Rows to train on in all. A judgement: the ELBO of a real table rises for longer, to no clear gain in FDR or power.
_ROW_BUDGET = 56_000


def fit_network(
    values: np.ndarray, clusters: np.ndarray | None, layout: FeatureLayout, options: Options, rng: np.random.Generator
) -> tuple[Autoencoder, pd.DataFrame]:
    n = len(values)
    order = rng.permutation(n)
    if clusters is not None:  # Hold out whole clusters, or learning each one by heart would pass for progress.
        order = np.argsort(rng.permutation(clusters.max() + 1)[clusters], kind="stable")
    features = np.empty((n, layout.count), dtype=np.float32)
    for rows, chunk in layout.in_chunks(values):
        features[rows] = chunk
    n_held_out = int(np.clip(round(options.validation_fraction * n), 1, min(n - 5, 2000)))
    network = _start(features, order[n_held_out:][:_START_ROWS], layout, options, rng)

    batch_size = options.batch_size or int(np.clip(n // 32, 128, 512))
    epochs = options.epochs or int(np.clip(_ROW_BUDGET // n, 10, 500))
    schedule = Schedule(epochs, batch_size, 1e-3 * network.heads.width, options.progress)
    optimiser = AdamW(_groups(network, options))
    members = GroupMembers(layout.groups, layout.owner, layout.count)
    trainer = Trainer(network, optimiser, features, members, schedule, multiply_on(options.device), rng)
    history = trainer.train(order[:n_held_out])
    trainer.refine(history)
    return network, history


def _start(
    features: np.ndarray, rows: np.ndarray, layout: FeatureLayout, options: Options, rng: np.random.Generator
) -> Autoencoder:
    """An auto-encoder that is the probabilistic PCA of these ``rows``."""
    heads = Heads(layout.blocks)
    eta, slope = heads.initialise(features)
    components = strong_components(heads.modelled_inputs(features[rows]), layout.groups, rng)
    needed = len(components.variances) + min(2, heads.width)
    size = options.latent_dim or needed
    width = int(np.clip(32 * round(np.log2(len(features)) / 2 - 2), 32, 128))
    hidden = (width, width) if options.hidden_layers is None else tuple(map(int, options.hidden_layers))
    network = Autoencoder(heads, options.make_latent(size).carrying(needed), hidden, options.activation, rng)
    network.start_from(components.only(slice(size)), eta, slope, rng)
    return network


def _groups(network: Autoencoder, options: Options) -> list[Group]:
    paths, rate = (network.encoder, network.decoder), options.learning_rate
    deep = [parameter for path in paths for layer in path.deep for parameter in (layer.weight, layer.bias)]
    linear = [parameter for path in paths for parameter in (path.linear.weight, path.linear.bias)]
    # Scales, cuts and dispersions have further to go than a weight, and little noise in their gradients.
    shapes = [parameter for head, _ in network.heads.spans() for parameter in head.parameters().values()]
    return [Group(deep, rate, options.weight_decay), Group(linear, rate), Group(shapes, 4 * rate)]
