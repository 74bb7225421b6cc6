"""The outcome and the rows of a study in words, which every result prints."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from pyknock._threads import spans
from pyknock.data import Response
from pyknock.data.response import shown_classes
from pyknock.data.survival import is_survival
from pyknock.families import ORDERED, family_class
from pyknock.study.row_values import effective_rows

_MOST_CLASSES = 6  # That are listed with their counts.
_CELLS_AT_A_TIME = 2**22


def outcome_names(y: Any) -> list[str]:
    """The names that the user gave to the columns of y. The numbers that pandas gives them are no names."""
    if is_survival(y):
        return list(y.dtype.names)
    labels = list(y.columns) if hasattr(y, "columns") and not isinstance(y, pd.Series) else [getattr(y, "name", None)]
    return list(map(str, labels)) if all(isinstance(label, str) and label for label in labels) else []


def count_events(response: Response | None) -> int | None:
    """The rows of the second of two classes, the events among survival times, or the total of counts; else ``None``."""
    if response is None or len(response.classes) > 2 or not family_class(response.family).effect.ratio:
        return None
    return round(float(response.values.sum()))


def describe_study(
    names: list[str], response: Response | None, values: np.ndarray, rows: np.ndarray, n_unobserved: int
) -> str:
    """Sentences on the outcome, on what its signs refer to, and on the gaps of the table ``values`` in ``rows``."""
    name = ", ".join(names) or "y"
    name = f"({name})" if len(names) > 1 else name
    sentences = [f"The outcome is {name}{_counts(response)}."]
    if n_unobserved:
        sentences.append(f"It is missing in {_some(n_unobserved, 'further row')}.")
    if response is not None and (len(response.classes) <= 2 or response.family == ORDERED):
        sentences.append(f"Signs and effects refer to {_quantity(response, name)}.")
    if response is not None and (weights := response.by_row.get("weights")) is not None:
        sentences.append(
            "The weights are taken as sampling weights, and not as frequencies: the rows count for about "
            f"{effective_rows(weights):,.0f} unweighted ones."
        )
    cells, gappy = _count_gaps(values, rows)
    gaps = f"{_some(cells, 'gap')}, in {gappy:,} of the {len(rows):,} rows" if cells else "no gaps"
    return " ".join([*sentences, f"The variables have {gaps}."])


def _counts(response: Response | None) -> str:
    if response is None:
        return ""
    if len(response.classes) > _MOST_CLASSES:
        first, *_, last = shown_classes(response.classes)
        return f", with {len(response.classes)} classes" + f" from {first!r} up to {last!r}" * (
            response.family == ORDERED
        )
    if response.classes:
        pairs = zip(shown_classes(response.classes), np.bincount(response.values.astype(int)), strict=True)
        *others, last = (f"{label!r} in {count:,} rows" for label, count in list(pairs)[::-1])
        order = ", from its highest class down" if response.family == ORDERED else ""
        sets = f", in {response.by_row['strata'].max() + 1:,} matched sets" if "strata" in response.by_row else ""
        return f"{order}: {', '.join(others)} and {last}{sets}"
    events = count_events(response)
    if "trials" in response.by_row:
        return f", with {events:,} successes in {response.by_row['trials'].sum():,.0f} trials"
    return "" if events is None else f", with {_some(events, 'event')}"


def _quantity(response: Response, name: str) -> str:
    """What rises with a positive effect. The families call the outcome y."""
    quantity = family_class(response.family).effect.name_quantity(shown_classes(response.classes))
    return "its mean" if quantity == "y" else re.sub(r"\by\b", lambda _: name, quantity, count=1)


def _count_gaps(values: np.ndarray, rows: np.ndarray) -> tuple[int, int]:
    """The cells and the rows with a gap, without a second copy of a large table."""
    by_row = np.zeros(len(values), dtype=int)
    for span in spans(values.shape[1], _CELLS_AT_A_TIME // len(values)):
        by_row += np.isnan(values[:, span]).sum(axis=1)
    return int(by_row[rows].sum()), int(np.count_nonzero(by_row[rows]))


def _some(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
