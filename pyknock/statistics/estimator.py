"""Any scikit-learn estimator as a statistic."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from pyknock._checks import check_choice
from pyknock._random import Seed, small_seed
from pyknock.families import CLASSES
from pyknock.statistics.augmented import AugmentedDesign, ColumnRoles, prepare

_ATTRIBUTES = {"coefficients": "coef_", "importances": "feature_importances_"}


@dataclass(frozen=True)
class EstimatorStatistic:
    """See `from_estimator`."""

    estimator: Any
    importance: str

    @property
    def classifies(self) -> bool:
        from sklearn.base import is_classifier

        return bool(is_classifier(self.estimator))

    def __call__(
        self, X: Any, Xk: Any, y: Any, family: str = "auto", random_state: Seed = None, **roles: Unpack[ColumnRoles]
    ) -> np.ndarray:
        if family == "auto" and self.classifies:
            family = CLASSES
        design = prepare(X, Xk, y, family, random_state, **roles).for_learner()
        if len(design.response.classes) > 2 and not self.classifies:
            raise ValueError(f"y has unordered classes, but {type(self.estimator).__name__} is not a classifier.")
        if self.classifies and not design.response.classes:
            raise ValueError(
                f"This outcome reaches a learner as numbers, so {type(self.estimator).__name__} cannot take it. "
                "Use a regressor."
            )
        importance = None if self.importance == "permutation" else self._read(design)
        first, second = design.pool(self._permute(design) if importance is None else importance)
        return design.unswap(first - second)

    def _fitted(self, design: AugmentedDesign, rows: np.ndarray | slice) -> Any:
        from sklearn.base import clone

        model = clone(self.estimator)
        unseeded = [k for k, v in model.get_params().items() if k.rpartition("__")[2] == "random_state" and v is None]
        model.set_params(**{name: small_seed(design.rng) for name in unseeded})
        return model.fit(design.features.T[rows], design.response.values[rows])

    def _read(self, design: AugmentedDesign) -> np.ndarray | None:
        model = self._fitted(design, slice(None))
        model = getattr(model, "best_estimator_", model)
        if hasattr(model, "steps"):
            # A step that mixes the features leaves the last step's numbers without meaning for the variables.
            names = np.array([f"x{j}" for j in range(len(design.features))], dtype=object)
            mixed = len(model.steps) > 1 and not (
                all(hasattr(step, "get_feature_names_out") for _, step in model.steps[:-1])
                and np.array_equal(model[:-1].get_feature_names_out(names), names)
            )
            model = None if mixed else model[-1]
        for kind, attribute in _ATTRIBUTES.items():
            if self.importance in (kind, "auto") and hasattr(model, attribute):
                return np.abs(np.atleast_2d(getattr(model, attribute))).sum(axis=0)
        if self.importance != "auto":
            raise ValueError(
                f"{type(self.estimator).__name__} has no {self.importance} for each variable. "
                "Use importance='permutation'."
            )
        return None

    def _permute(self, design: AugmentedDesign) -> np.ndarray:
        from sklearn.base import is_classifier
        from sklearn.inspection import permutation_importance

        y, order = design.response.values, design.rng.permutation(design.features.shape[1])
        if design.response.classes:
            order = order[np.argsort(y[order], kind="stable")]
        held_out = order[1::3]
        model = self._fitted(design, np.setdiff1d(order, held_out))
        # Accuracy moves in steps, and would leave most importances tied at zero.
        smooth = is_classifier(model) and hasattr(model, "predict_proba")
        found = permutation_importance(
            model,
            design.features.T[held_out],
            y[held_out],
            scoring="neg_log_loss" if smooth else None,
            n_repeats=3,
            random_state=small_seed(design.rng),
        )
        return np.maximum(found.importances_mean, 0)


def from_estimator(estimator: Any, importance: str = "auto") -> EstimatorStatistic:
    """Return the statistic W = importance of the variable - importance of its knockoff, under ``estimator``.

    A seeded clone is fitted to the standardised variables and knockoffs.

    Args:
        estimator: A scikit-learn regressor or classifier.
        importance: ``"coefficients"``, ``"importances"``, ``"permutation"`` (on a held-out third of the rows), or
            ``"auto"`` for the first of these that the estimator has.
    """
    if isinstance(estimator, type) or not (hasattr(estimator, "fit") and hasattr(estimator, "get_params")):
        raise TypeError(f"Expected an instance of a scikit-learn estimator, not {estimator!r}.")
    return EstimatorStatistic(estimator, check_choice("importance", importance, ("auto", *_ATTRIBUTES, "permutation")))
