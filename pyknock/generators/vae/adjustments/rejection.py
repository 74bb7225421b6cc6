"""Rejecting the knockoff values that a critic finds less plausible than their originals.

No model of X is exact. So a column can follow a curve or product of others more closely than its knockoff does, and is
then selected whenever y follows that curve. Take a group's values x and xk in one row, and let l be the log odds, given
the rest of the row, that x is the original and not xk. Valid knockoffs have l = 0. If xk is kept with probability
min(1, exp(-l)), and otherwise replaced by x, then both orders of the pair are equally likely. This is Metropolis's
rule. The law of X is not known, so a critic estimates l from the draw.

A copied value says nothing for or against its column. So an error of the model costs power, and not the FDR.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyknock._arrays import transposed
from pyknock._threads import in_threads
from pyknock.data.blocks import find_blocks
from pyknock.data.groups import COVARIATE
from pyknock.generators.exchangeability.imbalance import Imbalance

# Judgements, set on the real tables with development seeds. The ablation benchmark measures the step as a whole.
MIN_ROWS, PILOT_ROWS = 100, 2000
_BLOCK, _MOST_COVARIATES = 200, 50
# Two tests say whether a table needs the step. Their level is 0.05, and 0.01 for a table of several blocks, where a
# needless critic takes many times as long as the rest of a call.
_TESTED_PAIRS, _FLIPS, _WIDE_FLIPS = 400, 19, 99
_PAIRS_PER_FEATURE = 2


@dataclass(frozen=True)
class CriticBlock:
    """Features that one critic sees, and 2 x ``pairs`` of places among them whose products it uses."""

    features: np.ndarray
    pairs: np.ndarray


def find_critics(
    X: np.ndarray, knockoffs: np.ndarray, groups: np.ndarray, clusters: np.ndarray | None, rng: np.random.Generator
) -> list[CriticBlock]:
    """What to judge, from rows x features of X and of a trial draw. Nothing, if that draw shows no imbalance.

    ``groups`` covers the modelled features; the rest are covariates. ``clusters`` is as in `Imbalance.pvalue`.
    """
    given = np.arange(len(groups), X.shape[1])[:_MOST_COVARIATES]
    blocks = [np.arange(len(groups))]
    if len(groups) > _BLOCK:
        blocks = find_blocks(np.nan_to_num(X[:, : len(groups)]), groups, _BLOCK)
    blocks = sorted((np.r_[block, given] for block in blocks), key=len, reverse=True)
    groups = with_covariates(groups, X.shape[1])

    def imbalance(block: np.ndarray, **options: int) -> Imbalance:
        tested = rng.permutation(len(block) - len(given))[:_BLOCK]
        return Imbalance(transposed(X[:, block]), transposed(knockoffs[:, block]), groups[block], tested, **options)

    blocks = [block for block in blocks if len(np.unique(groups[block])) > 1]
    if not blocks:
        return []
    trial, flips = imbalance(blocks[0], n_pairs=_TESTED_PAIRS), _WIDE_FLIPS if len(blocks) > 1 else _FLIPS
    if all(trial.pvalue(flips, rng, 1, diffuse, clusters) >= 1 / flips for diffuse in (False, True)):
        return []
    return [CriticBlock(block, imbalance(block).strongest_pairs(_PAIRS_PER_FEATURE * len(block))) for block in blocks]


def rejected(
    blocks: list[CriticBlock], X: np.ndarray, knockoffs: np.ndarray, groups: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Rows x groups of whether a draw is rejected, from rows x features of X and of that draw."""
    from pyknock.generators.vae.adjustments.critic import log_odds

    groups = with_covariates(groups, X.shape[1])

    def judge(block: CriticBlock) -> tuple[np.ndarray, np.ndarray]:
        own = block.features
        return log_odds(transposed(X[:, own]), transposed(knockoffs[:, own]), groups[own], block.pairs)

    odds = np.zeros((len(X), groups.max() + 1), np.float32)
    for judged, found in in_threads(judge, blocks, X.size):
        odds[:, judged] = found.T
    return rng.standard_exponential(odds.shape, np.float32) < odds


def with_covariates(groups: np.ndarray, n_features: int) -> np.ndarray:
    return np.r_[groups, np.full(n_features - len(groups), COVARIATE)]
