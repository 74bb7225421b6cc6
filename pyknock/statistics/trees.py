"""Trees on the variables and their knockoffs, grown by LightGBM on the likelihood of any family."""

from __future__ import annotations

from typing import Any

import numpy as np

from pyknock import _lightgbm
from pyknock._random import small_seed
from pyknock.families.base import SingleIndex
from pyknock.families.reading import family_of
from pyknock.statistics.augmented import AugmentedDesign

_SETTINGS = {
    "objective": "none",
    "max_bin": 31,
    "min_data_in_bin": 1,
    "feature_pre_filter": False,
    "enable_bundle": False,
    "force_col_wise": True,
    "deterministic": True,
    "num_threads": 1,
    "verbosity": -1,
}
_LARGEST_STEP = 4.0  # In a leaf, on the scale of the linear predictor. A Newton step for rare events can be far more.


def gain_difference(
    design: AugmentedDesign, n_trees: int, settings: dict[str, Any], boosted: bool, least_rows: int = 0
) -> np.ndarray:
    """W: a variable's share in the gain of all splits, less its knockoff's.

    A split's gain is the fall in deviance that a Newton step in its two halves predicts. For a numeric outcome that
    is the fall in the sum of squares. ``boosted`` trees each fit what the earlier ones left, and others all fit y. A
    node of fewer than ``least_rows`` rows counts as a leaf. Several classes are fitted as their continuation ratios.
    """
    gains = np.zeros(len(design.features))
    if not design.sign.any():
        return np.zeros(len(design.sign))
    lightgbm = _lightgbm.load()
    for _, family in family_of(design.response).comparisons():
        own = {**_SETTINGS, "max_delta_step": _LARGEST_STEP, **settings, "seed": small_seed(design.rng)}
        rows = design.features.T[family.rows]
        booster = lightgbm.Booster(own, lightgbm.Dataset(rows, np.zeros(len(rows)), params=own))
        objective = _Deviance(family, boosted)
        for _ in range(n_trees):
            if own.get("feature_fraction_bynode", 1) < 1:  # LightGBM's own choice of features soon repeats itself.
                booster.reset_parameter({"feature_fraction_seed": small_seed(design.rng)})
            booster.update(fobj=objective)
        feature, gain, size = (_of_splits(booster, key) for key in ("split_feature", "split_gain", "internal_count"))
        gains += objective.weight * np.bincount(feature.astype(int), gain * (size >= least_rows), len(gains))
    first, second = design.pool(gains / (gains.sum() or 1))
    return design.unswap(first - second)


class _Deviance:
    """The gradient and curvature of a family's loss, in units in which a row starts with a curvature of about 1."""

    def __init__(self, family: SingleIndex, boosted: bool) -> None:
        self.start, self.boosted = family.start(), boosted
        self.family = family.with_shape(self.start)
        self.null = self.family.working(self.start)
        self.weight = float(self.null.weights.mean()) or 1.0
        self.unit = float(self.null.residual.std()) if family.linear else 1.0

    def __call__(self, predictions: np.ndarray, dataset: Any) -> tuple[np.ndarray, np.ndarray]:
        working = self.family.working(self.start + self.unit * predictions) if self.boosted else self.null
        return -working.residual / (self.unit * self.weight), working.weights / self.weight


def _of_splits(booster: Any, key: str) -> np.ndarray:
    """One number for each split of each tree. The text of a model is far quicker to read than its JSON."""
    lines = booster.model_to_string().splitlines()
    return np.array(" ".join(line[len(key) + 1 :] for line in lines if line.startswith(f"{key}=")).split(), float)
