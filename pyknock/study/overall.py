"""A test of the table as a whole: do some columns predict y, beyond those that are known?

Two kinds of score test share the level, by Bonferroni's inequality. Each column's line and V-shape find one strong
column among many. The leading principal components, tested jointly, find many weak columns.

A score's variance is the larger of two. One is the family's own. The other is the sum of the squared contributions of
the rows, or of the clusters. The second keeps a few extreme rows from making a large score, and the first keeps their
absence from doing so. The p-value is therefore conservative: it is for a decision, and is not reported.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import stats

from pyknock._random import stream
from pyknock.data import Response, Table
from pyknock.data.features import feature_blocks, feature_columns, stack_features, standardise
from pyknock.families.base import SingleIndex
from pyknock.families.clustered import Clustered, Members
from pyknock.families.reading import family_of
from pyknock.families.variance import at_least
from pyknock.study.baseline import Baseline, fit_baseline

# Judgements.
_MIN_CASES = 10  # As in the conditional test.
_MAX_ROWS = 10_000  # Longer tables are sampled, which bounds the cost.
_FARTHEST = 3.0  # Standardised columns are clipped here, so that a far row does not hide the others.
_TAIL = 0.05  # The share of y at each end that is clipped, for the same reason.
_SHORTLIST = 30  # The terms with the largest raw scores, which alone are tested. The level is divided among all.
_COMPONENTS = (1, 2, 4, 8, 16, 32, 64)  # The numbers of leading components that are tested together.
_UNITS_PER_COMPONENT = 4  # With fewer rows or clusters, a joint test has next to no power.
# Where the known columns leave less of a term's variance, the rest may be the error of their curves.
_LEAST_LEFT = 0.01
_NEGLIGIBLE = 1e-9  # An eigenvalue this far below the largest is rounding.


def overall_pvalue(table: Table, rows: np.ndarray, response: Response, tested: np.ndarray, known: np.ndarray) -> float:
    """Test that the ``response`` in ``rows`` is independent of the ``tested`` columns, given the ``known`` ones.

    Rows with a gap in a known column are left out, since the tested columns would stand in for it there. The result
    is 1 where too little is left to tell. It does not depend on the seed of an analysis.
    """
    rng = stream(0, "overall test")
    kept = np.flatnonzero(~np.isnan(table.values[np.ix_(rows, known)]).any(axis=1))
    if len(kept) > _MAX_ROWS:
        kept = np.sort(rng.choice(kept, _MAX_ROWS, replace=False))
    if not len(tested) or len(kept) < _MIN_CASES or not response.values[kept].any():
        return 1.0
    table, response = table.take(rows[kept]), response.take(kept)
    if len(known):
        controls = stack_features(table.subset(known))[0][0]
    else:
        controls, response = np.empty((0, len(kept))), _clipped(response)
    models = [
        fit_baseline(family, controls[:, family.rows])
        for _, family in family_of(response).comparisons()
        if family.n_cases >= _MIN_CASES and family.size > len(controls) and family.null_residual().any()
    ]
    if not models:
        return 1.0
    residuals = np.zeros((len(models), len(kept)))
    for residual, model in zip(residuals, models, strict=True):
        residual[model.family.rows] = model.fit.working.residual
    shortlists, n_terms, components = _scan(table.subset(tested), residuals, rng)
    pvalues = [
        _pvalue(_Scores(model, response.by_row.get("clusters")), shortlist, n_terms, components)
        for model, shortlist in zip(models, shortlists, strict=True)
    ]
    return min(len(models) * min(pvalues), 1.0)


def _clipped(response: Response) -> Response:
    """Without its far values. That would bend its relation to a known column or an exposure, so it must have none."""
    family = family_of(response)
    if family.categorical or any(name in response.by_row for name in family.takes):
        return response
    low, high = np.quantile(response.values, [_TAIL, 1 - _TAIL], method="nearest")
    return replace(response, values=np.clip(response.values, low, high)) if low < high else response


class _Scores:
    """Score tests against one ``model``, whose rows are independent or else in ``clusters``."""

    def __init__(self, model: Baseline, clusters: np.ndarray | None) -> None:
        self.model, self.working = model, model.fit.working
        self.family: SingleIndex = model.family
        self.members: Members | None = None
        self.n_units = n = len(model.fit.eta)
        self.dof = n - len(model.terms)
        if clusters is not None:
            self.family = Clustered(model.family, clusters, model.fit.eta).independent()
            self.members, self.n_units = self.family.members, len(self.family.members.sizes)

    def pvalue(self, terms: np.ndarray) -> float:
        """The joint test of ``terms``: what the model leaves of terms that had unit variance."""
        working = self.working
        values, vectors = np.linalg.eigh(working.gram(terms))
        free = values > _LEAST_LEFT * working.weights.sum()
        if not free.any():
            return 1.0
        directions = (vectors[:, free] / np.sqrt(values[free])).T @ terms
        parts = working.contributions(directions, working.residual)
        if self.members is not None:
            parts = self.members.sums(parts)
        own = self.family.null_law(working, directions, working.residual, self.dof).covariance
        covariance = at_least(parts @ parts.T * (terms.shape[1] / self.dof), own)
        scores = directions @ working.residual
        return float(stats.chi2.sf(scores @ np.linalg.solve(covariance, scores), len(scores)))


def _pvalue(scores: _Scores, shortlist: np.ndarray, n_terms: int, components: np.ndarray) -> float:
    """Half of the level goes to the single terms, and half to the components."""
    model = scores.model
    if scores.dof < _MIN_CASES or not scores.working.residual.any():
        return 1.0
    shortlist, components = (model.left_of(each[:, model.family.rows]) for each in (shortlist, components))
    single = min((scores.pvalue(term[None]) for term in shortlist), default=1.0)
    most = min(len(components), scores.n_units // _UNITS_PER_COMPONENT)
    counts = {min(count, most) for count in _COMPONENTS}
    joint = min(scores.pvalue(components[:count]) for count in counts) if most else 1.0
    return 2 * min(max(n_terms, 1) * single, len(counts) * joint)


def _scan(table: Table, residuals: np.ndarray, rng: np.random.Generator) -> tuple[list[np.ndarray], int, np.ndarray]:
    """In one pass: the shortlist for each of the ``residuals``, the number of terms, and the lines' components."""
    n = len(table.values)
    probes = rng.standard_normal((min(_COMPONENTS[-1], n), n))
    sketch, shortlists, n_terms = np.zeros_like(probes), [np.empty((0, n))] * len(residuals), 0
    for lines, bends in _terms(table):
        sketch += (probes @ lines.T) @ lines
        for terms in (lines, bends):
            n_terms += len(terms)
            shortlists = [
                _leading(np.vstack([best, _leading(terms, residual)]), residual)
                for best, residual in zip(shortlists, residuals, strict=True)
            ]
    return shortlists, n_terms, _components(sketch, probes)


