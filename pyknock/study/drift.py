"""A drift along the rows that y shares with a column, as when both change with the date or the batch.

A drift is a sum of the slowest cosines of the row number. It does harm if three things hold. The outcome has it
even given the columns. A column has it too. And leaving it out of the model moves that column's score.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse, special, stats

from pyknock.data import Response, Table
from pyknock.data.features import feature_blocks, feature_columns, legendre, stack_features, standardise
from pyknock.families.base import SingleIndex
from pyknock.families.newton import newton_fit
from pyknock.families.reading import family_of

# Judgements.
_LEVEL = 0.001  # For the drift of y, and again for that of any column.
_BANDS = (2, 6, 16)  # The numbers of cosines that are tried: a trend, a step, and a wave of up to eight periods.
_COSINES = 48  # Those beyond a band show how much neighbouring rows are alike without any drift.
_CONTRAST = 3.0  # A drift has at least so many times their power.
_LEAST_SHIFT = 2.0  # In standard errors of a column's score: enough to make a null column significant.
_SORTED = 0.1  # A sorted column steps against its direction at most this share as often as a shuffled one.
_CLOCK = 0.9  # A column with this share of its variance in the cosines tells the row's place, as a date does.
_MIN_ROWS, _MAX_ROWS = 40, 10_000  # Longer tables are thinned evenly, which keeps a slow drift.
_MAX_COLUMNS, _MAX_CURVED = 150, 10  # In the model of y, which bounds its cost.
_DEGREES = (1, 2, 3, 4, 5)


@dataclass(frozen=True)
class _Profile:
    """For each feature: its ``column``, its scores on the cosines and on y, and whether it is ``sorted``."""

    column: np.ndarray
    spectrum: np.ndarray
    relevance: np.ndarray
    sorted: np.ndarray


def drifting_columns(table: Table, rows: np.ndarray, response: Response) -> list[int]:
    """The columns that share a drift with the ``response``, which is observed in ``rows``. The clearest is first."""
    if len(rows) < _MIN_ROWS or _is_sorted_by_outcome(response):
        return []
    if len(rows) > _MAX_ROWS:
        kept = np.linspace(0, len(rows) - 1, _MAX_ROWS).astype(int)
        rows, response = rows[kept], response.take(kept)
        if np.ptp(response.values) == 0:
            return []
    n = len(rows)
    cosines = np.sqrt(2 / n) * np.cos(np.outer(np.arange(1, min(_COSINES, n // 4) + 1), np.arange(0.5, n) * np.pi / n))
    families = [family for _, family in family_of(response).comparisons() if family.n_cases >= _MIN_ROWS / 4]
    if not families:
        return []
    residuals = np.zeros((len(families), n))
    for residual, family in zip(residuals, families, strict=True):
        residual[family.rows] = family.null_residual()
    table = table.take(rows)
    profile = _profile(table, cosines, standardise(residuals))
    bands = [band for band in _BANDS if 2 * band <= len(cosines)]
    power = np.cumsum(profile.spectrum**2, axis=1)
    chance = np.min([stats.chi2.logsf(power[:, band - 1], band) for band in bands], axis=0)
    drifts = chance < np.log(_LEVEL / len(chance))
    if not drifts.any():
        return []

    priority = np.where(drifts, power[:, bands[-1] - 1], 0) + profile.relevance**2
    most = min(_MAX_COLUMNS, n // 4)
    if len(priority) > most:  # Columns that are picked for a chance fit would take up the drift.
        priority *= drifts | (2 * special.ndtr(-profile.relevance) < 1 / len(priority))
    columns = np.sort(_first_columns(profile.column, priority, most))
    own = np.flatnonzero(np.isin(profile.column, columns))
    features = standardise(stack_features(table.subset(columns))[0][0])
    clocks = profile.sorted[own] | (power[own, -1] > _CLOCK * n)
    if any(len(np.unique(x)) > 2 * _BANDS[-1] for x in features[clocks]):
        return []  # Any drift is a function of that column.
    curved = [j for j in np.argsort(-priority[own]) if drifts[own[j]]][: min(_MAX_CURVED, n // 40)]
    shapes = [shape for j in curved for shape in _shapes(features[j], clocks[j])]
    controls = np.vstack([features, np.ones(n), *shapes])

    shifts = np.zeros(len(own))
    for family in families:
        level = _LEVEL / (len(families) * len(bands))
        shift, drift = _shifts(family, controls, len(own), cosines, bands, level)
        if drift is not None:
            spectrum = profile.spectrum[own]
            noise = np.maximum(np.mean(spectrum[:, len(drift) :] ** 2, axis=1) / _CONTRAST, 1)
            shared = np.abs(spectrum[:, : len(drift)] @ drift) / np.sqrt(noise * (drift @ drift))
            shifts = np.maximum(shifts, shift * (shared > -special.ndtri(_LEVEL / (2 * len(chance)))))
    shifts *= drifts[own]
    clearest = np.argsort(-shifts)[: np.sum(shifts > _LEAST_SHIFT)]
    return list(dict.fromkeys(profile.column[own[clearest]].tolist()))


def _is_sorted_by_outcome(response: Response) -> bool:
    """Then y drifts, and so does every column that it depends on. Censoring times fall with the date of entry."""
    if response.time is not None and _are_sorted(response.time[response.values > 0][None])[0]:
        return True
    return bool(_are_sorted(response.values[None].astype(float))[0])


def _are_sorted(features: np.ndarray) -> np.ndarray:
    """Whether each is sorted, in the whole table or within a few parts of it."""

    def against(x: np.ndarray) -> np.ndarray:
        return np.minimum(np.sum(x[:, 1:] > x[:, :-1], axis=1), np.sum(x[:, 1:] < x[:, :-1], axis=1))

    shuffled = features[:, np.random.default_rng(0).permutation(features.shape[1])]
    return against(features) < _SORTED * against(shuffled)


def _profile(table: Table, cosines: np.ndarray, residuals: np.ndarray) -> _Profile:
    column = feature_columns(table)
    spectrum, relevance = np.empty((len(column), len(cosines))), np.empty(len(column))
    ordered = np.empty(len(column), dtype=bool)
    for span, (block,) in feature_blocks(table):
        standardise(block)
        spectrum[span] = block @ cosines.T
        relevance[span] = np.abs(block @ residuals.T).max(axis=1) / np.sqrt(block.shape[1])
    for start in range(0, len(table.columns), _MAX_COLUMNS):
        values = table.values[:, start : start + _MAX_COLUMNS]
        inside = slice(*np.searchsorted(column, [start, start + _MAX_COLUMNS]))
        ordered[inside] = _are_sorted(values.T)[column[inside] - start]
    return _Profile(column, spectrum, relevance, ordered)


def _first_columns(column: np.ndarray, priority: np.ndarray, most: int) -> np.ndarray:
    """The columns of the features with the highest positive priority, until they have ``most`` features."""
    order = np.argsort(-priority, kind="stable")[: np.count_nonzero(priority)]
    ranked = np.array(list(dict.fromkeys(column[order])))
    return ranked[: max(np.searchsorted(np.cumsum(np.bincount(column)[ranked]), most, "right"), 1)]


def _shapes(x: np.ndarray, clock: bool) -> list[np.ndarray]:
    """Terms for a curved effect of x. A clock, such as the number of a batch, gets a mean for each value."""
    distinct = np.unique(x)
    if clock or len(distinct) <= len(_DEGREES):
        return [1.0 * (x == value) for value in distinct[1:-1]]
    return legendre(2 * stats.rankdata(x) / len(x) - 1, _DEGREES)


def _shifts(
    family: SingleIndex, controls: np.ndarray, linear: int, cosines: np.ndarray, bands: list[int], level: float
) -> tuple[np.ndarray, np.ndarray | None]:
    """How far y's drift moves the scores of the first ``linear`` controls, and its coefficients if it has one."""
    controls, cosines = controls[:, family.rows], cosines[:, family.rows] * np.sqrt(cosines.shape[1])
    n = controls.shape[1]
    if n < 2 * len(controls):
        return np.zeros(linear), None
    _, _, working, gram = newton_fit(family, controls)
    cross = controls @ working.weigh(cosines).T
    free = cosines - np.linalg.solve(gram, cross).T @ controls
    root = linalg.cholesky(working.gram(free) + 1e-6 * working.weights.sum() * np.eye(len(free)), lower=True)
    free = linalg.solve_triangular(root, free, lower=True)
    scores = free @ working.residual
    dispersion = family.dispersion(working) * n / (n - len(controls))
    parts = working.contributions(free[: bands[-1]], working.residual)
    if (clusters := family.response.by_row.get("clusters")) is not None:
        parts = parts @ sparse.csr_array((np.ones(n), (np.arange(n), clusters)))
    sandwich = np.sum(parts**2, axis=1)

    best, found = np.log(level), 0
    for band in bands:
        power = np.mean(scores[:band] ** 2)
        chance = stats.chi2.logsf(band * power / max(dispersion, sandwich[:band].mean()), band)
        if chance < best and power > _CONTRAST * np.mean(scores[band:] ** 2):
            best, found = chance, band
    if not found:
        return np.zeros(linear), None
    drift = linalg.solve_triangular(root[:found, :found].T, scores[:found])
    # The bias from an omitted term is its regression on the others. The intercept follows the linear controls.
    inverse = np.linalg.inv(gram[: linear + 1, : linear + 1])
    shifts = inverse @ cross[: linear + 1, :found] @ drift / np.sqrt(np.diag(inverse) * dispersion)
    return np.abs(shifts[:linear]), drift
