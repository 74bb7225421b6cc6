"""The fit, step by step: Algorithm 1 of Liu and Zheng (2018), and a repair of what its latent leaves over."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pyknock.data import Table
from pyknock.generators.vae.adjustments import gaps, rejection, relatives
from pyknock.generators.vae.draw import draw_knockoffs
from pyknock.generators.vae.encoding.coding import fit_coders
from pyknock.generators.vae.encoding.layout import FeatureLayout
from pyknock.generators.vae.history import history_frame
from pyknock.generators.vae.model import FittedVAE
from pyknock.generators.vae.options import Options
from pyknock.generators.vae.residuals import fit_repair

if TYPE_CHECKING:
    from pyknock.generators.vae.network.latents import Latent


def fit_vae(
    table: Table, groups: np.ndarray, options: Options, make_latent: Callable[[int], Latent], rng: np.random.Generator
) -> tuple[FittedVAE, pd.DataFrame]:
    """Return the model, and the history of its training."""
    from pyknock.generators.vae.network.fitting import check_network, fit_network

    check_network(options, make_latent)
    values = table.values

    # 1. Encode each column as features with simple likelihoods.
    layout = FeatureLayout(fit_coders(table, rng), groups)
    if groups.max() < 0:
        return FittedVAE(layout), history_frame()

    # 2. Train the auto-encoder.
    network, history = fit_network(values, table.clusters, layout, options, make_latent, rng)
    model = FittedVAE(layout, network)
    if not options.repair:
        return model, history

    # 3. Draw each row's latent, and fit a Gaussian law to the residuals.
    given, bounds = network.condition_all(layout.in_chunks(values), len(values), rng)
    model.repair = fit_repair(given, bounds, layout.groups, network.strength(), options.block_size, rng)
    del given, bounds

    # 4. Prepare the adjustments for related rows and for gaps.
    if options.share_relatives:
        model.likeness_bar = relatives.find_bar(values, layout, network, model.repair, rng)
    model.neighbours = gaps.find_neighbours(values, groups, layout, network, model.repair, rng)

    # 5. Try a draw, and note the curves and products that it misses. Rejection would undo the relatives' sharing.
    if options.match_ties and model.likeness_bar is None and len(values) >= rejection.MIN_ROWS:
        rows = rng.permutation(len(values))[: rejection.PILOT_ROWS]
        trial = values[rows], draw_knockoffs(model, values[rows], groups, options.match_marginals, rng)
        features, knockoffs = map(layout.encode, trial)
        clusters = None if table.clusters is None else table.clusters[rows]
        model.critics = rejection.find_critics(features, knockoffs, layout.groups, clusters, rng)
    return model, history
