"""A column of nothing but bare numbers, read in one step. Most columns are such, and a table may have thousands."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

DECIDING_ROWS = 2000  # The decimal mark is told from so many rows.
_BARE = re.compile(r"[0-9.,eE+\-|]*")  # Of text in these letters, `float` takes just what `as_number` does.
_MARKED = re.compile(r"\|([^|.,]*[.,][^|]*)")
_NOT_THOUSANDS = re.compile(r"\|(?![+-]?[1-9]\d{0,2}[.,]\d{3}[|eE])([^|.,]*[.,][^|]*)")


@dataclass(frozen=True)
class BareNumbers:
    """The ``values`` of a column, if its ``mark`` is the decimal mark. That is empty if no cell has one.

    ``telling`` holds the cell that says most about whether it is: 1.5 says more than 1.234.
    """

    values: Any
    mark: str
    telling: list[str]


def read_bare(cells: Sequence[str]) -> BareNumbers | None:
    """``None`` unless each cell is empty, or a number without quotes or thousands separators."""
    text = f"|{'|'.join(cells)}|"
    marks = "".join(mark for mark in ".," if mark in text)
    if len(marks) > 1 or not _BARE.fullmatch(text):
        return None
    gappy = "" in cells
    spelt = [cell.replace(",", ".") or "nan" for cell in cells] if gappy or marks == "," else cells
    try:
        values: Any = np.fromiter(map(float, spelt), float, len(cells))
    except ValueError:
        return None
    if not marks:
        if "e" not in text and "E" not in text and max(map(len, cells)) < 16:
            values = pd.array(values, dtype="Int64") if gappy else values.astype("int64")
        return BareNumbers(values, "", [])
    head = text if len(cells) <= DECIDING_ROWS else f"|{'|'.join(cells[:DECIDING_ROWS])}|"
    telling = _NOT_THOUSANDS.search(head) or _MARKED.search(head)
    return BareNumbers(values, marks, [telling[1]] if telling else [])
