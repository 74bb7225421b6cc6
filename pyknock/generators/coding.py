"""Each column as one or more parts, each with a simple likelihood and one coordinate in the decoder.

A column first peels off some values, with a binary part for each: "is it this value, given that it is none of
the earlier ones?". What remains is a constant or a last part. So an unordered categorical with K levels is
K - 1 binary parts, a zero-inflated column is a binary part and an amount, and any other column is one part.
A part is missing in the rows that an earlier part has taken.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyknock._arrays import columns_of, transposed
from pyknock._checks import listing
from pyknock.data import Column, Table
from pyknock.data.columns import resolve_kind, suits_count_likelihood
from pyknock.data.features import standardise
from pyknock.generators.matching import ranking
from pyknock.generators.scales import Scale, normal_scores, own_scale, prefers_scores

_PILOT_ROWS = 2000
_HEAVY_KURTOSIS = 6.0


@dataclass(frozen=True)
class Coder:
    """How one column maps to its parts.

    ``likelihood`` and ``scale`` describe the last part; without one the remainder is ``limits[0]``.
    ``matchable`` says whether that part's knockoffs can be made a rearrangement of its values.
    """

    kind: str
    peeled: np.ndarray
    limits: np.ndarray
    likelihood: str | None = None
    scale: Scale | None = None
    whole: bool = False
    matchable: bool = True

    @property
    def likelihoods(self) -> list[str]:
        return ["binary"] * len(self.peeled) + ([self.likelihood] if self.likelihood else [])

    def line(self) -> tuple[float, float]:
        """The zero and the slope of a column that is one continuous part on a linear scale, or else NaN."""
        if self.likelihood != "continuous" or len(self.peeled) or self.scale is None or len(self.scale.raw) > 2:
            return np.nan, np.nan
        raw, model = self.scale.raw, self.scale.model
        slope = (model[1] - model[0]) / (raw[1] - raw[0])
        return raw[0] - model[0] / slope, slope

    def remainder(self, x: np.ndarray) -> np.ndarray:
        return np.where(np.isin(x, self.peeled), np.nan, x) if len(self.peeled) else x

    def split(self, x: np.ndarray) -> list[np.ndarray]:
        """The parts of ``x`` on the model's scale."""
        parts = []
        for value in self.peeled:
            parts.append(np.where(np.isnan(x), np.nan, x == value))
            x = np.where(x == value, np.nan, x)
        if self.scale is not None:
            parts.append(self.scale.forward(x))
            if self.likelihood != "continuous":
                top = np.inf if self.likelihood == "count" else self.scale.model[-1]
                parts[-1] = np.minimum(np.maximum(parts[-1].round(), 0), top)
        return parts

    def join(self, x: np.ndarray, drawn: np.ndarray, keys: np.ndarray, match: bool) -> np.ndarray:
        """The knockoff of ``x`` from parts x rows of ``drawn`` values.

        With ``match``, each part instead takes the values that it has in ``x``, in the order of its ``keys``.
        """
        knockoff = np.full(len(x), self.limits[0])
        rows = np.flatnonzero(~np.isnan(x))
        for k, value in enumerate(self.peeled):
            taken = ranking(-keys[k, rows])[: np.sum(x == value)] if match else np.flatnonzero(drawn[k, rows])
            knockoff[rows[taken]] = value
            rows = np.delete(rows, taken)
        if self.scale is None:
            return knockoff
        if match and self.matchable:
            knockoff[rows[ranking(keys[-1][rows])]] = np.sort(self.remainder(x))[: len(rows)]
        elif self.likelihood in ("binary", "ordinal"):
            knockoff[rows] = self.scale.raw[drawn[-1, rows].astype(int)]
        else:
            values = np.clip(self.scale.backward(drawn[-1, rows].astype(float)), *self.limits)
            knockoff[rows] = values.round() if self.whole else values
        return knockoff

    def check(self, x: np.ndarray, column: Column) -> None:
        """Refuse new rows with values to which the fitted likelihood gives no meaning."""
        if self.likelihood == "continuous":
            return
        if self.kind == "categorical":
            known = np.isin(x, np.r_[self.peeled, self.limits[0]])
        elif self.scale is not None and (self.kind == "binary" or (self.kind == column.kind == "ordinal")):
            known = (x == self.scale.raw[:, None]).any(axis=0)
        elif self.likelihood == "count":
            known = (x >= 0) & (x == x.round())
        else:
            return
        if not (known | np.isnan(x)).all():
            unknown = np.unique(x[~known & ~np.isnan(x)])
            labels = unknown if column.levels is None else [column.levels[int(code)] for code in unknown]
            raise ValueError(
                f"Column {column.name!r} was fitted as {self.kind}, but now has the unknown level or value "
                f"{listing(labels)}. Fit the generator on rows that include it."
            )

    def state(self) -> dict[str, Any]:
        scale = None if self.scale is None else [self.scale.raw.tolist(), self.scale.model.tolist()]
        limits = [str(limit) for limit in self.limits]  # JSON has no infinity.
        return {**vars(self), "peeled": self.peeled.tolist(), "limits": limits, "scale": scale}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Coder:
        scale = state["scale"] and Scale(*map(np.array, state["scale"]))
        arrays = {name: np.array(state[name], dtype=float) for name in ("peeled", "limits")}
        return cls(**{**state, **arrays, "scale": scale})


