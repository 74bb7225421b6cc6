"""Cells that must be their own knockoffs because a neighbouring cell is missing.

When a true variable is missing in a row, its neighbours there carry information on y that their knockoffs lack,
and would be selected for it. So in that row the neighbours are copied. Given them, the other cells say next to
nothing about the missing one, and can be swapped with their knockoffs.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from pyknock.generators.second_order.s_matrix import inverse
from pyknock.generators.vae.encoding.bounds import Bounds
from pyknock.generators.vae.encoding.layout import FeatureLayout
from pyknock.generators.vae.residuals import Repair
from pyknock.generators.vae.residuals.covariance import estimate

if TYPE_CHECKING:
    from pyknock.generators.vae.network.autoencoder import Autoencoder

# A judgement, checked by the `gaps` study of benchmarks.trust: a weaker neighbour explains under 2% of what the
# other columns leave of the missing one.
_MIN_PARTIAL_CORRELATION = 0.15
_MAX_ROWS = 10_000


def find_neighbours(
    values: np.ndarray,
    groups: np.ndarray,
    layout: FeatureLayout,
    network: Autoencoder,
    repair: Repair,
    rng: np.random.Generator,
) -> np.ndarray | None:
    """Return 2 x links: a column, and a group of other columns that helps to predict it given the rest."""
    if not np.isnan(values).any():
        return None
    inputs = network.heads.modelled_inputs(layout.encode(values[rng.permutation(len(values))[:_MAX_ROWS]]))
    links = []
    for features in (block.features for block in repair.blocks if block.subpopulation == 0):
        own = inputs[:, features]
        precision = inverse(estimate(own[:, :0], Bounds(own), rng)[1])
        scale = np.sqrt(np.diag(precision))
        linked = np.abs(precision) > _MIN_PARTIAL_CORRELATION * np.outer(scale, scale)
        column, other = layout.owner[features][np.array(np.nonzero(linked))]
        across = (groups[other] >= 0) & (groups[other] != groups[column])
        links.append(np.array([column, groups[other]])[:, across])
    return np.unique(np.hstack(links), axis=1)


def beside_gaps(gaps: np.ndarray, links: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """For columns x rows of ``gaps``, the cells whose group is linked to a missing cell of their row."""
    touches = sparse.csr_array((np.ones(links.shape[1], np.float32), links[::-1]), (groups.max() + 1, len(groups)))
    return (touches @ gaps.astype(np.float32) > 0)[np.maximum(groups, 0)] & (groups >= 0)[:, None]
