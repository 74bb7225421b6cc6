"""Each column as one or more features, each with a simple likelihood and one coordinate in the decoder.

A column's ``continuation`` values get a continuation-ratio coding, with a binary feature for each: "is it this
value, given that it is none of the earlier ones?". What remains is a constant or a last feature. So an unordered
categorical with K levels is K - 1 binary features, a zero-inflated column is a binary feature and an amount, and
any other column is one feature. A feature is missing in the rows that an earlier one has taken.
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
from pyknock.generators.vae.encoding.scales import Scale, normal_scores, own_scale, prefers_scores

_PILOT_ROWS = 2000
_HEAVY_KURTOSIS = 6.0  # A judgement: that of Laplace's law, or of Student's t with 6 degrees of freedom.


@dataclass(frozen=True)
class Coder:
    """How one column maps to its features.

    ``likelihood`` and ``scale`` describe the last feature; without one the remainder is ``limits[0]``.
    ``matchable`` says whether that feature's knockoffs can be made a rearrangement of its values.
    """

    kind: str
    continuation: np.ndarray
    limits: np.ndarray
    likelihood: str | None = None
    scale: Scale | None = None
    whole: bool = False
    matchable: bool = True

    @property
    def likelihoods(self) -> list[str]:
        return ["binary"] * len(self.continuation) + ([self.likelihood] if self.likelihood else [])

    def line(self) -> tuple[float, float]:
        """The zero and the slope of a column that is one continuous feature on a linear scale, or else NaN."""
        if self.likelihood != "continuous" or len(self.continuation) or self.scale is None or len(self.scale.raw) > 2:
            return np.nan, np.nan
        raw, model = self.scale.raw, self.scale.model
        slope = (model[1] - model[0]) / (raw[1] - raw[0])
        return raw[0] - model[0] / slope, slope

    def remainder(self, x: np.ndarray) -> np.ndarray:
        return np.where(np.isin(x, self.continuation), np.nan, x) if len(self.continuation) else x

    def encode(self, x: np.ndarray) -> list[np.ndarray]:
        """The features of ``x`` on the model's scale."""
        features = []
        for value in self.continuation:
            features.append(np.where(np.isnan(x), np.nan, x == value))
            x = np.where(x == value, np.nan, x)
        if self.scale is not None:
            features.append(self.scale.forward(x))
            if self.likelihood != "continuous":
                top = np.inf if self.likelihood == "count" else self.scale.model[-1]
                features[-1] = np.minimum(np.maximum(features[-1].round(), 0), top)
        return features

    def decode(self, x: np.ndarray, drawn: np.ndarray) -> np.ndarray:
        """The knockoff of ``x`` from features x rows of ``drawn`` values."""
        knockoff = np.full(len(x), self.limits[0])
        rows = np.flatnonzero(~np.isnan(x))
        for k, value in enumerate(self.continuation):
            taken = drawn[k, rows] != 0
            knockoff[rows[taken]] = value
            rows = rows[~taken]
        knockoff[rows] = self.last_values(drawn[-1, rows])
        return knockoff

    def last_values(self, drawn: np.ndarray) -> np.ndarray:
        """Draws of the last feature, on the column's own scale."""
        if self.scale is None:
            return np.full(len(drawn), self.limits[0])
        if self.likelihood in ("binary", "ordinal"):
            return self.scale.raw[drawn.astype(int)]
        values = np.clip(self.scale.backward(drawn.astype(float)), *self.limits)
        return values.round() if self.whole else values

    def check(self, x: np.ndarray, column: Column) -> None:
        """Refuse new rows with values to which the fitted likelihood gives no meaning."""
        if self.likelihood == "continuous":
            return
        if self.kind == "categorical":
            known = np.isin(x, np.r_[self.continuation, self.limits[0]])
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
        state = {**vars(self), "limits": limits, "scale": scale}
        state["peeled"] = state.pop("continuation").tolist()
        return state

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Coder:
        scale = state["scale"] and Scale(*map(np.array, state["scale"]))
        continuation = np.array(state["peeled"], dtype=float)
        limits = np.array(state["limits"], dtype=float)
        return cls(state["kind"], continuation, limits, state["likelihood"], scale, state["whole"], state["matchable"])


