"""Maximum likelihood as in `glm` and `coxph`, and Firth's (1993) correction of its bias."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from pyknock.families.base import SingleIndex
from pyknock.families.working import Working

_STEPS, _HALVINGS = 100, 25
_CLOSE = {False: 1e-7, True: 1e-5}  # The chi-squared that a next step would gain, without and with Firth's penalty.
_LONGEST_STEP = 10.0  # In any row's linear predictor.
_ALIASED = 1e-10  # The share of the largest curvature below which a combination of terms is taken for constant.
_DIVERGING = 5.0  # Firth's first step in standard errors. Under separation it grows without limit.
# A family may limit its linear predictor, and a slope then never converges. It diverges if it spans more than this.
_RUNAWAY = 24.0


@dataclass(frozen=True)
class Fit:
    """The ``slopes`` of some terms, NaN where they cannot be told apart, and their linear predictor ``eta``.

    ``influence`` is terms x rows: each slope's change with each row's residual. ``errors`` are the standard errors at
    a dispersion of 1. ``bias`` estimates that of maximum likelihood, in those errors. ``correction`` is what Firth's
    penalty adds to each row's residual.
    """

    slopes: np.ndarray
    errors: np.ndarray
    bias: np.ndarray
    influence: np.ndarray
    correction: np.ndarray
    eta: np.ndarray
    working: Working
    dof: int

    @property
    def diverging(self) -> np.ndarray:
        """Which slopes have no finite estimate by maximum likelihood."""
        return np.abs(self.bias) > _DIVERGING


def maximise(family: SingleIndex, terms: np.ndarray, firth: bool = False, start: np.ndarray | None = None) -> Fit:
    """Fit ``terms`` x rows of about unit size, of which the first is the constant. ``start`` has slopes to begin at."""
    origin = family.start()
    values, vectors = linalg.eigh(family.working(origin).gram(terms))
    kept = values > _ALIASED * values[-1]
    basis = vectors[:, kept] / np.sqrt(values[kept])
    white = basis.T @ terms
    position = np.zeros(len(white)) if start is None else np.nan_to_num(start) @ vectors[:, kept] * values[kept] ** 0.5
    point = _Point.at(family, white, origin + position @ white, firth)
    for _ in range(_STEPS):
        score = white @ (point.working.residual + (point.correction() if firth else 0))
        step = point.inverse @ score
        if converged := step @ score < _CLOSE[firth] * family.dispersion(point.working):
            break
        shift = step @ white
        longest = 1.0 if family.linear else min(1.0, _LONGEST_STEP / np.abs(shift).max())
        for length in longest * 0.5 ** np.arange(_HALVINGS):
            # Estimating equations have NaN for a loss, and so take the first length.
            if not (trial := _Point.at(family, white, point.eta + length * shift, firth)).loss > point.loss:
                break
        else:
            break
        point, position = trial, position + length * step
    solver = basis @ point.inverse
    errors, influence = np.sqrt(np.abs(np.sum(solver * basis, axis=1))), solver @ white
    known = np.where(np.sum(vectors[:, ~kept] ** 2, axis=1) < 1e-8, 1.0, np.nan)
    slopes, correction = known * (basis @ position), point.correction()
    bias = -known * (influence @ correction) / (errors + 1e-300)
    if not (converged or family.linear):
        bias = np.where(np.abs(slopes) * np.ptp(terms, axis=1) > _RUNAWAY, np.sign(slopes) * 2 * _DIVERGING, bias)
    dof = max(len(origin) - len(white) - family.spent, 1)
    return Fit(slopes, known * errors, bias, influence, correction, point.eta, point.working, dof)


@dataclass(frozen=True)
class _Point:
    """The outcome at ``eta``, with the ``inverse`` of the curvature in the slopes of the ``terms``."""

    terms: np.ndarray
    family: SingleIndex
    eta: np.ndarray
    working: Working
    inverse: np.ndarray
    loss: float

    @classmethod
    def at(cls, family: SingleIndex, terms: np.ndarray, eta: np.ndarray, firth: bool) -> _Point:
        working = family.working(eta)
        gram = working.gram(terms)
        values, vectors = linalg.eigh(gram)
        values = np.maximum(values, 1e-13 * values[-1] + 1e-300)
        loss = family.loss(eta) - firth * np.log(values).sum() / 2
        return cls(terms, family, eta, working, vectors / values @ vectors.T, float(loss))

    def correction(self) -> np.ndarray:
        """What Firth's penalty adds to each row's residual."""
        return self.family.firth_residual(self.working, self.terms, self.inverse)