def fit_coders(table: Table, rng: np.random.Generator) -> list[Coder]:
    """Settle each column's kind, and choose scales and peeling orders with a linear pilot model."""
    coders, scores = [], {}
    for j, (column, x) in enumerate(zip(table.columns, columns_of(table.values), strict=True)):
        coders.append(_coder(column, x[~np.isnan(x)]))
        if coders[j].likelihood == "continuous":
            rest = coders[j].remainder(x)
            scores[j] = normal_scores(rest[~np.isnan(rest)])
    categorical = [j for j, coder in enumerate(coders) if len(coder.peeled) > 1]
    if not scores and not categorical:
        return coders

    pilot = transposed(table.values[np.sort(rng.permutation(len(table.values))[:_PILOT_ROWS])])
    discrete = [
        np.log1p(part)
        for coder, x in zip(coders, pilot, strict=True)
        for likelihood, part in zip(coder.likelihoods, coder.split(x), strict=True)
        if likelihood != "continuous"
    ]
    others = _filled(np.reshape(discrete, (len(discrete), pilot.shape[1])))
    if scores:
        values = np.array([coders[j].remainder(pilot[j]) for j in scores])
        own = [scale for j in scores if (scale := coders[j].scale)]
        for j, better in zip(scores, prefers_scores(values.T, own, list(scores.values()), others.T, rng), strict=True):
            if better:
                coders[j] = replace(coders[j], scale=scores[j], limits=scores[j].raw[[0, -1]], matchable=True)
        if categorical:
            mapped = [scale.forward(x) for scale, x in zip(scores.values(), values, strict=True)]
            others = np.vstack([others, _filled(np.array(mapped))])
    for j in categorical:
        coders[j] = _peel_in_order(coders[j], pilot[j], others)
    return coders


def _coder(column: Column, x: np.ndarray) -> Coder:
    distinct, counts = np.unique(x, return_counts=True)
    kind = resolve_kind(column, distinct, counts)
    if kind == "constant":
        return Coder(kind, np.empty(0), np.zeros(2))
    if kind == "categorical":
        return Coder(kind, distinct[:-1], distinct[[-1, -1]])
    peeled = np.empty(0)
    if kind == "zero_inflated":
        peeled = np.zeros(1) if 0 in distinct and column.kind else distinct[[counts.argmax()]]
        x, distinct = x[x != peeled[0]], distinct[distinct != peeled[0]]
    limits = distinct[[0, -1]]
    if len(distinct) == 1:
        return Coder(kind, peeled, limits)
    if kind in ("binary", "ordinal"):
        ranks = Scale(distinct, np.arange(len(distinct), dtype=float))
        return Coder(kind, peeled, limits, "binary" if len(distinct) == 2 else "ordinal", ranks)
    if kind != "continuous" and suits_count_likelihood(distinct) and not peeled.any():
        shift = Scale(np.array([0.0, 1.0]) + len(peeled), np.array([0.0, 1.0]))
        return Coder(kind, peeled, np.array([len(peeled), np.inf]), "count", shift, whole=True)
    scale = own_scale(x)
    # Signs and proportions stay what they are; other columns may go beyond the values seen so far.
    low = limits[0] if limits[0] >= 0 else -np.inf
    high = limits[1] if limits[1] <= 0 or (limits[0] >= 0 and limits[1] <= 1) else np.inf
    # Rearranging a heavy-tailed column would move its extremes into rows that could not have produced them.
    light = bool(np.mean(np.square(np.square(scale.forward(x)))) < _HEAVY_KURTOSIS)
    return Coder(kind, peeled, np.array([low, high]), "continuous", scale, bool(np.all(x == x.round())), light)


def _filled(features: np.ndarray) -> np.ndarray:
    """Standardised rows, with gaps at the mean."""
    gaps = np.isnan(features)
    mean = np.nansum(features, axis=1) / np.maximum((~gaps).sum(axis=1), 1)
    return standardise(np.where(gaps, mean[:, None], features))


def _peel_in_order(coder: Coder, x: np.ndarray, features: np.ndarray) -> Coder:
    """Peel first the level that other columns single out best.

    Where the levels cut up one hidden quantity, that is an end level, so each part depends on it monotonically.
    """
    levels = [*coder.peeled, coder.limits[0]]
    indicators = _filled(np.array([np.where(np.isnan(x), np.nan, x == level) for level in levels]))
    own = _filled(np.array(coder.split(x)))
    features = features[np.abs(features @ own.T).max(axis=1) < 0.95 * len(x)]
    strength = np.abs(features @ indicators.T).max(axis=1, initial=0)
    features = features[np.argsort(-strength)[:8]]
    counts = np.array([np.sum(x == level) for level in levels])
    sums = np.array([features[:, x == level].sum(axis=1) for level in levels])
    left, order = list(range(len(levels))), []
    while len(left) > 1:
        n, total = counts[left], max(counts[left].sum(), 1)
        excess = sums[left] - np.outer(n / total, sums[left].sum(axis=0))
        order.append(left.pop(int(np.argmax((excess**2).sum(axis=1) / np.maximum(n * (total - n), 1)))))
    return replace(coder, peeled=np.array(levels)[order], limits=np.array(levels)[left * 2])
