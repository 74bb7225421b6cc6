"""What `conditional_test` returns."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyknock._checks import check_choice, listing
from pyknock._footnoted import FootnotedFrame
from pyknock.conditional.evidence import Evidence
from pyknock.conditional.summary import Summary
from pyknock.conditional.table import BOUNDS, at_level, effects_table, ratio_columns, several_terms
from pyknock.conditional.treatment import words as treatment_words
from pyknock.data.response import shown_classes
from pyknock.families import family_class
from pyknock.families.base import Effect
from pyknock.multiplicity.bh import bh_qvalues
from pyknock.study.problem import Problem
from pyknock.study.selected import Selected

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(repr=False, eq=False)
class ConditionalTestResult(Selected):
    """A p-value and an effect for every variable, and those that Benjamini-Hochberg selects.

    Arrays have one entry per column of X, and then one for each of the ``interactions``. Columns of a group share its
    p-value, and covariates and excluded columns have NaN. A variable that cannot be tested has the p-value 1 and a
    note.

    Attributes:
        selected: The 0-based indices of the selected columns, ascending.
        pvalues: For the hypothesis that y does not depend on the variable, given all the others.
        qvalues: The least ``fdr`` at which each variable is selected.
        notes: Why a variable was not tested, which rows its test left out, or what may bias it; otherwise empty text.
        effects: One row per slope, so several for a factor: its ``variable``, the ``term`` that says what is
            compared, the ``effect``, the ``lower`` and ``upper`` ends of its interval, the ``sd`` of a numeric
            variable, and the standard error ``se`` with its degrees of freedom ``dof``. Effects are on the scale of
            the linear predictor, as in ``glm``. ``regression`` and ``regression_se`` are those of a plain
            regression on the complete rows, and ``detectable`` is as in `to_table`. Under separation, an interval has
            an infinite end.
        confidence: The level of the intervals, in ``effects`` and wherever else they are shown.
        model: A paragraph that says which regression the effects come from.
        adjusted_for: The curves and products in that regression, in words.
        added_terms: Their columns and the indicators of gaps and rare levels, if there are any.
        n_fitted: The number of rows in that regression.
        generator: The fitted generator.
        fdr: The target false discovery rate.
        family: The kind of outcome.
        n_rows: The number of rows that have an outcome.
        classes: The levels of a binomial, multinomial or ordinal outcome.
        n_clusters: The number of ``clusters``, if they were given.
        working_correlation: The one that was used, if there are clusters.
        skipped: Sentences on the safeguards that the table was too large for, in whole or in part.
        hint: If little was selected but the other variables clearly predict y, sentences that say so; else ``None``.
        seed: Pass it as ``random_state`` to repeat the analysis.
        about: Sentences that name the outcome, count its events and the gaps, and say what a sign refers to.
        n_events: The rows of the second of two classes, the events of a survival outcome, or the total of counts.
            It is ``None`` for other outcomes.
        treatment: The name of the treatment, if there is one. P-values and effects are then those of its modifiers.
        arms: Its arms, of which the first is the control.
        subgroups: With a treatment, its ``effect`` in each ``subgroup`` of each leading ``variable``, for the ``arms``
            that are compared. It has ``n_rows``, and the interval, ``se`` and ``dof`` of ``effects``. The effect comes
            from a regression of y on the arm and the covariates, in those rows alone. `overall` has its first rows.
    """

    selected: np.ndarray
    pvalues: np.ndarray
    qvalues: np.ndarray
    notes: list[str]
    effects: pd.DataFrame
    fdr: float
    generator: Any
    family: str
    classes: tuple[Any, ...]
    n_rows: int
    seed: int
    problem: Problem
    n_clusters: int | None = None
    working_correlation: str | None = None
    skipped: tuple[str, ...] = ()
    hint: str | None = None
    confidence: float = 0.95
    model: str = ""
    adjusted_for: tuple[str, ...] = ()
    added_terms: pd.DataFrame | None = None
    n_fitted: int | None = None
    about: str = ""
    n_events: int | None = None
    treatment: str | None = None
    arms: tuple[Any, ...] = ()
    subgroups: pd.DataFrame | None = None

    @classmethod
    def from_evidence(
        cls, problem: Problem, evidence: Evidence, *, fdr: float, confidence: float = 0.95, **rest: Any
    ) -> ConditionalTestResult:
        qvalues = problem.by_column(bh_qvalues(evidence.pvalues), np.nan)
        notes = [""] * len(problem.names)
        for j, place in zip(problem.candidates, problem.places, strict=True):
            notes[place] = evidence.notes.get(j, "")
        found = evidence.effects
        effects = at_level(found.table, 0.95, confidence).drop(columns="column")
        effects.insert(0, "variable", [problem.table.names[j] for j in found.table.column])
        pvalues = problem.by_column(evidence.pvalues, np.nan)
        selected = np.flatnonzero(qvalues <= fdr)
        return cls(
            selected,
            pvalues,
            qvalues,
            notes,
            effects,
            fdr,
            problem=problem,
            skipped=evidence.skipped,
            confidence=confidence,
            model=found.model,
            adjusted_for=found.adjusted_for,
            added_terms=found.added_terms,
            n_fitted=found.n_fitted,
            **rest,
        )

    @property
    def direction(self) -> np.ndarray:
        """The sign of each column's effect, or 0 if it has none or several. An infinite effect has a sign too."""
        frame = self.to_frame()
        open_end = 1.0 * np.isposinf(frame.upper) - np.isneginf(frame.lower)
        return np.sign(frame.effect.fillna(open_end)).to_numpy(dtype=int)

    @property
    def overall(self) -> pd.DataFrame | None:
        """With a treatment, its effect in all rows: one row for each arm against the control."""
        if self.subgroups is None:
            return None
        return self.subgroups[self.subgroups.variable == ""].drop(columns=["variable", "subgroup", "selected"])

    @property
    def settings(self) -> dict[str, Any]:
        """How the analysis was run."""
        own = {name: getattr(self, name) for name in ("fdr", "family", "n_rows", "n_clusters", "seed")}
        if self.working_correlation:
            own["working_correlation"] = self.working_correlation
        if self.treatment:
            own["treatment"] = self.treatment
        return {"generator": type(self.generator).__name__, **own}

    def to_frame(self) -> pd.DataFrame:
        """One row per column of X, in its order. Where the exponential of an effect is a ratio, that follows.

        A variable with several terms, such as a factor, has blank effects here, and a row for each in `to_table`.
        The frame is then printed with a line that says so.
        """
        single = self.effects.drop_duplicates("variable", keep=False).set_index("variable")
        bounds = single[BOUNDS].astype(float).reindex(self.problem.names)
        frame = pd.concat([bounds, ratio_columns(bounds, self._effect.ratio)], axis=1).reset_index(names="variable")
        chosen = np.isin(np.arange(len(frame)), self.selected)
        frame = frame.assign(pvalue=self.pvalues, qvalue=self.qvalues, selected=chosen, note=self.notes)
        frame = frame.assign(group=self.groups) if self.problem.grouped else frame
        if blank := several_terms(self.effects):
            return FootnotedFrame.of(frame, f"The effects of {listing(blank)} take several rows: see to_table().")
        return frame

    def to_table(self, confidence: float | None = None) -> pd.DataFrame:
        """The table for a paper: one row per term, in the order of X.

        A term has its ``estimate``, ``std_error`` and interval from ``lower`` to ``upper``, on the scale of the linear
        predictor. Where the exponential is a ratio, that follows with its interval. The ``pvalue``, ``qvalue``,
        ``selected``, ``note`` and any ``group`` are those of the whole variable.

        ``detectable`` is for a variable that was not selected: the least absolute effect that would have been, with a
        probability of 80%. ``regression`` is the estimate of a plain regression on the complete rows. Both are on the
        scale of ``estimate``.

        A variable that was not tested has one row, with its note. Covariates and excluded columns have none.

        Args:
            confidence: The level of the intervals; by default that of the result.
        """
        return effects_table(self.to_frame(), self.effects, self._effect.ratio, self.confidence, confidence)

    @property
    def _effect(self) -> Effect:
        effect = family_class(self.family).effect
        return treatment_words.modification(effect, self.arms) if self.treatment else effect

    def plot(self, ax: Axes | None = None, kind: str | None = None) -> Axes:
        """A forest plot of the leading effects and their intervals, per standard deviation for numeric variables.

        Args:
            ax: The axes to draw on; by default those of a new figure.
            kind: ``"effects"``, or ``"subgroups"`` for the treatment's effect in subgroups. By default it is the
                second if there is a treatment.
        """
        from pyknock.conditional import plots

        summary, kinds = summarise(self), ["subgroups", "effects"] if self.treatment else ["effects"]
        if check_choice("kind", kinds[0] if kind is None else kind, kinds) == "subgroups":
            assert self.subgroups is not None
            rows, ratio = treatment_words.forest_rows(self.subgroups), family_class(self.family).effect.ratio
            return plots.forest(rows, ratio, self.headline, ax, summary.interval, of_subgroups=True)
        return plots.forest(summary.forest_rows(), summary.ratio, self.headline, ax, summary.interval)

    @property
    def headline(self) -> str:
        modifiers = f" as modifiers of {self.treatment}" if self.treatment else ""
        return f"{self._count}{modifiers} (conditional test, Benjamini-Hochberg)"

    @property
    def on_treatment(self) -> str:
        """With a treatment, sentences on its overall effect and on the scale that modifiers are judged on."""
        if self.treatment is None or self.overall is None:
            return ""
        effect = family_class(self.family).effect
        return treatment_words.on_treatment(self.treatment, effect, self.overall, self.confidence)

    def summary(self, most: int | None = None) -> str:
        """The printed table, for the ``most`` variables with the least p-values or else for all."""
        clusters = f" in {self.n_clusters} clusters" if self.n_clusters else ""
        clusters += ", working independence" if self.working_correlation == "independence" else ""
        how = f"{self.settings['generator']}, {self.family}, {self.n_rows} rows{clusters}, seed {self.seed}"
        said = [textwrap.fill(text, 100, break_on_hyphens=False) for text in (self.on_treatment, self.hint) if text]
        top = [self.headline, how, *textwrap.wrap(self.about, 100, break_on_hyphens=False)]
        return "\n\n".join(["\n".join(top), *said, summarise(self).as_text(most)])

    def __repr__(self) -> str:
        return self.summary(max(20, min(len(self.selected) + 5, 60)))


def summarise(result: ConditionalTestResult) -> Summary:
    """What the printout, the plot and the report of a result are made from."""
    effect = result._effect
    variables = result.to_frame().iloc[result.problem.places]
    meaning = effect.explain(shown_classes(result.classes))
    return Summary(variables, result.effects, effect.ratio, meaning, result.skipped, result.confidence, result.model)