def fit_coders(table: Table, rng: np.random.Generator) -> list[Coder]:
    """Settle each column's kind, and choose scales and the orders of continuation ratios with a linear pilot model."""
    coders, scores = [], {}
    for j, (column, x) in enumerate(zip(table.columns, columns_of(table.values), strict=True)):
        coders.append(_coder(column, x[~np.isnan(x)]))
        if coders[j].likelihood == "continuous":
            rest = coders[j].remainder(x)
            scores[j] = normal_scores(rest[~np.isnan(rest)])
    categorical = [j for j, coder in enumerate(coders) if len(coder.continuation) > 1]
    if not scores and not categorical:
        return coders

    pilot = transposed(table.values[np.sort(rng.permutation(len(table.values))[:_PILOT_ROWS])])
    discrete = [
        np.log1p(feature)
        for coder, x in zip(coders, pilot, strict=True)
        for likelihood, feature in zip(coder.likelihoods, coder.encode(x), strict=True)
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
        coders[j] = _order_continuation(coders[j], pilot[j], others)
    return coders


def _coder(column: Column, x: np.ndarray) -> Coder:
    distinct, counts = np.unique(x, return_counts=True)
    kind = resolve_kind(column, distinct, counts)
    if kind == "constant":
        return Coder(kind, np.empty(0), np.zeros(2))
    if kind == "categorical":
        return Coder(kind, distinct[:-1], distinct[[-1, -1]])
    continuation = np.empty(0)
    if kind == "zero_inflated":
        continuation = np.zeros(1) if 0 in distinct and column.kind else distinct[[counts.argmax()]]
        x, distinct = x[x != continuation[0]], distinct[distinct != continuation[0]]
    limits = distinct[[0, -1]]
    if len(distinct) == 1:
        return Coder(kind, continuation, limits)
    if kind in ("binary", "ordinal"):
        ranks = Scale(distinct, np.arange(len(distinct), dtype=float))
        return Coder(kind, continuation, limits, "binary" if len(distinct) == 2 else "ordinal", ranks)
    if kind != "continuous" and suits_count_likelihood(distinct) and not continuation.any():
        shift = Scale(np.array([0.0, 1.0]) + len(continuation), np.array([0.0, 1.0]))
        return Coder(kind, continuation, np.array([len(continuation), np.inf]), "count", shift, whole=True)
    scale = own_scale(x)
    # Signs and proportions stay what they are; other columns may go beyond the values seen so far.
    low = limits[0] if limits[0] >= 0 else -np.inf
    high = limits[1] if limits[1] <= 0 or (limits[0] >= 0 and limits[1] <= 1) else np.inf
    # Rearranging a heavy-tailed column would move its extremes into rows that could not have produced them.
    light = bool(np.mean(np.square(np.square(scale.forward(x)))) < _HEAVY_KURTOSIS)
    return Coder(kind, continuation, np.array([low, high]), "continuous", scale, bool(np.all(x == x.round())), light)


def _filled(features: np.ndarray) -> np.ndarray:
    """Standardised rows, with gaps at the mean."""
    gaps = np.isnan(features)
    mean = np.nansum(features, axis=1) / np.maximum((~gaps).sum(axis=1), 1)
    return standardise(np.where(gaps, mean[:, None], features))


def _order_continuation(coder: Coder, x: np.ndarray, features: np.ndarray) -> Coder:
    """Take first the level that other columns single out best.

    Where the levels cut up one hidden quantity, that is an end level, so each feature depends on it monotonically.
    """
    levels = [*coder.continuation, coder.limits[0]]
    indicators = _filled(np.array([np.where(np.isnan(x), np.nan, x == level) for level in levels]))
    own = _filled(np.array(coder.encode(x)))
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
    return replace(coder, continuation=np.array(levels)[order], limits=np.array(levels)[left * 2])
