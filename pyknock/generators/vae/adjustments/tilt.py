"""Tilting a draw until it follows curves and products of the other columns as closely as X does.

The repair is linear and the latent small. So a column can follow a curve of another more closely than its
knockoff does, and is then selected whenever y follows that curve. Valid knockoffs have

    E[(f(x_j) - f(xk_j)) g(other columns)] = 0   for all f and g.

The tilt rearranges each feature's draws so that this nearly holds in the rows at hand, for a few f and many g. This
file decides whether and where to tilt, and `balancing` solves the equations.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyknock._arrays import ranking, transposed
from pyknock._threads import in_threads
from pyknock.data.blocks import find_blocks
from pyknock.data.groups import COVARIATE
from pyknock.generators.exchangeability.imbalance import Imbalance
from pyknock.generators.vae.adjustments.balancing import balanced_scores

# Judgements, set on the real tables with development seeds. The ablation benchmark measures the tilt as a whole.
MIN_ROWS, PILOT_ROWS = 100, 2000
_BLOCK, _MOST_COVARIATES = 200, 50
# The check of whether a table needs the tilt. Its level is 0.05, and 0.01 for a table of several blocks, where a
# needless tilt takes many times as long as the rest of a call.
_TESTED, _TESTED_PAIRS, _FLIPS, _WIDE_FLIPS = 48, 400, 19, 99
_PAIRS_PER_FEATURE = 2


@dataclass(frozen=True)
class TiltBlock:
    """Features that are tilted together, and 2 x ``pairs`` of places among them whose products count."""

    features: np.ndarray
    pairs: np.ndarray


def find_tilt(X: np.ndarray, knockoffs: np.ndarray, groups: np.ndarray, rng: np.random.Generator) -> list[TiltBlock]:
    """What to tilt, from rows x features of X and of a trial draw. Nothing, if that draw shows no imbalance.

    ``groups`` covers the modelled features; the rest are covariates.
    """
    given = np.arange(len(groups), X.shape[1])[:_MOST_COVARIATES]
    blocks = [np.arange(len(groups))]
    if len(groups) > _BLOCK:
        blocks = find_blocks(np.nan_to_num(X[:, : len(groups)]), groups, _BLOCK)
    blocks = sorted((np.r_[block, given] for block in blocks), key=len, reverse=True)
    groups = _with_covariates(groups, X.shape[1])

    def imbalance(block: np.ndarray, most: int, **options: int) -> Imbalance:
        tested = rng.permutation(len(block) - len(given))[:most]
        return Imbalance(transposed(X[:, block]), transposed(knockoffs[:, block]), groups[block], tested, **options)

    blocks = [block for block in blocks if len(np.unique(groups[block])) > 1]
    flips = _WIDE_FLIPS if len(blocks) > 1 else _FLIPS
    if not blocks or imbalance(blocks[0], _TESTED, n_pairs=_TESTED_PAIRS).pvalue(flips, rng, enough=1) >= 1 / flips:
        return []
    return [
        TiltBlock(block, imbalance(block, _BLOCK).strongest_pairs(_PAIRS_PER_FEATURE * len(block))) for block in blocks
    ]


def apply_tilt(
    blocks: list[TiltBlock], tables: tuple[np.ndarray, ...], groups: np.ndarray, drawn: np.ndarray, keys: np.ndarray
) -> None:
    """Rearrange ``drawn`` and ``keys`` in place. ``tables`` are those of `balanced_scores`, as rows x features."""
    groups = _with_covariates(groups, tables[0].shape[1])

    def tilt_block(block: TiltBlock) -> None:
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


def _with_covariates(groups: np.ndarray, n_features: int) -> np.ndarray:
    return np.r_[groups, np.full(n_features - len(groups), COVARIATE)]
