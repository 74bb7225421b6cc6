"""The tilt, with which models of format version 2 draw. A new fit uses `rejection` in its place.

The tilt rearranges each feature's draws until they follow curves and products of the other columns as closely as X
does. `balancing` solves its equations.
"""

from __future__ import annotations

import numpy as np

from pyknock._arrays import ranking, transposed
from pyknock._threads import in_threads
from pyknock.data.groups import COVARIATE
from pyknock.generators.vae.adjustments.balancing import balanced_scores
from pyknock.generators.vae.adjustments.rejection import CriticBlock, with_covariates


def apply_tilt(
    blocks: list[CriticBlock], tables: tuple[np.ndarray, ...], groups: np.ndarray, drawn: np.ndarray, keys: np.ndarray
) -> None:
    """Rearrange ``drawn`` and ``keys`` in place. ``tables`` are those of `balanced_scores`, as rows x features."""
    groups = with_covariates(groups, tables[0].shape[1])

    def tilt_block(block: CriticBlock) -> None:
        moved = block.features[groups[block.features] != COVARIATE]
        start = np.zeros((len(block.features), len(keys)), keys.dtype)
        start[: len(moved)] = keys[:, moved].T
        whole, own, knockoffs = (transposed(table[:, block.features]) for table in tables)
        scores = balanced_scores(block.pairs, whole, own, knockoffs, start, groups[block.features])[: len(moved)]
        # Each draw keeps its key's rank.
        source, target = ranking(start[: len(moved)]), ranking(scores)
        for array in (drawn, keys):
            array[target, moved[:, None]] = array[source, moved[:, None]]

    in_threads(tilt_block, blocks, keys.size)
