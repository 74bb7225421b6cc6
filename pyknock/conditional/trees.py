"""Boosted trees, grown by LightGBM, as a source of rules such as "age is 65 or more, and sex is female"."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from pyknock import _lightgbm
from pyknock.conditional.shapes import Shapes
from pyknock.data import Table

# Judgements. The rules are refitted with the rest of the model, so a few full steps do what many short ones would.
_TREES, _LEAVES, DEPTH, _LEAF_ROWS = 3, 6, 4, 5
# Rows that share a bin with a threshold may fall on its wrong side, for y and the variable alike.
_ROWS_PER_BIN, _COARSE_BINS, _MOST_BINS = 4, 31, 8191
_SETTINGS = {
    "objective": "none",
    "learning_rate": 1.0,
    "num_leaves": _LEAVES,
    "max_depth": DEPTH,
    "min_data_in_leaf": _LEAF_ROWS,
    "min_sum_hessian_in_leaf": _LEAF_ROWS / 2,
    "min_data_per_group": _LEAF_ROWS,
    "min_data_in_bin": 1,
    "feature_pre_filter": False,
    "enable_bundle": False,
    "force_row_wise": True,
    "num_threads": 1,
    "verbosity": -1,
}
_BUILDING = threading.Lock()  # Threads share the datasets, which the first booster builds.
_CHILDREN = ("left_child", "right_child")


class Trees:
    """Grows trees on the columns of ``table``, each of which is in one of the ``groups``."""

    def __init__(self, table: Table, groups: np.ndarray) -> None:
        self.table, self.groups = table, groups
        self.datasets: dict[int, Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        """LightGBM's datasets cannot go to another process, which makes its own."""
        return {**vars(self), "datasets": {}}

    @cached_property
    def ranks(self) -> np.ndarray:
        """Rows x columns. LightGBM takes values near zero for zero, and wants a factor's codes to start there."""
        ranks = np.empty(self.table.values.shape, np.float32)
        for j, x in enumerate(self.table.values.T):
            ranks[:, j] = np.unique(x, return_inverse=True)[1]
        ranks[np.isnan(self.table.values)] = np.nan
        return ranks

    @cached_property
    def n_values(self) -> np.ndarray:
        """Of each column, gaps aside."""
        return np.nan_to_num(np.fmax.reduce(self.ranks), nan=-1).astype(int) + 1

    def booster(self, barred: int, fine: bool) -> Any:
        """One without trees, that may not ask about the ``barred`` group. Coarse bins are enough to see a shape."""
        bins = int(np.clip(len(self.ranks) // _ROWS_PER_BIN, _COARSE_BINS, _MOST_BINS)) if fine else _COARSE_BINS
        lightgbm, settings = _lightgbm.load(), {**_SETTINGS, "max_bin": bins}
        allowed = (self.groups != barred).astype(int).tolist()
        with _BUILDING:
            if bins not in self.datasets:
                factors = [j for j, column in enumerate(self.table.columns) if column.kind == "categorical"]
                label = np.zeros(len(self.ranks))
                self.datasets[bins] = lightgbm.Dataset(self.ranks, label, categorical_feature=factors, params=settings)
            return lightgbm.Booster({**settings, "feature_contri": allowed}, self.datasets[bins])


class Grower:
    """Boosts residuals that are known in ``rows``, with trees that never ask about the ``barred`` group.

    One booster serves them all, since setting one up takes longer than growing a tree.
    """

    def __init__(self, trees: Trees, barred: int, rows: np.ndarray | slice, fine: bool) -> None:
        self.trees, self.rows, self.booster = trees, rows, trees.booster(barred, fine)

    def gains(self, values: np.ndarray) -> np.ndarray:
        """How much each column helps to explain the ``values``, in units of its variance."""
        before = self.booster.feature_importance("gain")
        self._boost(values - values.mean(), np.ones(len(values)))
        return np.maximum(self.booster.feature_importance("gain") - before, 0)

    def rules(self, targets: list[tuple[np.ndarray, np.ndarray]]) -> Shapes:
        """An indicator for each node of the trees for these residuals, each with its weights."""
        start, nodes = self.booster.num_trees(), []
        for residual, weights in targets:
            self._boost(residual, weights)
        own = {"start_iteration": start, "num_iteration": self.booster.num_trees() - start}
        if own["num_iteration"]:
            leaves = self.booster.predict(self.trees.ranks, pred_leaf=True, num_threads=1, **own)
            structures = [tree["tree_structure"] for tree in self.booster.dump_model(**own)["tree_info"]]
            for structure, leaf in zip(structures, leaves.reshape(len(leaves), -1)[self.rows].T, strict=True):
                nodes += [(inside, columns) for inside, columns in _nodes(structure, leaf, ()) if columns]
        groups = [np.resize(self.trees.groups[list(columns)], DEPTH) for _, columns in nodes]
        inside = np.array([inside for inside, _ in nodes], dtype=bool).reshape(-1, len(weights))
        return Shapes(inside, np.array(groups, dtype=int).reshape(-1, DEPTH))

    def _boost(self, residual: np.ndarray, weights: np.ndarray) -> None:
        objective = _Squares(len(self.trees.ranks), self.rows, residual, weights)
        for _ in range(_TREES):
            self.booster.update(fobj=objective)


class _Squares:
    """The gradient and curvature of weighted least squares, for trees that start where the booster stands."""

    def __init__(self, n: int, rows: np.ndarray | slice, residual: np.ndarray, weights: np.ndarray) -> None:
        self.residual, self.weights = np.zeros((2, n))
        used = weights > 0
        self.weights[rows] = weights / (weights.sum() / max(used.sum(), 1) + 1e-300)
        self.residual[rows] = used * residual / (residual.std() + 1e-300)
        self.start: np.ndarray | None = None

    def __call__(self, predictions: np.ndarray, dataset: Any) -> tuple[np.ndarray, np.ndarray]:
        if self.start is None:
            self.start = predictions.copy()
        return self.weights * (predictions - self.start) - self.residual, self.weights


def _nodes(
    node: dict[str, Any], leaf: np.ndarray, columns: tuple[int, ...]
) -> Iterator[tuple[np.ndarray, tuple[int, ...]]]:
    """Each node from this one down, as its rows and the columns on the way to it. This one comes last.

    ``leaf`` has the number of each row's leaf.
    """
    if "split_feature" not in node:
        yield leaf == node.get("leaf_index", 0), columns
        return
    left, right = (list(_nodes(node[side], leaf, (*columns, node["split_feature"]))) for side in _CHILDREN)
    yield from (*left, *right, (left[-1][0] | right[-1][0], columns))
