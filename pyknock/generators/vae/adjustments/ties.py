"""Tilting a draw until it follows curves and products of the other columns as closely as X does.

The repair is linear and the latent small. So a column can be tied to a curve of another more closely than its
knockoff is, and is then selected whenever y follows that curve. Valid knockoffs have

    E[(f(x_j) - f(xk_j)) g(other columns)] = 0   for all f and g.

The tilt makes this hold in the rows at hand, for a few f and many g. It moves each knockoff up or down among the
draws of its feature, by a ridge regression on the g. So it only permutes the draws.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from pyknock._arrays import ranking, transposed
from pyknock._threads import in_threads
from pyknock.data.blocks import find_blocks
from pyknock.data.groups import COVARIATE
from pyknock.generators.exchangeability.curves import Curves
from pyknock.generators.exchangeability.imbalance import Imbalance

# Judgements, set on the real tables with development seeds. The ablation benchmark measures the tilt as a whole.
MIN_ROWS, PILOT_ROWS = 100, 2000
_BLOCK, _MOST_COVARIATES = 200, 50
# The check of whether a table needs the tilt. Its level is 0.05, and 0.01 for a table of several blocks, where a
# needless tilt takes many times as long as the rest of a call.
_TESTED, _TESTED_PAIRS, _FLIPS, _WIDE_FLIPS = 48, 400, 19, 99
_PAIRS_PER_FEATURE = 2
_ROUNDS, _STEP = 7, 0.5
_LEAST_PENALTY = 0.003
# Degrees of freedom per row, and per row in which a knockoff differs. With more, it is fitted to its original.
_ROW_SHARE, _DIFFERING_SHARE = 0.2, 0.5
_LAST = 100.0  # Added to the scores of gaps, so that they rank after all others.
_BANDWIDTH = 0.4
_GRID = np.linspace(-3.5, 3.5, 57)


@dataclass(frozen=True)
class Ties:
    """Features that are tilted together, and 2 x ``pairs`` of places among them whose products count."""

    features: np.ndarray
    pairs: np.ndarray


def find_ties(X: np.ndarray, knockoffs: np.ndarray, groups: np.ndarray, rng: np.random.Generator) -> list[Ties]:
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
    return [Ties(block, imbalance(block, _BLOCK).strongest_pairs(_PAIRS_PER_FEATURE * len(block))) for block in blocks]


def tilt(
    blocks: list[Ties], tables: tuple[np.ndarray, ...], groups: np.ndarray, drawn: np.ndarray, keys: np.ndarray
) -> None:
    """Rearrange ``drawn`` and ``keys`` in place. ``tables`` are those of `tilted_scores`, as rows x features."""
    groups = _with_covariates(groups, tables[0].shape[1])

    def tilt_block(block: Ties) -> None:
        moved = block.features[groups[block.features] != COVARIATE]
        start = np.zeros((len(block.features), len(keys)), keys.dtype)
        start[: len(moved)] = keys[:, moved].T
        whole, own, knockoffs = (transposed(table[:, block.features]) for table in tables)
        scores = tilted_scores(block.pairs, whole, own, knockoffs, start, groups[block.features])[: len(moved)]
        # Each draw keeps its key's rank.
        source, target = ranking(start[: len(moved)]), ranking(scores)
        for array in (drawn, keys):
            array[target, moved[:, None]] = array[source, moved[:, None]]

    in_threads(tilt_block, blocks, keys.size)


def _with_covariates(groups: np.ndarray, n_features: int) -> np.ndarray:
    return np.r_[groups, np.full(n_features - len(groups), COVARIATE)]


def tilted_scores(
    pairs: np.ndarray, whole: np.ndarray, own: np.ndarray, knockoffs: np.ndarray, keys: np.ndarray, groups: np.ndarray
) -> np.ndarray:
    """Features x rows of new keys.

    ``whole`` holds the features of X, ``own`` the same without the entries that are copied, and ``knockoffs`` those
    of the draw. Features with a negative group are only conditioned on.
    """
    curves = Curves(whole)
    regressors, made_from = curves.regressors(whole, pairs)
    m, n = keys.shape
    scores = np.empty((m, n), np.float32)
    np.put_along_axis(scores, ranking(keys), special.ndtri((np.arange(n) + 0.5) / n).astype(np.float32), axis=1)

    # The terms, levers and scores of the draws from least to greatest, which each round deals out anew.
    unseen = np.where(np.isnan(knockoffs), _LAST, 0).astype(np.float32)
    offsets = np.arange(m)[:, None] * n
    terms = curves.terms(knockoffs)
    dealt = np.concatenate([terms, _levers(terms, scores) * (groups >= 0)[:, None], scores[None]])
    terms, levers, scores = dealt[: len(terms)], dealt[len(terms) : -1], dealt[-1]
    flat = dealt.reshape(-1, m * n)
    ladder = flat[:, (ranking(scores + unseen) + offsets).ravel()]
    wanted = curves.terms(own)
    solver = _LeaveOut(regressors, groups[made_from], groups, _differing_rows(wanted[0] - terms[0]))

    coefficients = np.zeros((len(levers) * m, len(regressors)), np.float32)
    rates, step = np.full(len(coefficients), _STEP, np.float32), np.zeros_like(coefficients)
    for _ in range(_ROUNDS):
        errors = (wanted - terms).reshape(-1, n) @ regressors.T
        newton = solver.step(errors, coefficients)
        # A step that turns back has overshot, so later ones are halved (Kesten's rule).
        rates[np.sum(newton * step, axis=1) < 0] /= 2
        step = rates[:, None] * newton
        coefficients += step
        moved = scores + np.einsum("aji,aji->ji", (step @ regressors).reshape(-1, m, n), levers)
        flat[:, (ranking(moved + unseen) + offsets).ravel()] = ladder
    return scores


def _levers(terms: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Terms x features x rows: the least move of the ``scores`` that raises one term by 1 on average, and no other.

    A move g(z) changes the mean of a term f by E[f'(z) g(z)], so the least one is a combination of the f'. A term
    of a discrete feature is a step function of z, so its slope is smoothed.
    """
    _, m, n = terms.shape
    places = np.searchsorted(_GRID[:-1] + (_GRID[1] - _GRID[0]) / 2, scores) + np.arange(m)[:, None] * len(_GRID)
    counts = np.bincount(places.ravel(), minlength=m * len(_GRID)).reshape(m, -1)
    sums = np.array([np.bincount(places.ravel(), term.ravel(), counts.size).reshape(m, -1) for term in terms])
    kernel = np.exp(-0.5 * ((_GRID[:, None] - _GRID) / _BANDWIDTH) ** 2)
    slopes = np.gradient((sums @ kernel) / (counts @ kernel), _GRID, axis=2)
    response = np.einsum("ajg,bjg,jg->jab", slopes, slopes, counts / n)
    ridge = 0.02 * np.trace(response, axis1=1, axis2=2)[:, None, None] + 1e-6
    levers = np.einsum("jab,bjg->ajg", np.linalg.inv(response + ridge * np.eye(len(terms))), slopes)
    return levers.astype(np.float32).reshape(len(terms), -1)[:, places]


