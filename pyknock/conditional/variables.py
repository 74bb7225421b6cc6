"""A doubly robust score test of every variable: the covariance of its residual with the residual of y.

It is the statistic of Shah and Peters (2020) and of Liu, Katsevich, Janson and Ramdas (2022). Its null variance
comes from the residuals, and its null law is asymptotic.

1. Fit a sparse model of y, and refit it without each variable that it uses.
2. Weigh the variable's instruments, adjust them for that model, and score them against its residual.
3. Leave out the rows where another column's gaps would bias the score.
4. If it could be selected, check it for dominant rows, and for shapes that the smooth terms miss.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyknock.conditional.adjustment import INFORMATION_PER_LINE, MAX_CONTROLS, Ridge
from pyknock.conditional.blocks import blocks_of
from pyknock.conditional.carryover import under_independence
from pyknock.conditional.clear import clear_shapes
from pyknock.conditional.findings import Finding
from pyknock.conditional.gaps import Gaps
from pyknock.conditional.null_fit import NullFit, Variable
from pyknock.conditional.outcome import Model, Search, fit
from pyknock.conditional.regressed import MAX_LINES
from pyknock.conditional.reliance import with_reliance
from pyknock.conditional.rules import with_rules
from pyknock.conditional.terms import Terms
from pyknock.conditional.trees import Trees
from pyknock.conditional.variable import VariableTest
from pyknock.families.base import SingleIndex
from pyknock.families.clustered import Clustered, with_sandwich

_FEW_PER_LINE = 20  # Ten cases for each line, by the usual rule. With fewer, a needless shape costs much power.
_KEPT_ENTRIES = 2**25  # The fits without a variable are kept for its check, as long as they take no more memory.


class GroupTests:
    """Tests variables against one comparison of y, given the others and the columns in ``covariates``.

    ``clear`` is the model with the shapes that y clearly shows, and ``shapes`` is their chi-squared.
    """

    def __init__(
        self,
        family: SingleIndex,
        terms: Terms,
        trees: Trees,
        covariates: np.ndarray,
        clusters: np.ndarray | None,
        independence: bool,
    ) -> None:
        interacting = [k for j, basis in enumerate(terms.bases) if basis.parents for k in (j, *basis.parents)]
        search = _search(family, terms, terms.lines(np.r_[covariates, interacting]), clusters)
        self.search = under_independence(search) if independence or family.weighted else search
        self.family, self.terms, self.model = self.search.family, terms, self.search.model
        self.trees, self.clusters = trees, clusters
        lines = terms.lines()
        room = min(self.family.size / INFORMATION_PER_LINE, MAX_LINES)
        self.clear, self.shapes = clear_shapes(self.search, lines if len(lines) <= room else None)
        if room < len(lines) <= min(self.family.size / self.family.size_per_term, MAX_CONTROLS):
            self.clear = clear_shapes(self.search, lines)[0]  # The effects' regression still has room for all lines.
        others, groups = self.search.main_terms(self._ridge_terms(lines))
        ridge = Ridge.of(others, groups[:, 0], self.family.size, len(lines) if len(lines) <= room else 0)
        self.common = NullFit(self.family, self._as_needed(self.model), ridge)
        # Trees would learn an interaction from its parents. So it is not checked for shapes, but has all of y's rules.
        self.ruled = with_rules(self.model, self.family, trees, terms.interactions.values()) if interacting else None
        self.gaps = Gaps(terms, self.common)
        self.started: dict[int, VariableTest] = {}

    def test(self, variable: Variable) -> Finding:
        test = self.start(variable)
        if test.null is not self.common and len(self.started) * test.null.adjustment.controls.size < _KEPT_ENTRIES:
            self.started[variable.group] = test
        return test.finding()

    def check(self, variable: Variable, first: Finding, rng: np.random.Generator) -> Finding:
        """The costly test. Far rows would mislead the search for shapes, and new shapes may show more rows to avoid."""
        test = self.started.pop(variable.group, None)
        # Only a table too wide for regressed instruments puts off their double selection.
        if test is None or not (variable.regressed or np.array_equal(test.variable.instruments, variable.instruments)):
            test = self.start(variable)
        test.avoid_dominant_rows()
        before = test.null
        if variable.group not in self.terms.interactions:
            units = blocks_of(self.trees, variable.group) if self.clusters is None else self.clusters
            units = np.arange(len(variable.seen)) if units is None else units
            test.adjust_for_shapes(self.trees, units, rng, not self.shapes)
        if test.null is not before:
            test.avoid_gaps(self.gaps)
            test.avoid_dominant_rows()
        if np.array_equal(test.score.all_terms, first.score.all_terms):
            return first
        return test.finding()

    def skipped(self) -> list[str]:
        """What was too large to do in full, in sentences."""
        ridge, said = self.common.ridge, []
        if len(ridge.controls) < min(len(ridge.groups), len(self.model.eta)):
            said.append(
                f"Weak effects were adjusted for through the {len(ridge.controls)} leading principal components of "
                f"{len(ridge.groups)} terms."
            )
        if self.search.is_full:
            said.append(
                f"The model of y stopped at its limit of {self.search.room} selected terms. What it lacks is left to "
                "the generator."
            )
        return said

    def start(self, variable: Variable, null: NullFit | None = None) -> VariableTest:
        """The first test, by default against a model of y that was selected without the variable."""
        if null is None and self.ruled is not None and variable.group in self.terms.interactions:
            null = replace(self.common, model=fit(self.ruled.without(variable.group), self.family))
        elif null is None and self.model.uses(variable.group):
            null = replace(self.common, model=self._as_needed(self.search.select(without=variable.group)))
        null = null or self.common
        test = VariableTest(null, with_reliance(variable, null, self.shapes))
        test.avoid_gaps(self.gaps)
        return test

    def _as_needed(self, model: Model) -> Model:
        """With few rows and no clear shape in y, shapes in a sparse ``model`` stand in for the lines that it lacks."""
        if self.shapes or model.straight.all() or self.family.size >= _FEW_PER_LINE * self.terms.linear.sum():
            return model
        return fit(model.straight_part(), self.family)

    def _ridge_terms(self, lines: np.ndarray) -> np.ndarray:
        """All ``lines``, and the curves of the variables in the model as far as the rows allow."""
        terms = self.terms
        curves = np.flatnonzero(~terms.linear & (terms.rms > 0) & np.isin(terms.group, self.model.groups))
        room = min(self.family.size / 5, MAX_CONTROLS) - len(lines)
        return np.r_[lines, curves] if len(curves) <= room else lines


def _search(family: SingleIndex, terms: Terms, forced: np.ndarray, clusters: np.ndarray | None) -> Search:
    """A first model shows the over-dispersion of counts and the correlation in clusters. Later ones allow for it."""
    if family.weighted and clusters is None:
        return Search(with_sandwich(family, None), terms, forced)
    search = Search(family, terms, forced)
    if (shaped := family.with_shape(search.model.eta)) is not family:
        family = shaped
        search = Search(family, terms, forced)
    if clusters is not None:
        # Taken as independent, the rows overfit what is constant in a cluster, and so hide its correlation.
        for eta in (search.empty.eta, None):
            search = Search(Clustered(family, clusters, search.model.eta if eta is None else eta), terms, forced)
    return search
