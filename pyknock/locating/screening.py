"""Choosing the columns of a wide table that the sampler works on.

Nearly all columns of a wide table have next to no posterior probability. So the chains run on the most promising ones,
with the prior of the whole table. Then all others are scored against the chains' models: as a further effect, as a
partner in an interaction, and as a stand-in for each set. The chains run again if one was missed.
"""

from __future__ import annotations

import numpy as np

from pyknock._arrays import gathered
from pyknock._threads import in_threads, spans
from pyknock.data import Table
from pyknock.data.features import expand, standardise
from pyknock.locating.chain import terms_of
from pyknock.locating.guide import CURVE_COST, IN_USE
from pyknock.locating.sampling import Sample

WIDE = 500  # Candidates. Up to so many, the sampler works on all.
_ADDED = 150  # Columns that a scan adds for their scores.
_LOOK_ALIKE, _MOST_LOOK_ALIKES = 0.7, 100  # A correlation, and how many such columns a scan adds for each variable.
_NEAR_COPY = 0.98  # A column so correlated with one in use may well matter, whatever the shape of the effect.
_RIVAL = 4.0  # And so may a stand-in whose squared z-score is within this of that of the column in use.
_CLIP = 4.0  # Standard deviations. Beyond them a value would decide a score alone.
_LEAST_UNEXPLAINED = 0.05
_BLOCK_ENTRIES = 2**19


class Screen:
    """The ``candidates`` of a table as standardised features, for the scores of lines and of squares."""

    def __init__(self, table: Table, candidates: np.ndarray) -> None:
        self.candidates, n = candidates, len(table.values)
        pieces = [candidates[span] for span in spans(len(candidates), _BLOCK_ENTRIES // n + 8)]
        self.entries = n * len(candidates)
        self.blocks = in_threads(lambda columns: _features(table, columns), pieces, self.entries)
        self.entry = 2 * np.log(len(candidates))  # The squared z-score at which a column about makes up for its prior.

    def first_columns(self, residuals: np.ndarray, fixed: np.ndarray) -> np.ndarray:
        scores = self._scores(_unit(residuals), _orthonormal(fixed)).sum(axis=1)
        return np.sort(self.candidates[np.argsort(-scores, kind="stable")[: 2 * _ADDED]])

    def widen(self, sample: Sample) -> tuple[np.ndarray, bool]:
        """Return the sample's candidates with the best of the others, and whether one of those may well matter."""
        design, model = sample.design, sample.chains[0].model
        places = np.searchsorted(self.candidates, design.columns[: design.n_candidates])
        residual = np.mean([chain.residual for chain in sample.chains], axis=0)
        fitted = _orthonormal(terms_of(model, design, model.coefficients.shape[1]).basis)
        # By how much each column's squared z-score exceeds what it would need, in its best role.
        margins = self._scores(_unit(residual), fitted).sum(axis=1) - self.entry - 2 * (len(residual) - 1)
        alike = np.zeros(len(self.candidates), dtype=bool)
        if signals := _signals(sample):
            leads = np.array([members[0] for members in signals])
            ranks = standardise(design.variables.features[design.variables.first[leads] + 1].astype(float))
            directions = np.concatenate([residual + _contributions(sample, signals), ranks[:, None] * residual])
            scores = self._scores(_unit(np.concatenate(directions)), _orthonormal(design.fixed))
            stand_ins, partners = np.split(scores.reshape(len(scores), -1, len(residual)).sum(axis=2), 2, axis=1)
            to_beat = np.maximum(stand_ins[places[leads], np.arange(len(leads))] - _RIVAL, self.entry)
            margins = np.maximum(margins, (stand_ins - to_beat).max(axis=1))
            margins = np.maximum(margins, partners.max(axis=1) - self.entry - 2 * CURVE_COST)
            for squares in self._scores(_unit(ranks), _orthonormal(design.fixed[:1])).T / ranks.shape[1]:
                squares[places] = 0
                nearest = np.argsort(-squares, kind="stable")[:_MOST_LOOK_ALIKES]
                alike[nearest[squares[nearest] >= _LOOK_ALIKE**2]] = True
                margins[squares >= _NEAR_COPY**2] = np.inf
        margins[places] = -np.inf
        best = np.argsort(-margins, kind="stable")[:_ADDED]
        return self.candidates[np.unique(np.r_[places, best, np.flatnonzero(alike)])], bool(margins.max() > 0)

    def _scores(self, directions: np.ndarray, known: np.ndarray) -> np.ndarray:
        """Candidates x directions: the squared z-score of a column's best feature, given the ``known`` terms."""
        both = np.concatenate([directions, known]).T.astype(np.float32)

        def score(block: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
            features, starts = block
            squares = (features @ both) ** 2
            unexplained = 1 - squares[:, :, len(directions) :].sum(axis=2, keepdims=True) / features.shape[2]
            lines, curves = squares[:, :, : len(directions)] / np.maximum(unexplained, _LEAST_UNEXPLAINED)
            return np.maximum.reduceat(np.maximum(lines, curves - CURVE_COST), starts)

        return np.concatenate(in_threads(score, self.blocks, self.entries))


def _signals(sample: Sample) -> list[np.ndarray]:
    """The sets, each with its likeliest member first, and then each other variable in use."""
    inclusion = sample.included.mean(axis=(0, 1))[: sample.design.n_candidates]
    sets = sample.choice.sets
    others = np.setdiff1d(np.flatnonzero(inclusion >= IN_USE), np.concatenate([[], *sets]))
    return [*sets, *others[:, None]]


def _contributions(sample: Sample, signals: list[np.ndarray]) -> np.ndarray:
    """Signals x comparisons x rows: what the residual would gain without the terms of each signal."""
    design, total = sample.design, np.zeros((len(signals), *sample.chains[0].residual.shape))
    for chain in sample.chains:
        basis = terms_of(chain.model, design, chain.model.coefficients.shape[1]).basis
        for own, members in zip(total, signals, strict=True):
            slots = len(design.fixed) + np.flatnonzero(np.isin(chain.model.variables, members).any(axis=1))
            own += chain.weights * (chain.model.coefficients[:, slots] @ basis[slots])
    return total / len(sample.chains)


def _features(table: Table, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Lines and squares x features x rows, with gaps at the mean, and where the features of each column start."""
    values, starts = gathered(table.values, columns), np.arange(len(columns))
    if any(table.columns[j].kind == "categorical" for j in columns):
        blocks = [expand(x[None], table.columns[j])[0] for j, x in zip(columns, values, strict=True)]
        values, starts = np.concatenate(blocks), np.cumsum([0, *map(len, blocks[:-1])])
    elif (gaps := np.isnan(values)).any():
        values[gaps] = 0
        values[gaps] = np.repeat(values.sum(axis=1) / (~gaps).sum(axis=1), gaps.sum(axis=1))
    features = np.empty((2, *values.shape), np.float32)
    features[0] = np.clip(standardise(values), -_CLIP, _CLIP, out=values)
    np.square(standardise(features[0]), out=features[1])
    standardise(features[1])
    return features, starts


def _unit(directions: np.ndarray) -> np.ndarray:
    """Centred and of length 1, so that the product with a standardised feature is a z-score."""
    return standardise(directions.astype(float)) / np.sqrt(directions.shape[1])


def _orthonormal(terms: np.ndarray) -> np.ndarray:
    _, lengths, directions = np.linalg.svd(terms.astype(float), full_matrices=False)
    return directions[lengths > 1e-5 * lengths[0]]