def _differing_rows(differences: np.ndarray) -> np.ndarray:
    """For each feature, the number of normal differences that would be as informative: n x 3 / kurtosis."""
    squares = differences.astype(float) ** 2
    return np.clip(3 * squares.sum(axis=1) ** 2 / (np.sum(squares**2, axis=1) + 1e-30), 1, differences.shape[1])


class _LeaveOut:
    """Ridge regressions of each feature's terms on all regressors that are not made from its own group.

    A group's penalty follows its ``rows``, rounded to n / 4^k so that groups share a few inverses.
    """

    def __init__(self, regressors: np.ndarray, made_from: np.ndarray, groups: np.ndarray, rows: np.ndarray) -> None:
        n, self.n_features = regressors.shape[1], len(groups)
        values, vectors = np.linalg.eigh(regressors @ regressors.T)
        values = np.maximum(values, 0)
        members = [np.flatnonzero(groups == group) for group in np.unique(groups[groups != COVARIATE])]
        tiers = np.array([np.round(np.log(n / np.median(rows[features])) / np.log(4)) for features in members])
        self.tiers, self.left_out = [], []
        for tier in np.unique(tiers):
            penalty = _LEAST_PENALTY * n
            while np.sum(values / (values + penalty)) > n * min(_ROW_SHARE, _DIFFERING_SHARE / 4**tier):
                penalty *= 1.3
            inverse = (vectors / (values + penalty)) @ vectors.T
            alike = [members[k] for k in np.flatnonzero(tiers == tier)]
            self.tiers.append((np.concatenate(alike), penalty, inverse))
            for features in alike:
                own = np.flatnonzero((made_from == groups[features[0]]).any(axis=0))
                self.left_out.append((features, own, np.linalg.solve(inverse[np.ix_(own, own)], inverse[own])))

    def step(self, errors: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """The Newton step towards errors = penalty x coefficients."""
        shape = (-1, self.n_features, errors.shape[1])
        errors, coefficients = errors.reshape(shape), coefficients.reshape(shape)
        slopes = np.zeros_like(errors)
        for features, penalty, inverse in self.tiers:
            slopes[:, features] = (errors[:, features] - penalty * coefficients[:, features]) @ inverse
        for features, own, correction in self.left_out:
            slopes[:, features] -= slopes[:, features][:, :, own] @ correction
        return slopes.reshape(-1, shape[2])
