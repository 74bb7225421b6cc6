"""A conditional test in words and as a table to read. R prints the same text."""

from __future__ import annotations

import textwrap
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pyknock._checks import listing
from pyknock.conditional.table import BOUNDS, as_ratios, percent, term_rows

_PLOTTED = 25
_SCALED = [*BOUNDS, "detectable"]  # What is on the scale of an effect.


@dataclass(frozen=True)
class Summary:
    """``variables`` has a row for each candidate, and ``effects`` one for each slope, at the level ``confidence``.

    ``ratio`` is what the exponential of an effect is called, if anything. ``meaning`` starts the sentence that says
    what an effect is. ``skipped`` are remarks on the whole analysis, and ``model`` says where the effects come from.
    """

    variables: pd.DataFrame
    effects: pd.DataFrame
    ratio: str | None
    meaning: str
    skipped: tuple[str, ...] = ()
    confidence: float = 0.95
    model: str = ""

    @property
    def interval(self) -> str:
        return f"{percent(self.confidence)} interval"

    def forest_rows(self) -> pd.DataFrame:
        """The leading slopes with a ``label``, per standard deviation of a numeric variable.

        A one-sided interval has an infinite end, and its effect may be NaN.
        """
        rows = self._ranked_rows()
        rows = rows[np.isfinite(rows[BOUNDS]).any(axis=1)]
        rows = rows.head(int(np.clip(rows.selected.sum() + 5, _PLOTTED, 2 * _PLOTTED)))
        rows[_SCALED] = rows[_SCALED].mul(rows.sd.fillna(1.0), axis=0)
        terms = rows.term.str.replace(r"^per (unit|level)( : per \w+)*(; |$)", "", regex=True)
        labels = [f"{name}: {term}" if term else name for name, term in zip(rows.variable, terms, strict=True)]
        return rows.assign(label=labels)[["label", *BOUNDS, "selected", "detectable"]]

    def reading_table(self) -> pd.DataFrame:
        """All slopes as text. A variable's name and p-value stand on its first row alone."""
        rows = self._ranked_rows()
        figures = as_ratios(rows[_SCALED]) if self.ratio else rows[_SCALED]
        figures = figures.where(np.isfinite(rows[_SCALED]))
        lines, any_detectable = [], figures.detectable.notna().any()
        for row, first, (effect, lower, upper, detectable) in zip(
            rows.to_dict("records"), ~rows.variable.duplicated(), figures.to_numpy(), strict=True
        ):
            digits, tested = _digits(effect, upper - lower), row["tested"]
            lines.append(
                {
                    "variable": row["variable"] if first else "",
                    **({"group": row["group"] if first else ""} if "group" in row else {}),
                    "term": row["term"] if tested else "not tested",
                    self.ratio or "effect": _number(effect, digits),
                    self.interval: _interval(_number(lower, digits), _number(upper, digits)),
                    "p-value": _probability(row["pvalue"]) if first and tested else "",
                    "q-value": _probability(row["qvalue"]) if first and tested else "",
                    "": "*" if first and row["selected"] else "",
                    **({"detectable": _number(detectable, digits)} if any_detectable else {}),
                }
            )
        return pd.DataFrame(lines)

    def remarks(self) -> list[str]:
        """The notes on single variables, each said once."""
        by_note = defaultdict(list)
        for name, note in zip(self.variables.variable, self.variables.note, strict=True):
            if note:
                by_note[note].append(name)
        return [f"{listing(names)}: {note}." for note, names in by_note.items()]

    def explanation(self) -> str:
        """What the table estimates, and what it assumes."""
        return (
            f"* selected. {self.meaning} for the term shown, with the other variables held fixed. For a curved "
            "relation it is an average slope, and can be near zero while the p-value, which also tests curves, is "
            "small. Intervals are not adjusted for selection. Benjamini-Hochberg assumes that the tests are "
            "independent or positively dependent."
        )

    def footnotes(self) -> list[str]:
        """The paragraphs that follow the table and its `remarks`."""
        texts = [*self.skipped, self.model, self.explanation()]
        if self._ranked_rows().detectable.notna().any():
            least = f"the {self.ratio} nearest to 1" if self.ratio else "the smallest effect"
            inverse = " Its inverse is as detectable." if self.ratio else ""
            texts.append(
                f"Detectable is {least} that would have been selected with a probability of 80%.{inverse} If a weaker "
                "effect would still matter to you, the data could not tell."
            )
        return [text for text in texts if text]

    def as_text(self, most: int | None) -> str:
        """The table of the ``most`` leading variables, or of all, with its notes."""
        table = self.reading_table()
        number = (table.variable != "").cumsum()
        shown = table if most is None else table[number <= most]
        widths = {name: max(len(name), *map(len, shown[name])) for name in shown}
        words = ("variable", "group", "term")
        lines = []
        for row in [dict(zip(shown, shown, strict=True)), *shown.to_dict("records")]:
            cells = (row[name].ljust(size) if name in words else row[name].rjust(size) for name, size in widths.items())
            lines.append("  ".join(cells).rstrip())
        if len(shown) < len(table):
            lines.append(f"... and {number.max() - most} more; summary() lists them all")
        notes = self.remarks()
        if most is not None and len(notes) > 6:
            notes = [*notes[:5], f"... and {len(notes) - 5} more notes."]
        texts = (*notes, *self.footnotes())
        paragraphs = [textwrap.fill(text, 100, break_on_hyphens=False) for text in texts]
        return "\n".join([*lines, "", *paragraphs])

    def _ranked_rows(self) -> pd.DataFrame:
        """A row for each slope, or for a candidate without any, from the least p-value to the greatest."""
        return term_rows(self.variables.sort_values("pvalue", kind="stable"), self.effects)


def figures_as_text(figures: np.ndarray, known: np.ndarray) -> tuple[str, str]:
    """An effect and its interval, from the effect and the two ends, of which some may not be ``known``."""
    effect, lower, upper = np.where(known, figures, np.nan)
    digits = _digits(effect, upper - lower)
    return _number(effect, digits) or "unknown", _interval(_number(lower, digits), _number(upper, digits)) or "unknown"


def _number(value: float, digits: int) -> str:
    return "" if np.isnan(value) else f"{value:#.{digits}g}".rstrip(".")


def _interval(lower: str, upper: str) -> str:
    """An open end is blank."""
    if lower and upper:
        return f"{lower} to {upper}"
    return f"above {lower}" if lower else f"below {upper}" if upper else ""


def _digits(effect: float, width: float) -> int:
    """Enough significant digits to tell the ends of an interval apart."""
    if not (np.isfinite(effect) and 0 < width < abs(effect)):
        return 3
    return int(np.clip(np.log10(abs(effect) / width) + 2.5, 3, 8))


def _probability(p: float) -> str:
    return "<1e-16" if p < 1e-16 else f"{p:.1e}" if p < 1e-3 else f"{p:.3f}" if p > 0.01 else f"{p:.4f}"
