"""What a file of Stata, SPSS or SAS says of its columns' values, and which columns that makes factors."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import Any

import pandas as pd

from pyknock.cli.files.spelling import as_text


@dataclass(frozen=True)
class Codebook:
    """By column: the ``labels`` of its values, and SPSS's ``measures``, such as "nominal" and "ordinal"."""

    labels: dict[str, dict[Any, str]]
    measures: dict[str, str]


def with_labels(frame: pd.DataFrame, codebook: Codebook) -> tuple[pd.DataFrame, dict[str, dict[Any, str]]]:
    """Return the table with its factors, and the labels of the columns that may hold codes but stay numbers.

    A column is a factor if each of its values has a label, or if it is declared nominal and at least half have one.
    SPSS declares many a count nominal unasked, so the word alone does not make a factor.
    """
    coded = {}
    for name in frame:
        labels, measure = codebook.labels.get(name, {}), codebook.measures.get(name)
        values = sorted(frame[name].dropna().unique()) if labels or measure == "nominal" else []
        used = {value: labels[value] for value in values if value in labels}
        if used and len(used) >= len(values) * (1 / 2 if measure == "nominal" else 1):
            frame[name] = _factor(frame[name], {x: used.get(x, as_text(x)) for x in values}, measure == "ordinal")
        elif frame[name].dtype.kind in "iuf" and (used or measure == "nominal"):
            coded[name] = used
    return frame, coded


def _factor(column: pd.Series, labels: dict[Any, str], ordered: bool) -> pd.Series:
    uses = Counter(labels.values())
    names = {value: label if uses[label] == 1 else f"{label} ({value})" for value, label in labels.items()}
    return column.map(names).astype(pd.CategoricalDtype(list(names.values()), ordered))
