"""Planted outcomes on a fixed table, and how a method's answer to one is scored."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.ensemble import RandomForestRegressor

from benchmarks import store
from pyknock.data import Table, read_table
from pyknock.data.features import stack_features
from pyknock.datasets import make_outcome
from pyknock.multiplicity.bh import bh_qvalues

TARGET = {
    "few": 0.1,
    "linear": 0.2,
    "bent": 0.2,
    "pairs": 0.2,
    "rare": 0.1,
    "unequal": 0.1,
    "rules": 0.2,
    "plasmode": 0.2,
}
LEVELS = (0.05, 0.005)
_INPUTS, _PLASMODE_SIZE, _TRIES = 10, 1.5, 100


def plant(table: Table, kind: str, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The kinds of `make_outcome`, and two that strain a p-value.

    ``rare`` marks the top 2% of the rows, and at least 15, in an outcome with four linear terms of size 0.5.
    ``unequal`` is ``few`` plus noise whose log standard deviation follows one of the true variables.
    """
    if kind == "rare":
        y, truth = make_outcome(table, "few", size=0.5, random_state=seed)
        return 1.0 * (y > np.sort(y)[-max(15, len(y) // 50) - 1]), truth
    y, truth = make_outcome(table, "few" if kind == "unequal" else kind, random_state=seed)
    if kind == "unequal":
        driver = np.clip(stats.zscore(table.values[:, truth[0]]), -2.5, 2.5)
        y = y + np.exp(0.7 * driver) * np.random.default_rng(seed).standard_normal(len(y))
    return y, truth


def plasmode(X: pd.DataFrame, spare: pd.DataFrame, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """A forest's prediction of the ranks of a random column from 10 others, scaled to 1.5, plus noise.

    The 10 are true and the predicted column is null. The forest is fitted on the ``spare`` rows: on those of ``X``
    it would remember the predicted column, which would then matter. The columns are drawn again until each of the 10
    changes the prediction on ``X``. A table with fewer columns gives all of its others.
    """
    rng, n = np.random.default_rng(seed), len(X)
    both = read_table(pd.concat([X, spare], ignore_index=True))  # So that a factor has the same codes in both.
    (features,), column = stack_features(both)
    ranked = np.flatnonzero(np.bincount(column) == 1)  # More than two unordered levels have no ranks.
    for _ in range(_TRIES):
        predicted = rng.choice(ranked)
        truth = np.sort(rng.permutation(np.delete(np.arange(X.shape[1]), predicted))[:_INPUTS])
        used = np.isin(column, truth)
        inputs, training = np.split(features[used].T, [n])
        forest = RandomForestRegressor(30, min_samples_leaf=5, max_features=1 / 3, random_state=rng.integers(2**31))
        ranks = stats.rankdata(features[column == predicted][0, n:])  # In the features, a gap has its column's mean.
        signal = forest.fit(training, ranks).predict(inputs)
        shuffled = rng.permutation(inputs)
        if all((forest.predict(np.where(column[used] == j, shuffled, inputs)) != signal).any() for j in truth):
            return _PLASMODE_SIZE * rng.choice([-1, 1]) * stats.zscore(signal) + rng.standard_normal(n), truth
    raise ValueError(f"No forest on {len(spare)} spare rows used all of its inputs, in {_TRIES} tries.")


def survival_times(eta: np.ndarray, observed: float, rng: np.random.Generator) -> np.ndarray:
    """Exponential times with log hazard ``eta``, and whether each is an event. A share ``observed`` of them are."""
    time = rng.exponential(np.exp(-eta))
    censoring = rng.exponential(size=len(eta))
    censoring *= np.quantile(time / censoring, observed)
    return np.c_[np.minimum(time, censoring), time <= censoring]


def score_sets(sets: list[list[int]], truth: np.ndarray) -> dict[str, float]:
    """The share of sets without a true variable, and the weighted power: a true set counts 1 / its size."""
    sizes = [len(each) for each in sets if np.isin(each, truth).any()]
    power = sum(1 / size for size in sizes) / max(1, len(truth))
    return {"fdp": (len(sets) - len(sizes)) / max(1, len(sets)), "power": power}


def score_pvalues(pvalues: np.ndarray, truth: np.ndarray, fdr: float) -> dict[str, float]:
    """Benjamini-Hochberg's selection, and the share of null p-values under each level. Untested ones are 1."""
    null = np.delete(pvalues, truth)
    shares = {f"under {level}": float(np.mean(null[null < 1] < level)) for level in LEVELS if (null < 1).any()}
    return {**store.score_selection(np.flatnonzero(bh_qvalues(pvalues) <= fdr), truth), **shares}


def coverage(table: Table, kind: str, seed: int, effects: pd.DataFrame) -> dict[str, float]:
    """How often the intervals of a linear outcome cover the slopes of its numeric columns, true and null."""
    y, truth = plant(table, kind, seed)
    signal = make_outcome(table, kind, size=1e9, random_state=seed)[0]
    (features,), column = stack_features(table.subset(truth))
    fitted = np.linalg.lstsq(np.c_[features.T, np.ones(len(y))], signal, rcond=None)[0][:-1]
    size = 4.5 / np.sqrt(len(y)) if kind == "few" else 0.3
    slopes = np.zeros(len(table.columns))
    slopes[truth[column]] = fitted * size / 1e9
    effects = effects[[table.columns[j].kind != "categorical" for j in effects.column]].dropna(subset="effect")
    covered = (effects.lower <= slopes[effects.column]) & (slopes[effects.column] <= effects.upper)
    true = effects.column.isin(truth)
    return {"covers true": float(covered[true].mean()), "covers null": float(covered[~true].mean())}
