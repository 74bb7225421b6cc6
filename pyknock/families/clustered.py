"""Repeated measures, by generalised estimating equations (Liang and Zeger, 1986).

Rows of a cluster get a common working correlation, which brings power. The variance comes from the clusters' own
scores, so it is right whatever the true correlation is. The wrapped family bounds it from below, and shapes the tails.
Sampling weights need the same sandwich, so without clusters each weighted row is a cluster of its own.
"""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from pyknock.families.base import SingleIndex
from pyknock.families.variance import NullLaw, at_least, weighted_law, weighting_factors
from pyknock.families.working import Working

_MAX_CORRELATION = 0.95  # A judgement. It bears on power alone: the sandwich is right for any working correlation.
# A judgement, checked by benchmarks.clusters: the share of the wrapped family's variance below which a sandwich is not
# believed. A sandwich falls a little short of it half the time by chance, so a floor at all of it would cost power.
_LEAST_SHARE = 0.75


class Members:
    """Which rows are in which cluster. Clusters are numbered by ``codes`` in the order of their ``labels``."""

    def __init__(self, clusters: np.ndarray) -> None:
        self.labels, self.codes, self.sizes = np.unique(clusters, return_inverse=True, return_counts=True)
        self._matrix = sparse.csr_array((np.ones(len(clusters)), (self.codes, np.arange(len(clusters)))))
        order = np.argsort(self.codes, kind="stable")
        # Pairs of an earlier and a later row that follow each other among the rows of their cluster.
        self.successive = np.array([order[:-1], order[1:]])[:, np.diff(self.codes[order]) == 0]

    def sums(self, values: np.ndarray) -> np.ndarray:
        """Terms x clusters, from terms x rows."""
        return (self._matrix @ values.T).T

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Terms x rows, from terms x clusters."""
        return values.take(self.codes, axis=-1)


@dataclass(frozen=True)
class ClusteredWorking(Working):
    """The root of the inverse correlation takes out ``shares`` of each cluster's sum.

    ``plain`` is the same outcome as independent rows.
    """

    plain: Working
    members: Members
    shares: np.ndarray

    def whiten(self, values: np.ndarray) -> np.ndarray:
        return values - self.members.spread(self.members.sums(values) * self.shares)

    def unwhiten(self, values: np.ndarray) -> np.ndarray:
        """The inverse of `whiten`."""
        members = self.members
        return values + members.spread(members.sums(values) * self.shares / (1 - self.shares * members.sizes))

    def weigh(self, terms: np.ndarray) -> np.ndarray:
        root = np.sqrt(self.weights)
        return self.whiten(self.whiten(terms * root)) * root

    def gram(self, terms: np.ndarray) -> np.ndarray:
        white = self.whiten(terms * np.sqrt(self.weights))
        return white @ white.T


class Clustered(SingleIndex):
    """The ``inner`` family in ``clusters``, with the correlation of its residuals at ``eta``.

    That ``correlation`` always bounds the variance. It is also the ``working_correlation``, which weighs the rows,
    unless the likelihood is no product over rows, as Cox's is not.
    """

    def __init__(self, inner: SingleIndex, clusters: np.ndarray, eta: np.ndarray) -> None:
        super().__init__(inner.response)
        self.inner, self.effect, self.rows, self.linear = inner, inner.effect, inner.rows, inner.linear
        self.n_cases, self.size, self.regression = inner.n_cases, inner.size, inner.regression
        self.size_per_term, self.spent, self.members = inner.size_per_term, inner.spent, Members(clusters[inner.rows])
        self.correlation = _correlation(inner.working(eta), self.members, inner.row_by_row)
        self.working_correlation = self.correlation if inner.row_by_row else 0.0

    def take(self, kept: np.ndarray) -> Clustered:
        family, inner = copy(self), self.inner.take(kept)
        family.inner, family.response, family.rows = inner, inner.response, inner.rows
        family.n_cases, family.size, family.prior = inner.n_cases, inner.size, inner.prior
        family.members = Members(self.members.labels[self.members.codes[kept]])
        return family

    def independent(self) -> Clustered:
        """The same family without a working correlation."""
        family = copy(self)
        family.working_correlation = 0.0
        return family

    def start(self) -> np.ndarray:
        return self.inner.start()

    def loss(self, eta: np.ndarray) -> float:
        """Estimating equations have no likelihood, so only an outcome without correlation has a loss."""
        return np.nan if self.working_correlation else self.inner.loss(eta)

    def working(self, eta: np.ndarray) -> Working:
        plain = self.inner.working(eta)
        if not self.working_correlation:
            return plain
        sizes, odds = self.members.sizes, self.correlation / (1 - self.correlation)
        shares = (1 - (1 + sizes * odds) ** -0.5) / sizes
        working = ClusteredWorking(plain.residual, plain.weights, plain, self.members, shares)
        residual = working.weigh((plain.residual / plain.weights)[None])[0]
        return ClusteredWorking(residual, plain.weights, plain, self.members, shares)

    def firth_residual(self, working: Working, terms: np.ndarray, inverse: np.ndarray) -> np.ndarray:
        return self.inner.firth_residual(getattr(working, "plain", working), terms, inverse)

    def dispersion(self, working: Working) -> float:
        if not self.inner.row_by_row:
            return self.inner.dispersion(working)
        white = working.residual / np.sqrt(working.weights)
        if isinstance(working, ClusteredWorking):  # Undo one of the two whitenings.
            white = working.unwhiten(white)
        return float(np.average(white**2, weights=working.weights)) + 1e-300

    def null_law(self, working: Working, directions: np.ndarray, noise: np.ndarray, dof: float) -> NullLaw:
        """The wrapped family's law, with the sandwich for its covariance unless that is far smaller.

        A sandwich collapses where the few clusters that carry a score happen to have no event. With that floor,
        ``noise`` can have the tested directions fitted in every family: unfitted, they cost few clusters their power.
        """
        dof = max(dof - self.spent, 1)
        factors = weighting_factors(working, self.prior) if self.weighted else self.prior
        inner = self._inner_law(working, directions, noise, dof, factors)
        sandwich, own_dof = self._sandwich(working, directions, noise, dof, factors)
        floor = _LEAST_SHARE * inner.covariance
        covariance = at_least(sandwich, floor)
        if len(self.members.sizes) == len(noise):
            # The floor of single rows is all but known, so only the share of the variance above it is uncertain.
            uncertain = 1 - np.trace(np.linalg.solve(covariance, floor)) / len(floor)
            own_dof = min(own_dof / max(uncertain, 1 - _LEAST_SHARE), max(dof, own_dof))
        return NullLaw(covariance, own_dof, inner.noise)

    def _inner_law(
        self, working: Working, directions: np.ndarray, noise: np.ndarray, dof: float, factors: np.ndarray
    ) -> NullLaw:
        """The law of the scores if all rows of a cluster have the one correlation.

        Whitened rows are then uncorrelated, and each keeps 1 - correlation of its variance.
        """
        if not isinstance(working, ClusteredWorking):
            own_law = partial(weighted_law, factors=factors) if self.weighted else self.inner.null_law
            law = own_law(working, directions, noise, dof)
            root = np.linalg.cholesky(self._design_effect(working, directions))
            return replace(law, covariance=root @ law.covariance @ root.T)
        root, kept = np.sqrt(working.weights), 1 - self.correlation
        white = working.whiten(directions * root) / root
        law = self.inner.null_law(working.plain, white, working.unwhiten(noise / root) * root / np.sqrt(kept), dof)
        return replace(law, covariance=kept * law.covariance)

    def _design_effect(self, working: Working, directions: np.ndarray) -> np.ndarray:
        """The covariance of the scores of rows that were weighed as independent, where it would be 1 if they were."""
        sums = self.members.sums(working.whitened(directions))
        return (1 - self.correlation) * np.eye(len(directions)) + self.correlation * sums @ sums.T

    def _sandwich(
        self, working: Working, directions: np.ndarray, noise: np.ndarray, dof: float, factors: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """The sandwich covariance of the scores of orthonormal ``directions``, and its degrees of freedom.

        Each cluster's score is scaled up for its leverage, and the degrees of freedom are Satterthwaite's, after
        Bell and McCaffrey (2002). Several scores lose a further one each, as in Hotelling's test.
        """
        scores = self.members.sums(working.contributions(directions, noise))
        information = working.weigh(directions) * directions
        leverage, shares = (np.maximum(self.members.sums(information * each), 0) for each in (1, factors))
        scores /= np.sqrt(1 - np.minimum(leverage.sum(axis=0), 0.75))
        count = float(np.min(shares.sum(axis=1) ** 2 / np.sum(shares**2, axis=1)))
        left_over = max(count - len(directions), 0.5)
        return scores @ scores.T * (len(noise) / dof) * (max(count - 1, 0.5) / left_over), left_over


def with_sandwich(family: SingleIndex, clusters: np.ndarray | None) -> SingleIndex:
    """The ``family`` under working independence, if it has ``clusters`` or weights; otherwise itself."""
    if clusters is None and not family.weighted:
        return family
    if clusters is None:
        clusters = np.arange(len(family.prior) if isinstance(family.rows, slice) else family.rows.max() + 1)
    return Clustered(family, clusters, family.start()).independent()


def _correlation(working: Working, members: Members, pearson: bool) -> float:
    """The mean product of two standardised residuals of one cluster, over their mean square.

    Without ``pearson``, each residual counts by its standard deviation. An early event has next to none in Cox's
    model, and would decide the result alone.
    """
    scales = np.ones(len(working.weights)) if pearson else np.sqrt(working.weights)
    errors = working.residual / np.sqrt(working.weights) if pearson else working.residual
    products, pairs = (np.sum(members.sums(each) ** 2 - members.sums(each**2)) for each in (errors, scales))
    if pairs <= 0:
        return 0.0
    return float(np.clip(products / pairs * (scales @ scales) / (errors @ errors + 1e-300), 0, _MAX_CORRELATION))
