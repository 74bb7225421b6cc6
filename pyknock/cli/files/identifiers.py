"""The identifiers of samples. They are text, so that 007 is not 7."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

import pandas as pd

from pyknock.cli.files.spelling import plain
from pyknock.data.labels import GAPS


def as_identifiers(cells: Iterable[str], name: str | None) -> pd.Index:
    return pd.Index(["" if cell in GAPS else plain(cell) for cell in cells], dtype=object, name=name)


def from_row_names(cells: Sequence[str]) -> pd.Index | None:
    """R and pandas number the rows of a table that has no names. To join by those numbers is to join by order."""
    ids = as_identifiers(cells, None)
    return None if all(re.fullmatch(r"0|[1-9]\d*", name) for name in ids) else ids
