"""Text that is no label: a mark for a missing value, a spreadsheet's error, or a word in a column of numbers."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

GAPS = frozenset({"NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NAN", "NULL", "null", ".", "?"})
_GAP_WORDS = frozenset({"", "n.a.", "missing", "not available", *(mark.casefold() for mark in GAPS)})
_REMARK = re.compile(r"\[[^\W\d][^\d\]]*\]")  # Such as [Not Available]. An interval, such as [0, 5], has digits.
_SHEET_ERROR = re.compile(r"#(DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|SPILL!|CALC!)|Err:\d{3}")
MOST_CODES = 10  # A judgement: more different numbers than this are measurements, and not codes of levels.
_STRAY_SHARE = 0.02  # A judgement: among codes, a word that is rarer than this is a slip, and not a level like "3+".


def marks_gap(label: Any) -> bool:
    """Whether a label is one of the usual ways to write that a value is missing."""
    return isinstance(label, str) and (label.strip().casefold() in _GAP_WORDS or bool(_REMARK.fullmatch(label.strip())))


def is_sheet_error(label: Any) -> bool:
    return isinstance(label, str) and bool(_SHEET_ERROR.fullmatch(label.strip()))


def is_limit(label: Any) -> bool:
    """Whether a label is like "<0.05", which a laboratory writes for what it cannot measure."""
    return isinstance(label, str) and label.lstrip().startswith(("<", ">", "≤", "≥"))


def as_numerals(labels: list[Any]) -> np.ndarray:
    """The number that each label spells, with a decimal point or comma, or NaN."""
    texts = pd.Series([str(label).replace(",", ".") for label in labels], dtype=object)
    return np.asarray(pd.to_numeric(texts, errors="coerce"), dtype=float)


def words_among_numbers(labels: list[Any], counts: np.ndarray) -> list[Any]:
    """The words among the different ``labels`` of a column, if they keep it from being read as the numbers it holds.

    ``counts`` has each label's number of rows. Codes and words may well share a factor, as "0", "1" and "2+" do.
    """
    values = as_numerals(labels)
    numeric = ~np.isnan(values)
    words, numbers = [label for label, known in zip(labels, numeric, strict=True) if not known], values[numeric]
    if not words or not len(numbers):
        return []
    measured = len(numbers) > MOST_CODES or len(numbers) > max(2, counts[numeric].sum() / 2)
    coded = (numbers == numbers.round()).all() and numbers.min() in (0, 1)
    stand_ins = all(marks_gap(word) or (not coded and is_limit(word)) for word in words)
    slips = len(numbers) > 1 and counts[~numeric].sum() <= max(1, _STRAY_SHARE * counts.sum())
    return words if measured or stand_ins or slips else []
