"""What `select` returns."""

from __future__ import annotations

import math
import textwrap
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyknock._checks import check_choice
from pyknock.multiplicity.evalues import ebh_threshold, knockoff_evalues
from pyknock.multiplicity.threshold import estimated_fdp, threshold
from pyknock.study.problem import Problem
from pyknock.study.selected import Selected

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN, _PAIRS_SHOWN = 30, 5


@dataclass(repr=False, eq=False)
class SelectionResult(Selected):
    """The selected variables, and the evidence for every variable.

    Arrays have one entry per column of X. Columns of a group share its figures, and covariates and excluded
    columns have W = 0.

    Attributes:
        selected: The 0-based indices of the selected columns, ascending.
        W: The statistic; with several draws, its mean.
        threshold: The least W selected; infinite if nothing is. With several draws the e-values decide, and
            this is NaN.
        direction: +1 or -1 for the sign of the effect, 0 where it has none (see docs/selection.md).
        frequency: The share of single draws that select the variable.
        evalues: With several draws, the mean e-values; otherwise ``None``.
        W_draws: The statistic of each draw, as draws x columns.
        generator: The fitted generator, or ``None`` for ready-made knockoffs.
        fdr: The target false discovery rate.
        family: The kind of outcome.
        n_rows: The number of rows that have an outcome.
        offset: 1 for knockoff+, or 0.
        statistic: The name of the statistic.
        seed: Pass it as ``random_state`` to repeat the analysis.
        calibration: With ``generator="auto"``, each candidate's FDR and power.
        hint: If little was selected but the other variables clearly predict y, sentences that say so; else ``None``.
        about: Sentences that name the outcome, count its events and the gaps, and say what a sign refers to.
        n_events: The rows of the second of two classes, the events of a survival outcome, or the total of counts.
            It is ``None`` for other outcomes.
    """

    selected: np.ndarray
    W: np.ndarray
    threshold: float
    direction: np.ndarray
    frequency: np.ndarray
    evalues: np.ndarray | None
    W_draws: np.ndarray
    fdr: float
    offset: int
    generator: Any
    statistic: str
    family: str | None
    n_rows: int
    seed: int
    calibration: pd.DataFrame | None
    problem: Problem
    first_draw: np.ndarray
    hint: str | None = None
    about: str = ""
    n_events: int | None = None

    @classmethod
    def from_statistics(
        cls, problem: Problem, W: np.ndarray, first_draw: np.ndarray, *, fdr: float, offset: int, **rest: Any
    ) -> SelectionResult:
        """Run the filter on draws x groups of statistics."""
        by_column = problem.by_column
        cuts = np.array([threshold(draw, fdr, offset) for draw in W])
        votes = cuts[:, None] <= W
        chosen, cut, evalues = votes[0], float(cuts[0]), None
        if len(W) > 1:
            # Half the target for each draw is Ren and Barber's advice: draws must agree for e-BH to select.
            mean = np.mean([knockoff_evalues(draw, fdr / 2, offset) for draw in W], axis=0)
            chosen, cut, evalues = mean >= ebh_threshold(mean, fdr), math.nan, by_column(mean)
        return cls(
            selected=np.flatnonzero(by_column(chosen)),
            W=by_column(W.mean(axis=0)),
            threshold=cut,
            direction=np.zeros(len(problem.names), dtype=int),
            frequency=by_column(votes.mean(axis=0)),
            evalues=evalues,
            W_draws=by_column(W),
            fdr=fdr,
            offset=offset,
            problem=problem,
            first_draw=first_draw,
            **rest,
        )

    @property
    def n_draws(self) -> int:
        return len(self.W_draws)

    @property
    def knockoffs(self) -> Any:
        """The first draw of knockoffs, in the form of X without its excluded columns."""
        table = self.problem.table
        return table.restore(self.first_draw, table.can_hold(self.first_draw))

    @property
    def settings(self) -> dict[str, Any]:
        """How the analysis was run."""
        generator = "ready-made knockoffs" if self.generator is None else type(self.generator).__name__
        names = ("fdr", "offset", "statistic", "family", "n_draws", "n_rows", "seed")
        return {"generator": generator, **{name: getattr(self, name) for name in names}}

    @property
    def reason(self) -> str | None:
        """Why nothing was selected, or ``None`` if something was."""
        if len(self.selected):
            return None
        return f"{self._obstacle()} `conditional_test` has no such minimum, and gives every variable a p-value."

    @property
    def legend(self) -> str:
        """How to read the directions of the selected variables. ``about`` says what it is that rises."""
        signed = self.selected[self.direction[self.selected] != 0]
        if not len(signed):
            return ""
        columns = (self.problem.table.columns[j] for j in self.problem.candidates[np.isin(self.problem.places, signed)])
        pairs = [
            f"{column.name} from {column.levels[0]!r} to {column.levels[1]!r}"
            for column in columns
            if column.levels is not None and len(column.levels) == 2
        ]
        more = f"; and {len(pairs) - _PAIRS_SHOWN} more, each to its second label" if len(pairs) > _PAIRS_SHOWN else ""
        labels = f" Labels go up as follows: {'; '.join(pairs[:_PAIRS_SHOWN])}{more}." if pairs else ""
        return f"+ is a rise and - is a fall as the variable goes up.{labels}"

    def _obstacle(self) -> str:
        W = self.W_draws[0, self._leaders]
        needed, unit = math.ceil(1 / self.fdr - 1e-9), self._unit
        rule = f"knockoff+ selects either nothing or at least 1/fdr = {needed} {unit}"
        if not (self.W_draws > 0).any():
            return f"None of the {unit} did better than its knockoff. Note that {rule}."
        if (self.offset or self.n_draws > 1) and len(W) < needed:
            least = _rounded_up(1 / len(W))
            return f"{rule}, and there are only {len(W)} to choose from. It takes an fdr of at least {least:g}."
        if self.n_draws > 1:
            steady = np.sum((self.W_draws[:, self._leaders] > 0).all(axis=0))
            return (
                f"e-BH selects either nothing or at least 1/fdr = {needed} {unit}, and that few only if they lead "
                f"every knockoff in nearly every draw. Here {steady} beat their own knockoff in all draws, and "
                f"{np.sum(self.frequency[self._leaders] >= 0.5)} were selected by half of the single draws or more."
            )
        lead = int(np.sum(-min(W.min(), 0) < W))
        least = _rounded_up(estimated_fdp(W, self.offset)[1].min())
        text = f"{rule}, and only {lead}" if self.offset else f"{lead} {unit}"
        text += " lead every knockoff that beat its original."
        return text + (f" With these knockoffs, the first selection comes at fdr {least:g}." if least < 1 else "")

    def to_frame(self) -> pd.DataFrame:
        """One row per column of X, in its order."""
        frame = pd.DataFrame({"variable": self.problem.names, "W": self.W, "direction": self.direction})
        frame["selected"] = np.isin(np.arange(len(frame)), self.selected)
        if self.evalues is not None:
            frame = frame.assign(frequency=self.frequency, evalue=self.evalues)
        return frame.assign(group=self.groups) if self.problem.grouped else frame

    def plot(self, kind: str = "W", ax: Axes | None = None) -> Axes:
        """Draw the result.

        Args:
            kind: ``"W"`` with the threshold, the selection ``"frequency"``, or the generator's ``"training"``.
            ax: The axes to draw on; by default those of a new figure.
        """
        from pyknock.knockoff_filter import plots

        check_choice("kind", kind, ("W", "frequency", "training"))
        if kind == "training":
            if not len(getattr(self.generator, "history_", ())):
                raise ValueError("This generator has no training history.")
            return plots.training(self.generator.history_, ax)
        leaders = self._leaders
        chosen = np.isin(leaders, self.selected)
        if kind == "frequency":
            return plots.frequencies(self.frequency[leaders], chosen, self.problem.labels, self.n_draws, ax)
        return plots.statistics(self.W[leaders], chosen, self.problem.labels, self.threshold, self.fdr, ax)

    def __repr__(self) -> str:
        rule = f"e-BH over {self.n_draws} draws" if self.n_draws > 1 else "knockoff+" if self.offset else "knockoff"
        method = [self.settings["generator"], self.statistic + (f" ({self.family})" if self.family else "")]
        lines = [
            f"{self._count} ({rule}" + (f", W >= {self.threshold:.3g})" if math.isfinite(self.threshold) else ")"),
            f"{', '.join(method)}, {self.n_rows} rows, seed {self.seed}",
            *textwrap.wrap(self.about, 100, break_on_hyphens=False),
            "",
        ]
        hint = ["", textwrap.fill(self.hint, 100, break_on_hyphens=False)] if self.hint else []
        if self.reason:
            return "\n".join([*lines, textwrap.fill(f"Nothing was selected. {self.reason}", 100), *hint])
        frame = self.to_frame().query("selected").drop(columns="selected")
        frame = frame.sort_values("W", ascending=False, kind="stable").head(_SHOWN)
        frame["direction"] = frame.direction.map({1: "+", -1: "-", 0: ""})
        lines.append(frame.to_string(index=False, float_format="{:.3g}".format))
        if len(self.selected) > _SHOWN:
            lines.append(f"... and {len(self.selected) - _SHOWN} more")
        legend = ["", textwrap.fill(self.legend, 100, break_on_hyphens=False)] if self.legend else []
        return "\n".join([*lines, *legend, *hint])

    @property
    def _leaders(self) -> np.ndarray:
        """The first column of each group."""
        return self.problem.places[np.unique(self.problem.groups, return_index=True)[1]]


def _rounded_up(fdr: float) -> float:
    """To two significant digits, and never below ``fdr``: advice that is rounded down would select nothing."""
    nearest = float(f"{fdr:.2g}")
    return nearest if nearest >= fdr else float(f"{nearest + 10 ** (math.floor(math.log10(fdr)) - 1):.2g}")