def _terms(table: Table) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the standardised lines and V-shapes of a few columns at a time. A feature with two values has no V."""
    column = feature_columns(table)
    gappy = np.isnan(table.values).any(axis=0)
    for span, (block,) in feature_blocks(table):
        lines = np.clip(standardise(block), -_FARTHEST, _FARTHEST, out=block)
        bends = np.abs(lines)
        curved = (lines > lines.min(axis=1, keepdims=True)) & (lines < lines.max(axis=1, keepdims=True))
        for j in np.flatnonzero(gappy[column[span]]):  # A gap gets the mean, so that being missing predicts nothing.
            if not (gaps := np.isnan(table.values[:, column[span][j]])).all():
                lines[j, gaps], bends[j, gaps], curved[j, gaps] = lines[j, ~gaps].mean(), bends[j, ~gaps].mean(), False
        yield standardise(lines), standardise(bends[curved.any(axis=1)])


def _leading(terms: np.ndarray, residual: np.ndarray) -> np.ndarray:
    return terms[np.argsort(-np.abs(terms @ residual), kind="stable")[:_SHORTLIST]]


def _components(sketch: np.ndarray, probes: np.ndarray) -> np.ndarray:
    """Standardised leading eigenvectors of K, by Nystrom's approximation from the ``sketch``, ``probes`` x K."""
    values, vectors = np.linalg.eigh(sketch @ probes.T)
    real = values > _NEGLIGIBLE * values[-1]
    root = (vectors[:, real] / np.sqrt(values[real])).T @ sketch
    return standardise(np.linalg.eigh(root @ root.T)[1][:, ::-1].T @ root)
