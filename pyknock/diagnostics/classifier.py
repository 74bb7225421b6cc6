"""A classifier two-sample test of (X, Xk) against a swapped copy.

A row's two versions always fall in the same half. The classifier learns from one half, and for each row of the
other says which version is the original. With valid knockoffs each answer is a fair coin, so the binomial
p-value is exact.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from pyknock._random import small_seed
from pyknock.generators.exchangeability.moments import Pairs

_LINKS = 40


def classifier_test(pairs: Pairs, swap: str, rng: np.random.Generator) -> tuple[float, float]:
    """Return the p-value and the held-out accuracy for the ``"full"`` swap or a random ``"partial"`` one."""
    from sklearn.ensemble import ExtraTreesClassifier

    groups = np.unique(pairs.group)
    chosen = groups if swap == "full" else rng.choice(groups, (len(groups) + 1) // 2, replace=False)
    flip = np.isin(pairs.group, chosen)[:, None]
    train, test = np.array_split(rng.permutation(pairs.X.shape[1]), 2)
    links = _links(pairs.X[:, train], pairs.group)
    versions = [
        _describe(pairs.X, pairs.Xk, links),
        _describe(np.where(flip, pairs.Xk, pairs.X), np.where(flip, pairs.X, pairs.Xk), links),
    ]
    forest = ExtraTreesClassifier(80, min_samples_leaf=4, max_features="sqrt", random_state=small_seed(rng))
    forest.fit(np.vstack([version[train] for version in versions]), np.repeat([1, 0], len(train)))
    original, swapped = (forest.predict_proba(version[test])[:, 1] for version in versions)
    right, wrong = np.sum(original > swapped), np.sum(original < swapped)
    return float(stats.binom.sf(right - 1, right + wrong, 0.5)), 0.5 + (right - wrong) / (2 * len(test))


def _links(X: np.ndarray, group: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The pairs of features in which one best predicts the other's value or size, from the training rows."""
    ranks = stats.rankdata(X, axis=1) / X.shape[1] - 0.5
    forms = [ranks, np.abs(ranks) - np.abs(ranks).mean(axis=1, keepdims=True)]
    forms = [form / (np.linalg.norm(form, axis=1, keepdims=True) + 1e-12) for form in forms]
    strength = np.array([form @ forms[0].T for form in forms]) * (group[:, None] != group)
    bent, a, b = np.unravel_index(np.argsort(-np.abs(strength), axis=None)[:_LINKS], strength.shape)
    return bent.astype(bool), a, b, strength[bent, a, b]


def _describe(X: np.ndarray, Xk: np.ndarray, links: tuple[np.ndarray, ...]) -> np.ndarray:
    """Rows x features for the forest: the values, and summaries that trees would be slow to find."""
    bent, a, b, weight = links
    rows: list[ArrayLike] = [
        X,
        Xk,
        [np.mean(X**2 - Xk**2, axis=0), np.mean(X - Xk, axis=0), np.mean((X - Xk) ** 2, axis=0)],
    ]
    sides = [np.where(bent[:, None], np.abs(side[a]) - 0.8, side[a]) for side in (X, Xk)]
    for second in (sides[0] + sides[1], sides[0] - sides[1]):
        products = second * (X - Xk)[b] * weight[:, None]
        rows += [products, np.tile(products.sum(axis=0), (5, 1))]  # Repeated, so that most trees get to see it.
    return np.vstack(rows).T
