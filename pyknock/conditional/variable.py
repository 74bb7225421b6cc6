"""The test of one variable against one comparison of y, and the steps that guard it."""

from __future__ import annotations

import numpy as np

from pyknock.conditional.carryover import rival_score
from pyknock.conditional.findings import Finding
from pyknock.conditional.gaps import Gaps
from pyknock.conditional.influence import dominant_rows, with_allowance
from pyknock.conditional.null_fit import NullFit, Variable
from pyknock.conditional.rules import helped_sides, missed_rules
from pyknock.conditional.score import Score
from pyknock.conditional.shapes import Leftover, Shapes, best_mix
from pyknock.conditional.surfaces import missed_surfaces, shared_columns
from pyknock.conditional.trees import DEPTH, Grower, Trees

# Judgements, checked by benchmarks.nulls: how often each step may be repeated while it finds something.
_ROUNDS_OF_ROWS, _ROUNDS_OF_RULES, _ROUNDS_OF_SURFACES = 2, 4, 3
_NOTHING_LEFT = 1.5  # With scores as small as this there is no discovery left to check.
_DOUBT = 1.96  # Above this, a variable that shares a surface with y is told to the user.


class VariableTest:
    """Each step may change ``null``, the model of y and its rows, and then scores the variable again."""

    def __init__(self, null: NullFit, variable: Variable) -> None:
        self.variable, self.n_terms = variable, len(null.model.terms)
        self.gaps: list[int] = []
        self.dominant: list[int] = []
        self.with_dominant: Score | None = None
        self.surface: list[int] = []
        self.null, self.score = null, null.score(variable)

    @property
    def z(self) -> float:
        """About the size of a single normal score with this evidence. It is 0 if the variable cannot be tested."""
        linear, everything = self.score.linear, self.score.all_terms
        return float(np.sqrt(max(linear @ linear, everything @ everything - len(everything) + len(linear))))

    def avoid_gaps(self, gaps: Gaps) -> None:
        while self.z and (groups := gaps.biasing(self.null, self.variable, self.z)):
            self.gaps += groups
            lacking = np.any([gaps.missing[group] for group in groups], axis=0)
            self._use(self.null.without(np.flatnonzero(lacking[self.null.family.rows])))

    def avoid_dominant_rows(self) -> None:
        for _ in range(_ROUNDS_OF_ROWS):
            if self.z < _NOTHING_LEFT or not len(found := self._dominant_rows()):
                return
            self.with_dominant = self.with_dominant or self.score
            self.dominant += np.arange(len(self.variable.seen))[self.null.family.rows][found].tolist()
            self._use(self.null.without(found))

    def adjust_for_shapes(self, trees: Trees, units: np.ndarray, rng: np.random.Generator, plain: bool) -> None:
        """Add the rules that y or the variable follows, and the surfaces that they share, if those bias the test.

        ``plain`` says that the smooth terms found no clear shape in y.
        """
        if self.z < _NOTHING_LEFT:
            return
        rows, score = self.null.family.rows, self.score
        units = np.unique(units[rows], return_inverse=True)[1]
        scout = Grower(trees, self.variable.group, rows, fine=False)
        first = latest = Leftover(self.null, self.variable, units)

        def leftover() -> Leftover:
            nonlocal latest
            latest = latest if latest.null is self.null else Leftover(self.null, self.variable, units)
            return latest

        def add(shapes: Shapes) -> bool:
            """Returns whether to look further: these shapes mattered, and there is still a discovery."""
            before = leftover()
            self._use(self.null.plus(*shapes))
            return self.z >= _NOTHING_LEFT and before.is_biased_beside(self.null, plain)

        # Rules that half follow a surface would hide it from the neighbours, so those are asked first.
        columns = shared_columns(first, scout, rng)
        helped = [0, 1] if len(columns) else helped_sides(first, scout, rng)
        if helped:
            grower = Grower(trees, self.variable.group, rows, fine=True)
            for _ in range(_ROUNDS_OF_RULES):
                if not ((rules := missed_rules(leftover(), grower, helped)) and add(rules)):
                    break
        for _ in range(_ROUNDS_OF_SURFACES if len(columns) else 0):
            if self.z < _NOTHING_LEFT or not add(missed_surfaces(leftover(), scout, columns, rng)):
                break
            self.surface = trees.groups[columns].tolist()
        if self.null is not first.null and not first.is_biased_beside(self.null, plain):
            self.null, self.score, self.surface = first.null, score, []

    def finding(self) -> Finding:
        score = self.score if self.with_dominant is None else with_allowance(self.score, self.with_dominant)
        rival = rival_score(self.null, self.variable, self.score)
        surface = self.surface if self.z > _DOUBT else []
        return Finding(score, tuple(self.gaps), tuple(self.dominant), rival, tuple(surface), self._added_shapes())

    def _added_shapes(self) -> Shapes | None:
        """For all rows. They are at their mean in those that the test left out."""
        model, added = self.null.model, slice(self.n_terms, None)
        if len(model.terms) == self.n_terms:
            return None
        terms = np.zeros((len(model.terms[added]), len(self.variable.seen)))
        terms[:, self.null.family.rows] = model.terms[added]
        return Shapes(terms, np.pad(model.groups[added], [(0, 0), (0, DEPTH - model.groups.shape[1])], "edge"))

    def _use(self, null: NullFit | None) -> None:
        if null is None:
            self.score = Score.untested(self.variable.n_linear)
        else:
            self.null, self.score = null, null.score(self.variable)

    def _dominant_rows(self) -> np.ndarray:
        """Those of the linear terms' score, or else those of all terms' score."""
        own, adjustment = self.variable.take(self.null.family.rows), self.null.adjustment
        adjusted, residual, _ = adjustment.apply(own.instruments, own.group)
        for instruments in (adjusted[: own.n_linear], adjusted):
            direction = best_mix(adjustment.working, instruments, residual) @ instruments
            if len(
                found := dominant_rows(adjustment, own.group, direction, residual, self.null.family.null_residual())
            ):
                break
        return found
