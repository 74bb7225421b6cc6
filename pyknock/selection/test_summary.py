"""A conditional test in words and as a table to read. R prints the same text."""

from __future__ import annotations

import textwrap
from collections import defaultdict
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pyknock._checks import listing

if TYPE_CHECKING:
    from pyknock.selection.test_result import ConditionalTestResult

RATIOS = {"binomial": "odds ratio", "multinomial": "odds ratio", "poisson": "rate ratio", "cox": "hazard ratio"}
_BOUNDS = ["effect", "lower", "upper"]
_PLOTTED = 25


def as_ratios(bounds: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(np.exp(bounds.astype(float).clip(-700, 700)))


def ranked_rows(result: ConditionalTestResult) -> pd.DataFrame:
    """A row for each slope, or for a candidate without any, from the least p-value to the greatest."""
    variables = result.to_frame().iloc[result.problem.places]
    variables = variables[[name for name in ("variable", "group", "pvalue", "qvalue", "selected") if name in variables]]
    rows = variables.sort_values("pvalue", kind="stable").merge(result.effects, how="left", on="variable")
    return rows.astype(dict.fromkeys([*_BOUNDS, "sd"], float)).assign(term=rows.term.astype(object).fillna(""))


def forest_rows(result: ConditionalTestResult) -> pd.DataFrame:
    """The leading slopes with a ``label``, per standard deviation of a numeric variable."""
    rows = ranked_rows(result).dropna(subset="effect")
    rows = rows.head(int(np.clip(rows.selected.sum() + 5, _PLOTTED, 2 * _PLOTTED)))
    rows[_BOUNDS] = rows[_BOUNDS].mul(rows.sd.fillna(1.0), axis=0)
    terms = rows.term.str.replace(r"^per (unit|level)(; )?", "", regex=True)
    labels = [f"{name}: {term}" if term else name for name, term in zip(rows.variable, terms, strict=True)]
    return rows.assign(label=labels)[["label", *_BOUNDS, "selected"]]


def reading_table(result: ConditionalTestResult) -> pd.DataFrame:
    """`ranked_rows` as text. A variable's name and p-value stand on its first row alone."""
    rows, ratio = ranked_rows(result), RATIOS.get(result.family)
    bounds = as_ratios(rows[_BOUNDS]) if ratio else rows[_BOUNDS]
    untested = {name for name, note in zip(result.problem.names, result.notes, strict=True) if note.startswith("not")}
    lines = []
    for row, first, (effect, lower, upper) in zip(
        rows.to_dict("records"), ~rows.variable.duplicated(), bounds.to_numpy(), strict=True
    ):
        digits = _digits(effect, upper - lower)
        known, tested = np.isfinite(effect), first and row["variable"] not in untested
        lines.append(
            {
                "variable": row["variable"] if first else "",
                **({"group": row["group"] if first else ""} if "group" in row else {}),
                "term": "not tested" if row["variable"] in untested else row["term"],
                ratio or "effect": f"{effect:#.{digits}g}".rstrip(".") if known else "",
                "95% interval": f"{lower:#.{digits}g} to {upper:#.{digits}g}".replace(". ", " ").rstrip(".")
                if known
                else "",
                "p-value": _probability(row["pvalue"]) if tested else "",
                "q-value": _probability(row["qvalue"]) if tested else "",
                "": "*" if first and row["selected"] else "",
            }
        )
    return pd.DataFrame(lines)


def remarks(result: ConditionalTestResult) -> list[str]:
    """The notes on single variables, each said once."""
    by_note = defaultdict(list)
    for name, note in zip(result.problem.names, result.notes, strict=True):
        if note:
            by_note[note].append(name)
    return [f"{listing(names)}: {note}." for note, names in by_note.items()]


def explanation(result: ConditionalTestResult) -> str:
    """What the table estimates, and what it assumes."""
    if result.family == "gaussian":
        effect = "An effect is the change in the mean of y"
    elif not result.classes:
        effect = f"A {RATIOS[result.family]} multiplies the {RATIOS[result.family].split()[0]}"
    elif len(result.classes) == 2:
        effect = f"An odds ratio is that of y = {result.classes[1]!r} against {result.classes[0]!r}"
    else:
        effect = "An odds ratio is that of the classes of y named beside it,"
    return (
        f"* selected. {effect} for the term shown, with the other variables held fixed. For a curved relation it is "
        "an average slope, and can be near zero while the p-value, which also tests curves, is small. Intervals are "
        "not adjusted for selection. Benjamini-Hochberg assumes that the tests are independent or positively "
        "dependent."
    )


def as_text(result: ConditionalTestResult, most: int | None) -> str:
    table = reading_table(result)
    number = (table.variable != "").cumsum()
    shown = table if most is None else table[number <= most]
    widths = {name: max(len(name), *map(len, shown[name])) for name in shown}
    words = ("variable", "group", "term")
    clusters = f" in {result.n_clusters} clusters" if result.n_clusters else ""
    how = f"{result.settings['generator']}, {result.family}, {result.n_rows} rows{clusters}, seed {result.seed}"
    lines = [result.headline, how, ""]
    for row in [dict(zip(shown, shown, strict=True)), *shown.to_dict("records")]:
        cells = (row[name].ljust(size) if name in words else row[name].rjust(size) for name, size in widths.items())
        lines.append("  ".join(cells).rstrip())
    if len(shown) < len(table):
        lines.append(f"... and {number.max() - most} more; summary() lists them all")
    notes = remarks(result)
    if most is not None and len(notes) > 6:
        notes = [*notes[:5], f"... and {len(notes) - 5} more notes."]
    return "\n".join(
        [*lines, "", *(textwrap.fill(text, 100, break_on_hyphens=False) for text in (*notes, explanation(result)))]
    )


def _digits(effect: float, width: float) -> int:
    """Enough significant digits to tell the ends of an interval apart."""
    if not (np.isfinite(effect) and 0 < width < abs(effect)):
        return 3
    return int(np.clip(np.log10(abs(effect) / width) + 2.5, 3, 8))


def _probability(p: float) -> str:
    return "<1e-16" if p < 1e-16 else f"{p:.1e}" if p < 1e-3 else f"{p:.3f}" if p > 0.01 else f"{p:.4f}"
