"""What is left of y and of a variable after the model of y, and which further terms explain some of it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyknock.conditional.forward import Pool, stable_inverse
from pyknock.conditional.null_fit import NullFit, Variable
from pyknock.data.features import standardise
from pyknock.families.base import SingleIndex
from pyknock.families.working import Working

_MOST_TERMS, _INFORMATION_PER_TERM = 20, 20  # Judgements: how many terms a side may take at a time.
# Judgements, checked by benchmarks.nulls and benchmarks.real. Further terms show a bias if they lower the slope by so
# many standard errors. If they leave less than this share of the variable's information, a bias cannot be ruled out.
# Where the smooth terms find no clear shape in y, the slope must fall further.
_BIAS, _BIAS_IF_PLAIN, _LEAST_KEPT = 1.25, 2.0, 0.5
_ROUNDING = 1e-4


class Shapes(NamedTuple):
    """``terms`` x rows, with a row of the ``groups`` that each is made from."""

    terms: np.ndarray
    groups: np.ndarray


class Side:
    """y or the variable, as a weighted regression on the ``fitted`` terms x rows that further terms may improve.

    ``left`` is its residual, which has been multiplied by the ``weights``. ``rough`` is the value of each row, from
    which only straight lines were taken. A learner needs that too: once curves have taken what each column shows alone,
    a tree would never start on a rule that has two columns.

    Hundreds of terms are tried, so this has single precision and the diagonal of the curvature alone.
    """

    def __init__(self, left: np.ndarray, rough: np.ndarray, weights: np.ndarray, fitted: np.ndarray) -> None:
        self.rough, self.weights, self.fitted = rough, weights, fitted.astype(np.float32)
        self.weighted = self.fitted * weights.astype(np.float32)
        # The slight penalty keeps terms that nearly repeat each other from magnifying the rounding.
        self.inverse = stable_inverse(self.weighted @ self.fitted.T + _ROUNDING * weights.sum() * np.eye(len(fitted)))
        left = left - weights * (self.inverse @ (fitted @ left) @ fitted)
        self.left = left / np.sqrt(left @ left / weights.sum() + 1e-300)

    def targets(self, trained: np.ndarray | bool = True) -> list[tuple[np.ndarray, np.ndarray]]:
        """Residuals for trees, each with its weights. Rows that are not ``trained`` on get none."""
        return [(self.left, self.weights * trained), (self.rough, np.ones(len(self.rough)) * trained)]

    def adjusted(self, terms: np.ndarray) -> np.ndarray:
        """The ``terms``, standardised and less what is fitted already."""
        terms = standardise(terms.astype(np.float32))
        return terms - (terms @ self.weighted.T @ self.inverse).astype(np.float32) @ self.fitted

    def explaining(self, terms: np.ndarray, bars: np.ndarray, family: SingleIndex, units: np.ndarray) -> list[int]:
        """The positions of the ``terms`` that forward selection takes. ``bars`` has the chi-squared that each needs.

        Where rows share their ``units``, it needs more by the design effect, or trees would learn those by heart.
        """
        bars = bars * max(np.sum(np.bincount(units, self.left) ** 2) / self.weights.sum(), 1)
        apart = np.arange(2 * len(terms)).reshape(-1, 2)  # No term makes another one's entry easier.
        working, constant = Working(self.left, self.weights), np.ones((1, len(self.left)))
        pool = Pool(self.adjusted(terms), apart, bars, constant, working, self.left, family)
        pool.dispersion, pool.floor = 1.0, np.full(len(terms), _ROUNDING * self.weights.sum())
        return pool.select(int(min(_MOST_TERMS, family.size / _INFORMATION_PER_TERM)))


class Leftover:
    """The two ``sides`` under a ``null`` fit: y, and the mix of the variable's terms that fits y best.

    ``direction`` is that mix of the adjusted instruments, and ``regressor`` that of the adjusted terms. Rows that
    belong together have the same number in ``units``.
    """

    def __init__(self, null: NullFit, variable: Variable, units: np.ndarray) -> None:
        adjustment, working, model = null.adjustment, null.adjustment.working, null.model
        self.null, self.group, self.weights = null, variable.group, working.weights
        self.units = units
        own, curved = variable.take(null.family.rows), np.flatnonzero(~model.straight)
        adjusted, residual, _ = adjustment.apply(own.instruments, own.group)
        mix = best_mix(working, adjusted, residual)
        self.instrument, term = mix @ own.instruments, (mix @ own.terms)[None]
        self.direction, self.regressor = mix @ adjusted, adjustment.apply(term, own.group)[0][0]
        slopes = np.array([model.coefficients[curved], adjustment.slopes(term)[0, curved]])
        y_curves, x_curves = slopes @ model.terms[curved]
        self.residual = residual
        y = Side(residual, y_curves + residual / self.weights.mean(), self.weights, model.terms)
        prior = null.family.prior
        self.sides = y, Side(self.direction * prior, x_curves + self.regressor, prior, model.terms)

    def explaining(self, terms: np.ndarray, bars: np.ndarray, sides: Sequence[Side]) -> np.ndarray:
        """The positions of the ``terms`` that explain any of the ``sides``.

        That is double selection: it is enough that y or the variable shows a shape clearly.
        """
        return np.array(
            sorted({k for side in sides for k in side.explaining(terms, bars, self.null.family, self.units)}), dtype=int
        )

    def is_biased_beside(self, richer: NullFit, plain: bool) -> bool:
        """Whether the further terms of a ``richer`` fit in the same rows take more than a true effect would lose.

        Terms that predict the variable always take some of its information. This is Hausman's (1978) test of whether
        they also lower its slope. ``plain`` says that y shows no clear shape.
        """
        working = self.null.adjustment.working
        kept = richer.adjustment.apply(self.instrument[None], self.group)[0][0]
        gram = working.gram(np.array([self.direction, kept, self.regressor]))
        if gram[0, 1] < _LEAST_KEPT * gram[0, 0]:
            return True
        contrast = np.array([gram[1, 2] / (gram[0, 2] + 1e-300), -1, 0])
        shift = (contrast[0] * self.direction - kept) @ self.residual
        variance = abs(contrast @ gram @ contrast) * (self.residual @ self.residual) / self.weights.sum()
        return bool(shift > (_BIAS_IF_PLAIN if plain else _BIAS) * np.sqrt(variance))


def best_mix(working: Working, instruments: np.ndarray, residual: np.ndarray) -> np.ndarray:
    """The combination of adjusted ``instruments`` with the largest score, leaving out their near cancellations."""
    gram = working.gram(instruments)
    lengths = np.sqrt(np.abs(np.diag(gram))) + 1e-9
    return np.linalg.lstsq(gram / np.outer(lengths, lengths), instruments @ residual / lengths, rcond=0.01)[0] / lengths
