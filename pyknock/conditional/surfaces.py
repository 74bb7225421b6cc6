"""Surfaces over a few columns that y and a variable share, and that rules follow badly.

A product of three columns is one, and so is a threshold on a sum. Trees name the columns, nearest neighbours show
whether y and the variable share anything there, and a small network then supplies terms for it.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from scipy import spatial, stats
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPRegressor

from pyknock._random import small_seed
from pyknock.conditional.forward import entry_bar
from pyknock.conditional.shapes import Leftover, Shapes, Side
from pyknock.conditional.trees import Grower
from pyknock.data.features import stack_features, standardise

# Judgements, checked by benchmarks.nulls. Neighbours are no longer near in more columns than these.
_COLUMNS, _NEIGHBOURS, _SHARED = 4, 5, 2.33
_UNITS, _INFORMATION_PER_UNIT, _STEPS, _PENALTY = 16, 40, 200, 0.1
_LEVELS = np.linspace(0.01, 0.99, 99)


def shared_columns(leftover: Leftover, grower: Grower, rng: np.random.Generator) -> np.ndarray:
    """The few columns in which what is left of the variable predicts what is left of y in nearby rows, if any."""
    y, x = leftover.sides
    left, rough, of_y, of_x = map(grower.gains, (y.left * x.left, y.rough * x.rough, y.rough, x.rough))
    gains = left + rough + np.sqrt(of_y * of_x)
    columns = np.argsort(-gains, kind="stable")[: min(_COLUMNS, np.count_nonzero(gains))]
    if len(columns) < 2:
        return columns[:0]
    features, column = _features(grower, columns)
    # Ties are broken at random, or all rows of a level would have the same neighbours.
    places = stats.rankdata(features, axis=1) + rng.uniform(-0.5, 0.5, features.shape)
    scores = [_shared(y, x, places[column < count].T, leftover.units) for count in range(2, len(columns) + 1)]
    return columns[: 2 + np.argmax(scores)] if max(scores) > _SHARED else columns[:0]


def missed_surfaces(leftover: Leftover, grower: Grower, columns: np.ndarray, rng: np.random.Generator) -> Shapes:
    """The hidden units of a network for each side, and the steps along their predictions that help."""
    features = _features(grower, columns)[0].T.astype(np.float32, order="C")
    size = int(np.clip(leftover.null.family.size / _INFORMATION_PER_UNIT, 1, _UNITS))
    sides, hidden, inside = leftover.sides, [], []
    for side in sides:
        network = MLPRegressor(
            hidden_layer_sizes=(size,),
            activation="tanh",
            solver="lbfgs",
            alpha=_PENALTY,
            max_iter=_STEPS,
            random_state=small_seed(rng),
        )
        target = (side.rough / (side.rough.std() + 1e-300)).astype(np.float32)
        prediction = network.fit(features, target).predict(features)
        hidden.append(np.tanh(features @ network.coefs_[0].astype(float) + network.intercepts_[0]).T)
        inside.append(prediction > np.quantile(prediction, _LEVELS)[:, None])
    steps = np.vstack(inside)
    bars = np.full(len(steps), entry_bar(np.array(len(steps))))
    terms = standardise(np.vstack([*hidden, steps[leftover.explaining(steps, bars, sides)]]))
    return Shapes(terms, np.tile(grower.trees.groups[columns], (len(terms), 1)))


@contextmanager
def unconverged_networks() -> Iterator[None]:
    """A network's units are refitted, so it need not converge. Enter this once, outside any threads."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        yield


def _features(grower: Grower, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Standardised features x rows, and the position in ``columns`` that each comes from."""
    (features,), column = stack_features(grower.trees.table.subset(columns))
    return standardise(features[:, grower.rows]), column


def _shared(y: Side, x: Side, places: np.ndarray, units: np.ndarray) -> float:
    """The z-score of each side's product with the other one's neighbours, those of the row's own unit aside."""
    tree = spatial.KDTree(places, balanced_tree=False)
    near = tree.query(places, min(_NEIGHBOURS + 1, len(places)), eps=0.5)[1]  # Nearly the nearest will do.
    others = units[near] != units[:, None]
    shares = x.left * np.sum(y.left[near] * others, axis=1) + y.left * np.sum(x.left[near] * others, axis=1)
    return float(shares.sum() / (np.sqrt(2) * np.linalg.norm(shares) + 1e-300))  # Most pairs are there twice.
