"""Rows that are near copies of each other, such as repeated isolates of one patient.

Relatives share rare values, so in X those values co-occur far more often than in knockoffs drawn row by row,
and a flexible statistic then prefers X. With `share_relatives`, relatives share their knockoffs where they agree.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from pyknock._threads import in_threads, spans
from pyknock.generators.vae.encoding.bounds import Bounds
from pyknock.generators.vae.encoding.layout import FeatureLayout
from pyknock.generators.vae.residuals import Repair
from pyknock.generators.vae.residuals.covariance import expected_residuals

if TYPE_CHECKING:
    from pyknock.generators.vae.network.autoencoder import Autoencoder

MIN_FEATURES = 20  # A judgement: with fewer discrete features, rows agree by chance.
_SIMULATIONS = 3
# Judgements, set on the HIV table. Of the pairs above a bar, the share that chance may explain: to accept that there
# are relatives, and then to pick them. The extra pairs keep a handful of them from counting as evidence.
_EXTRA_PAIRS = 5
_EVIDENT, _LENIENT = 0.5, 0.8


def nearest_earlier(residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the earlier row most like it and their likeness a.b - |a - b|^2 / 4."""
    n, norms = len(residuals), np.einsum("ij,ij->i", residuals, residuals)
    nearest, likeness = np.zeros(n, dtype=np.intp), np.empty(n)

    def search(span: slice) -> None:
        start, rows, earlier = span.start, np.arange(span.start, span.stop), slice(span.stop)
        scores = 1.5 * residuals[rows] @ residuals[earlier].T
        scores -= norms[earlier] / 4
        scores[:, start:][rows >= rows[:, None]] = -np.inf
        nearest[rows] = scores.argmax(axis=1)
        likeness[rows] = scores[rows - start, nearest[rows]] - norms[rows] / 4

    in_threads(search, spans(n, 512), residuals.size)
    return nearest, likeness


def find_bar(
    values: np.ndarray, layout: FeatureLayout, network: Autoencoder, repair: Repair, rng: np.random.Generator
) -> float | None:
    """The `likeness_bar` of a table, against tables that are simulated from its own fitted model."""
    if sum(block.width for block in layout.blocks if block.likelihood != "continuous") < MIN_FEATURES:
        return None
    features = layout.encode(values[layout.random_chunks(len(values), rng)[0]])
    given, residuals = network.condition(features, rng)

    def simulate() -> np.ndarray:
        simulated = features.copy()
        simulated[:, : network.heads.width] = residuals.invert(repair.simulate(given, rng))[0]
        simulated[np.isnan(features)] = np.nan
        return expected_residuals(network.condition(simulated, rng)[1].bounds)[0]

    return likeness_bar(expected_residuals(residuals.bounds)[0], simulate)


def related_share(
    values: np.ndarray, layout: FeatureLayout, network: Autoencoder, repair: Repair, rng: np.random.Generator
) -> float:
    """The share of rows that have a relative."""
    values = values[layout.random_chunks(len(values), rng)[0]]
    if (bar := find_bar(values, layout, network, repair, rng)) is None:
        return 0.0
    nearest, likeness = nearest_earlier(expected_residuals(network.condition(layout.encode(values), rng)[1].bounds)[0])
    return len(np.union1d(np.flatnonzero(likeness >= bar), nearest[likeness >= bar])) / len(values)


def likeness_bar(residuals: np.ndarray, simulate: Callable[[], np.ndarray]) -> float | None:
    """The likeness above which rows count as relatives, or ``None`` if the table shows no sign of any.

    ``simulate`` returns the residuals of a table of independent rows drawn from the fitted model.
    """
    real, chance = np.sort(nearest_earlier(residuals)[1][1:]), np.empty(0)
    for tables in range(1, _SIMULATIONS + 1):
        chance = np.sort(np.r_[chance, nearest_earlier(simulate())[1][1:]])
        expected = (len(chance) - np.searchsorted(chance, real)) / tables
        share = (expected + _EXTRA_PAIRS) / np.arange(len(real), 0, -1)
        if share.min() > _LENIENT:
            return None
    return float(real[share <= _LENIENT][0]) if share.min() <= _EVIDENT else None


def share_draws(
    features: np.ndarray, bounds: Bounds, bar: float, draws: tuple[np.ndarray, ...], rng: np.random.Generator
) -> None:
    """Give each row its relative's ``draws`` where their ``features`` agree."""
    residuals = expected_residuals(bounds)[0]
    features = features[:, : residuals.shape[1]]
    order = rng.permutation(len(features))
    nearest, likeness = nearest_earlier(residuals[order])
    for row, relative in zip(order[likeness >= bar], order[nearest[likeness >= bar]], strict=True):
        shared = features[row] == features[relative]
        for draw in draws:
            draw[row, shared] = draw[relative, shared]
