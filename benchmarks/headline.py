"""The README's figures, from the judged cells of `benchmarks.real`."""

from __future__ import annotations

import pandas as pd

from benchmarks import store

_METHODS = {
    "test": "the conditional test",
    "select": "the knockoff filter",
    "boosting": 'the filter with `statistic="boosting"`',
    "regression": "regression with Benjamini-Hochberg",
    "dcrt": "hidimstat's dCRT",
}
# All methods meet these outcomes on the same rows.
_POWERS = {"few": "4 straight effects", "linear": "10 to 20 straight", "bent": "curves", "pairs": "interactions"}
_OUTCOMES = {"bent": "curves", "pairs": "interactions", "rules": "thresholds", "plasmode": "a forest's prediction"}


def methods(cells: pd.DataFrame) -> str:
    """The verdicts of each method, and its power. A blank is an outcome that it was not run on."""
    lines = []
    for method, label in _METHODS.items():
        if len(own := cells[cells.method == method]):
            counts = {f"FDR {verdict}": (own.verdict == verdict).sum() for verdict in ("holds", "fails", "undecided")}
            power = own.groupby("outcome").power.mean().map("{:.2f}".format)
            powers = {f"power: {words}": power.get(kind, "") for kind, words in _POWERS.items()}
            lines.append({"method": label, "cases": len(own), **counts, **powers})
    return store.markdown(pd.DataFrame(lines))


def against_regression(cells: pd.DataFrame) -> str:
    """The FDR of both methods where the regression fails and the test holds, as a range over the tables."""
    test, regression = (cells[cells.method == method] for method in ("test", "regression"))
    both = test.merge(regression, on=["table", "outcome", "target"], suffixes=("", "_regression"))
    both = both[(both.verdict == "holds") & (both.verdict_regression == "fails")]
    lines = [
        {
            "the outcome has": _OUTCOMES.get(outcome, f"`{outcome}`"),
            "tables": len(own),
            "target": target,
            "FDR of regression": _span(own.fdr_regression),
            "FDR of the test": _span(own.fdr),
        }
        for (outcome, target), own in both.groupby(["outcome", "target"], sort=False)
    ]
    return store.markdown(pd.DataFrame(lines))


def _span(values: pd.Series) -> str:
    return " to ".join(dict.fromkeys(f"{value:.2f}" for value in (values.min(), values.max())))
