"""What `locate` returns."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ASSUMPTION = (
    "This assumes that few variables matter, and that they are in the table. A column that sums up many weak "
    "causes, or stands for one that is missing, can be reported in their place."
)
_MOST_SHOWN = 6  # Members of a set that are printed.
_WIDTH = 110


@dataclass(frozen=True, repr=False, eq=False)
class LocateResult:
    """Sets of columns that each probably hold a variable that matters.

    Attributes:
        sets: Disjoint arrays of 0-based column indices, the surest set first. In each, the likeliest member is first.
        probabilities: For each set, the posterior probability that it holds a true variable.
        shares: For each set, its members' shares of that probability. They sum to 1.
        correlations: For each set, its members' rank correlations with the first.
        effects: For each set, in words, how ``quantity`` changes as its first member grows.
        inclusion: For each column of X, the posterior probability that it matters. It is NaN for a covariate or an
            excluded column, and 0 for a column that is constant or that screening left out.
        columns: The names of all columns of X.
        positions: A ``chromosome`` and a ``position`` for each of them, if `locate` was given any.
        covariates: The names of the covariates.
        quantity: What the effects act on, such as the hazard.
        converged: Whether the chains agreed on the sets.
        errors: For each set, the standard error of its probability, from the differences between the chains.
        n_chains: The number of chains.
        n_draws: The draws that were kept, from all chains together.
        notes: Sentences on whatever limits this result.
        fdr: The target false discovery rate, among the sets.
        family: The outcome's family.
        n_rows: The rows that have an outcome.
        seed: Pass it as ``random_state`` to get this result again.
        about: Sentences that name the outcome, count its events and the gaps, and say what a sign refers to.
        n_events: The rows of the second of two classes, the events of a survival outcome, or the total of counts.
            It is ``None`` for other outcomes.
    """

    sets: list[np.ndarray]
    probabilities: np.ndarray
    shares: list[np.ndarray]
    correlations: list[np.ndarray]
    effects: list[str]
    inclusion: np.ndarray
    columns: list[str]
    positions: pd.DataFrame | None
    covariates: list[str]
    quantity: str
    converged: bool
    errors: np.ndarray
    n_chains: int
    n_draws: int
    notes: list[str]
    fdr: float
    family: str
    n_rows: int
    seed: int
    about: str = ""
    n_events: int | None = None

    @property
    def selected(self) -> np.ndarray:
        """The ascending indices of the members of all sets. The FDR is that of the sets, and not of their members."""
        return np.sort(self._members)

    @property
    def names(self) -> list[str]:
        """The names of the selected columns."""
        return [self.columns[j] for j in self.selected]

    @property
    def _members(self) -> np.ndarray:
        return np.concatenate([np.empty(0, dtype=int), *self.sets])

    def to_frame(self) -> pd.DataFrame:
        """A row for each member of each set. Sets are numbered from 1, as they are printed.

        ``probability`` and ``effect`` belong to the set, and the effect is that of its first member. A member whose
        ``correlation`` with the first is negative usually acts the other way.
        """
        members = self._members
        owner = np.repeat(np.arange(len(self.sets)), [len(each) for each in self.sets])
        frame = pd.DataFrame(
            {
                "set": owner + 1,
                "variable": pd.array([self.columns[j] for j in members], dtype=str),
                "column": members,
                "share": np.concatenate([[], *self.shares]),
                "inclusion": self.inclusion[members],
                "correlation": np.concatenate([[], *self.correlations]),
                "probability": self.probabilities[owner],
                "effect": pd.array([self.effects[k] for k in owner], dtype=str),
            }
        )
        if self.positions is None:
            return frame
        return pd.concat([frame, self.positions.iloc[members].reset_index(drop=True)], axis=1)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each set's probability, and the inclusion probabilities of its members.

        With ``positions``, all columns are drawn along their chromosomes. Without them, a large set shows its
        likeliest members. The first 25 sets are named, and `to_frame` has all.
        """
        from pyknock.locating import plots

        return plots.draw(self, ax)

    @property
    def settings(self) -> dict[str, Any]:
        """How the analysis was run."""
        names = ("fdr", "family", "n_rows", "n_chains", "n_draws", "converged", "seed")
        return {name: getattr(self, name) for name in names}

    @property
    def headline(self) -> str:
        count, candidates = len(self.sets), np.count_nonzero(~np.isnan(self.inclusion))
        found = {0: "no set", 1: "1 set"}.get(count, f"{count} sets")
        return (
            f"Located {found} among {candidates:,} variables at FDR {self.fdr:g} ({self.family}, {self.n_rows:,} rows)."
        )

    @property
    def legend(self) -> str:
        """How to read the sets."""
        adjusted = f" Adjusted for {_some(self.covariates)}." if self.covariates else ""
        if not self.sets:
            return f"No column, and no set of look-alikes, is probable enough.{adjusted}"
        return (
            "The probability is that at least one member of the set matters, and the shares say which. "
            f"The effect is what {self.quantity} does as the first member grows.{adjusted}"
        )

    def __repr__(self) -> str:
        lines = [self.headline, *textwrap.wrap(self.about, _WIDTH, break_on_hyphens=False)]
        if self.sets:
            members = [self._list_members(k) for k in range(len(self.sets))]
            width = max(len("members (share)"), *(len(line) for each in members for line in each))
            lines += ["", f"set  probability  {'members (share)':{width}}  effect"]
            for k, (first, *others) in enumerate(members):
                probability = ">0.99" if self.probabilities[k] >= 0.995 else f"{self.probabilities[k]:.2f}"
                lines.append(f"{k + 1:3}  {probability:>11}  {first:{width}}  {self.effects[k]}")
                lines += [" " * 18 + line for line in others]
            lines.append("")
        return "\n".join([*lines, *(textwrap.fill(text, _WIDTH) for text in (self.legend, ASSUMPTION, *self.notes))])

    def _list_members(self, k: int) -> list[str]:
        members, shares = self.sets[k], self.shares[k]
        if len(members) == 1:
            return [self.columns[members[0]]]
        shown = len(members) if len(members) <= _MOST_SHOWN else _MOST_SHOWN - 1
        lines = [f"{self.columns[j]} ({share:.0%})" for j, share in zip(members[:shown], shares, strict=False)]
        return lines + [f"{len(members) - shown} more ({shares[shown:].sum():.0%})"] * (shown < len(members))


def _some(names: list[str], most: int = 5) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
