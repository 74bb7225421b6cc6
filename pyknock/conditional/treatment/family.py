"""The effect of a treatment as an outcome of its own, so that the test of any outcome finds its modifiers.

The inner family has the linear predictor m(x) + (t - mean of t) x effect(x), for t = 0 or 1 (Robinson, 1988; Tian et
al., 2014). This family's linear predictor is effect(x), and the prognostic part m is fitted afresh for each. Since t is
randomised, what m misses is noise. In a linear model that is exact. In others it can flatten the treatment's effect
unevenly, so m follows curves and rules too.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyknock.conditional.forward import stable_inverse
from pyknock.conditional.outcome import Model, fit
from pyknock.families.base import SingleIndex
from pyknock.families.remembering import remembering_last
from pyknock.families.variance import Noise, NullLaw, at_least
from pyknock.families.working import Working

# A judgement: the precision of a normal prior on each standardised prognostic slope. It only keeps them finite.
_PRIOR = 0.25
_CLOSE = 1e-9  # The chi-squared that a next step of the prognostic fit would gain.


@dataclass(frozen=True)
class ModifiedWorking(Working):
    """The ``inner`` family at its fit, with each row's ``contrast``, the ``prognostic`` terms and their ``priors``."""

    inner: Working
    contrast: np.ndarray
    prognostic: np.ndarray
    priors: np.ndarray

    @cached_property
    def weighed(self) -> np.ndarray:
        return self.inner.weigh(self.prognostic)

    @cached_property
    def inverse(self) -> np.ndarray:
        return stable_inverse(self.weighed @ self.prognostic.T + np.diag(self.priors))

    def lifted(self, terms: np.ndarray) -> np.ndarray:
        """What these terms of the effect add to the inner linear predictor, once the prognostic part has followed."""
        products = terms * self.contrast
        return products - products @ self.weighed.T @ self.inverse @ self.prognostic

    def weigh(self, terms: np.ndarray) -> np.ndarray:
        return self.inner.weigh(self.lifted(terms)) * self.contrast

    def gram(self, terms: np.ndarray) -> np.ndarray:
        products = terms * self.contrast
        cross = products @ self.weighed.T
        return self.inner.gram(products) - cross @ self.inverse @ cross.T

    def contributions(self, terms: np.ndarray, residual: np.ndarray) -> np.ndarray:
        return self.inner.contributions(self.lifted(terms), residual / self.contrast)


class Modified(SingleIndex):
    """The effect of being ``treated`` on the ``inner`` family, beside the terms of a ``prognosis``."""

    row_by_row = False

    def __init__(self, inner: SingleIndex, treated: np.ndarray, prognosis: Model, shares_rows: bool = False) -> None:
        super().__init__(inner.response)
        self.inner, self.treated, self.shares_rows = inner, treated, shares_rows
        self.effect, self.rows, self.linear, self.robust = inner.effect, inner.rows, inner.linear, inner.robust
        self.regression, self.size_per_term = inner.regression, inner.size_per_term
        self.spent = len(prognosis.terms)
        self.n_cases, self.size = inner.n_cases * (np.ptp(1 * treated) > 0), max(inner.size - self.spent, 1)
        self.contrast = treated - np.clip(np.average(treated, weights=self.prior), 1e-3, 1 - 1e-3)
        both = fit(prognosis.plus(self.contrast[None], np.full((1, 2), -1)), inner, _PRIOR)
        self.overall = both.coefficients[-1]
        self.prognosis = both.keeping(np.arange(self.spent + 1) < self.spent)

    def start(self) -> np.ndarray:
        return np.full(len(self.contrast), self.overall)

    def loss(self, eta: np.ndarray) -> float:
        model = self._profile(eta)
        return self.inner.loss(model.eta) + float(model.priors(self.inner, _PRIOR) @ model.coefficients**2) / 2

    def working(self, eta: np.ndarray) -> ModifiedWorking:
        model, contrast = self._profile(eta), self.contrast
        inner, priors = self.inner.working(model.eta), model.priors(self.inner, _PRIOR)
        return ModifiedWorking(
            inner.residual * contrast, inner.weights * contrast**2, inner, contrast, model.terms, priors
        )

    def noise(
        self, working: Working, directions: np.ndarray, residual: np.ndarray, dof: float
    ) -> tuple[np.ndarray, float]:
        """From the residual before the adjustment for other modifiers, which would fit the rows of most leverage."""
        return self.inner.noise(working, directions, working.residual, len(residual) - 1)

    def null_law(self, working: Working, directions: np.ndarray, noise: np.ndarray, dof: float) -> NullLaw:
        """The variance that randomisation gives the scores, whatever the prognosis has missed or overfitted.

        That fit does not see the arms, so it takes nothing from the variance of the terms. What it misses in numbers,
        counts or times is unequal noise, which a sandwich allows for.
        """
        assert isinstance(working, ModifiedWorking)
        contrast = self.contrast
        products, noise = directions * contrast, noise / contrast
        root = np.linalg.cholesky(working.inner.gram(products))
        law = self.inner.null_law(working.inner, np.linalg.solve(root, products), noise, dof)
        covariance = root @ law.covariance @ root.T
        if not self.inner.rao:
            shares = working.inner.contributions(products, noise)
            covariance = at_least(shares @ shares.T, covariance)
        shape = Noise(law.noise.variance * contrast**2, law.noise.skew * contrast, law.noise.jump * np.abs(contrast))
        return NullLaw(covariance * (1.0 if self.linear else self.overfitting(0)), law.dof, shape)

    def dispersion(self, working: Working) -> float:
        return self.inner.dispersion(Working(working.residual / self.contrast, working.weights / self.contrast**2))

    def firth_residual(self, working: Working, terms: np.ndarray, inverse: np.ndarray) -> np.ndarray:
        assert isinstance(working, ModifiedWorking)
        inner = self.inner.firth_residual(working.inner, working.lifted(terms), inverse)
        return (inner - working.prognostic @ inner @ working.inverse @ working.weighed) * self.contrast

    def is_overdispersed(self, working: Working, dof: float) -> bool:
        assert isinstance(working, ModifiedWorking)
        return self.inner.is_overdispersed(working.inner, dof)

    def overfitting(self, count: int) -> float:
        return self.inner.overfitting(count + self.spent)

    def with_shape(self, eta: np.ndarray) -> Modified:
        inner = self.inner.with_shape(self._profile(eta).eta)
        return self if inner is self.inner else Modified(inner, self.treated, self.prognosis, self.shares_rows)

    def plain(self) -> Modified:
        if self.prognosis.straight.all():
            return self
        return Modified(self.inner, self.treated, self.prognosis.straight_part(), self.shares_rows)

    def take(self, kept: np.ndarray) -> Modified:
        inner, terms = self.inner.take(kept), self.prognosis.terms[:, kept]
        prognosis = replace(self.prognosis, terms=terms, coefficients=np.zeros(len(terms)), eta=inner.start())
        return Modified(inner, self.treated[kept], prognosis, self.shares_rows)

    @remembering_last
    def _profile(self, eta: np.ndarray) -> Model:
        start = replace(self.prognosis, eta=self.prognosis.eta + self.contrast * eta)
        return fit(start, self.inner, _PRIOR, _CLOSE)
